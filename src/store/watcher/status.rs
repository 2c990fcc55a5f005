//! What a watcher has not been able to do.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Watcher;
use crate::{
    Result,
    crypto::AccountHash,
    store::sql::values,
    types::{PackageHash, Timestamp, U512},
};

/// Where a watcher stands, from [`Watcher::status`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct WatcherStatus {
    /// The next block to read. It is `None` until a watcher has run.
    pub next_height: Option<u64>,
    /// When a block was last recorded, by the database's clock.
    pub advanced_at: Option<Timestamp>,
    /// The error that a watcher has met since then.
    pub problem: Option<String>,
    /// The addresses and tokens that are not watched, as they were written, each with the reason.
    pub bad_rows: BTreeMap<String, String>,
    /// The deposits that a watcher could not sweep, or whose sweep is stuck in the outbox.
    pub unswept: Vec<Unswept>,
}

/// Deposits of one asset that are still at their address, for one reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Unswept {
    /// The address's account.
    pub account: AccountHash,
    /// The token's package. It is `None` for CSPR.
    pub token: Option<PackageHash>,
    /// Their sum, in motes or in the token's smallest unit.
    pub amount: U512,
    /// Why they are still there.
    pub reason: String,
    /// The key of the outbox's entry that is in the way. Once that is cancelled, the sweep is planned anew.
    pub entry: Option<String>,
}

impl Watcher {
    /// Says how far the watchers have come, and what is stuck. It reads only the database.
    pub async fn status(&self) -> Result<WatcherStatus> {
        let mut state =
            self.database.query_one("SELECT next_height, advanced_at, problem FROM watcher_state", values![]).await?;
        let sql = "SELECT address, problem FROM watcher_addresses WHERE account IS NULL AND problem IS NOT NULL \
                   UNION ALL SELECT package, problem FROM watcher_tokens WHERE problem IS NOT NULL";
        let mut bad_rows = BTreeMap::new();
        for mut row in self.database.query(sql, values![]).await? {
            bad_rows.insert(row.next()?, row.next()?);
        }
        let unswept = self.unswept().await?;
        Ok(WatcherStatus {
            next_height: state.next()?,
            advanced_at: state.next()?,
            problem: state.next()?,
            bad_rows,
            unswept,
        })
    }

    async fn unswept(&self) -> Result<Vec<Unswept>> {
        let sql = "WITH stuck AS (SELECT a.account, e.key, COALESCE(e.reason, e.waiting, e.cause) AS reason \
                     FROM watcher_accounts AS a JOIN outbox_entries AS e ON e.key = a.entry_key \
                     WHERE a.entry_key IS NOT NULL AND e.cause IS NOT NULL AND e.status IN ('queued', 'failed', 'needs_attention')) \
                   SELECT d.account, d.token, COALESCE(d.unswept_reason, s.reason), \
                     CASE WHEN d.unswept_reason IS NULL THEN s.key END, CAST(d.amount AS TEXT) \
                   FROM watcher_deposits AS d LEFT JOIN stuck AS s ON s.account = d.account \
                   WHERE (d.sweep_key IS NULL OR d.sweep_key = s.key) AND COALESCE(d.unswept_reason, s.reason) IS NOT NULL";
        let mut sums = BTreeMap::<_, U512>::new();
        for mut row in self.database.query(sql, values![]).await? {
            let sum = sums.entry((row.next()?, row.next()?, row.next()?, row.next()?)).or_default();
            *sum = sum.saturating_add(row.next()?);
        }
        Ok(sums
            .into_iter()
            .map(|((account, token, reason, entry), amount)| Unswept { account, token, amount, reason, entry })
            .collect())
    }
}
