//! Showing that a worker is alive, and what keeps it waiting.
//!
//! Unlike a lease, this goes by a timer. So a worker that makes no progress can be told from one that is gone.

use std::time::Duration;

use tokio::{sync::watch, time};

use super::{EntryCounts, Outbox, config::WorkerConfig};
use crate::{
    Result,
    store::{
        lease::WorkerId,
        sql::{Batch, values},
    },
};

const LONGEST_SILENCE: Duration = Duration::from_secs(30);
/// A worker that was killed stays in the list for a day.
const KEPT_FOR_MILLIS: u64 = 24 * 60 * 60 * 1000;

/// Goes on until the sender of `trouble` is dropped. An error only leaves the status out of date.
pub(super) async fn show(
    outbox: &Outbox,
    config: &WorkerConfig,
    worker: WorkerId,
    mut trouble: watch::Receiver<Option<String>>,
) {
    let silence = config.lease.min(LONGEST_SILENCE);
    loop {
        let words = trouble.borrow_and_update().clone();
        if outbox.is_migrated().await.is_ok_and(|is_migrated| is_migrated) {
            let mut batch = Batch::default();
            batch.run(
                "INSERT INTO outbox_presence VALUES ($1, $2, $3, {now}, {now}, {now} + $4, $5) ON CONFLICT (worker) \
                 DO UPDATE SET seen_at = excluded.seen_at, alive_until = excluded.alive_until, trouble = excluded.trouble",
                values![&worker, config.default_payer, config.has_a_source, silence.as_millis() as u64, words],
            );
            drop(outbox.database.commit(batch).await);
            drop(report_figures(outbox).await);
        }
        if let Ok(Err(_ended)) = time::timeout(silence / 3, trouble.changed()).await {
            break;
        }
    }
    let mut batch = Batch::default();
    batch.run(
        "DELETE FROM outbox_presence WHERE worker = $1 OR seen_at < {now} - $2",
        values![&worker, KEPT_FOR_MILLIS],
    );
    if outbox.is_migrated().await.is_ok_and(|is_migrated| is_migrated) {
        drop(outbox.database.commit(batch).await);
    }
}

async fn report_figures(outbox: &Outbox) -> Result<()> {
    let sql = "SELECT status, COUNT(*), COUNT(cause), {now} - MIN(enqueued_at) FROM outbox_entries \
               WHERE status IN ('queued', 'signing', 'sent', 'failed', 'needs_attention') GROUP BY status";
    let (mut counts, mut stuck, mut oldest) = (EntryCounts::default(), 0, 0);
    for mut row in outbox.database.query(sql, values![]).await? {
        let status = row.next()?;
        counts.add(status, row.next()?);
        stuck += row.next::<u64>()?;
        if !status.is_settled() {
            oldest = oldest.max(row.next::<u64>().unwrap_or(0));
        }
    }
    let EntryCounts { queued, sent, failed, needs_attention, .. } = counts;
    for (status, count) in
        [("queued", queued), ("sent", sent), ("failed", failed), ("needs_attention", needs_attention)]
    {
        metrics::gauge!("casper_outbox_entries", "status" => status).set(count as f64);
    }
    metrics::gauge!("casper_outbox_stuck_entries").set(stuck as f64);
    metrics::gauge!("casper_outbox_oldest_unsettled_seconds").set(oldest as f64 / 1000.0);
    Ok(())
}
