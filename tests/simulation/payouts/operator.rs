//! The person, or the program, that owns the outbox.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::time;

use super::{
    checks,
    database::Connection,
    entries::{BAD_ROW, Way},
    faults::Fault,
    network::Network,
    process::Process,
    support::model_node::ModelNode,
    world::World,
};
use crate::{
    Result,
    store::{EntryCause, Indexer, Outbox},
};

pub(super) struct Operator {
    world: Arc<World>,
    outbox: Outbox,
    enqueued: u64,
    /// After a restore that nobody announced, `cancel` cannot know what was paid.
    may_cancel: bool,
    /// Since then, a refunded entry may be open again, and the operator knows not to retry it.
    has_restored: bool,
}

impl Operator {
    pub(super) async fn make_the_tables(world: &Arc<World>) {
        let (client, process) =
            (ModelNode::of(&world.chain).client().await, Process::start(world, "set-up".into(), false));
        let location = Connection::location_for(&process);
        drop(Indexer::open(&location, &client).await.unwrap());
        drop(Outbox::open(location, &client).await.unwrap());
        world.database.rows("CREATE TABLE numbered (number BIGINT, transaction_hash TEXT)");
        world.database.keep_as_the_empty_one();
    }

    /// Opens the outbox, before any fault.
    pub(super) async fn start(world: &Arc<World>, network: &Network) -> Self {
        let process = Process::start(world, "the operator".into(), false);
        let client = network.connect(&process, Arc::default()).await.unwrap();
        let outbox = Outbox::open(Connection::location_for(&process), &client).await.unwrap();
        Self { world: world.clone(), outbox, enqueued: 0, may_cancel: true, has_restored: false }
    }

    pub(super) fn has_enqueued_all(&self) -> bool {
        self.enqueued == self.world.entries
    }

    /// One moment among the faults.
    pub(super) async fn act(&mut self) {
        let world = self.world.clone();
        if self.enqueued < world.entries && world.pick(0..3) > 0 {
            self.enqueue_up_to(world.pick(self.enqueued..world.entries) + 1).await;
        }
        let number = world.pick(0..world.entries);
        let is_refunded = world.state().refunded.contains(&number);
        if world.strikes(Fault::RetriesAndCancels, 2) && !(is_refunded && self.has_restored) {
            let retried = self.outbox.retry(&number.to_string()).await;
            world.log(format_args!("retry {number}: {retried:?}"));
        }
        if self.may_cancel && world.strikes(Fault::RetriesAndCancels, 3) {
            _ = self.cancel(number).await;
        }
    }

    pub(super) async fn enqueue_up_to(&mut self, count: u64) {
        let world = &self.world;
        if world.has(Fault::BadRow) {
            let sql =
                "INSERT INTO outbox_entries (key, contents, recipient, amount) VALUES ($1, 'transfer', 'me', '-1')";
            world.database.insert_unless_there(sql, vec![Some(BAD_ROW.to_string())]);
        }
        for planned in &world.planned[..count as usize] {
            let (number, payer) = (planned.number.to_string(), planned.payer.map(|index| world.payer(index)));
            let entry = planned.entry(payer);
            match planned.way {
                Way::Library => until_done(async || self.outbox.enqueue_entries([entry.clone()]).await).await,
                Way::Statement => {
                    let statement = self.outbox.enqueue_statement(&entry).unwrap();
                    world.database.insert_unless_there(&statement.sql, statement.parameters.into_iter().map(Some).collect());
                }
                Way::Columns => world.database.insert_unless_there(
                    "INSERT INTO outbox_entries (key, contents, recipient, amount, transfer_id, payer, after_key, whole_balance) \
                     VALUES ($1, 'transfer', $2, $3, $1, $4, $5, $6)",
                    vec![
                        Some(number),
                        Some(planned.recipient().to_string()),
                        Some(planned.amount().value().to_string()),
                        payer.map(|payer| payer.to_checksummed()),
                        planned.after.map(|after| after.to_string()),
                        Some(planned.whole_balance.to_string()),
                    ],
                ),
            }
        }
        self.world.log(format_args!("{count} entries are enqueued"));
        self.enqueued = count;
    }

    async fn cancel(&self, number: u64) -> Result<()> {
        let cancelled = self.outbox.cancel(&number.to_string()).await;
        self.world.log(format_args!("cancel {number}: {cancelled:?}"));
        if cancelled? {
            self.world.state().refunded.insert(number);
            checks::after_a_step(&self.world);
        }
        Ok(())
    }

    /// Stops every worker, and puts the backup in place.
    pub(super) async fn restore(&mut self, processes: &Mutex<Vec<Arc<Process>>>) {
        let world = self.world.clone();
        processes.lock().unwrap().drain(..).for_each(|process| process.kill());
        let is_silent = world.has(Fault::SilentRestore);
        let stored = world.database.rows("SELECT transaction_hash FROM outbox_attempts");
        world.state().forgotten.extend(stored.into_iter().map(|mut row| row.next().unwrap()));
        let paid = || world.database.rows("SELECT 1 FROM outbox_entries WHERE status = 'paid'").len();
        let paid_before = paid();
        world.database.restore();
        checks::after_a_restore(&world);
        world.log("the backup is restored");
        if paid() < paid_before {
            world.reach("a restore forgot a payment");
        }
        (self.may_cancel, self.has_restored) = (!is_silent, true);
        if !is_silent {
            until_done(async || self.outbox.restored(None).await).await;
        }
        self.enqueue_up_to(self.enqueued).await;
        // The chain cannot tell the outbox what was cancelled, so the operator must.
        let refunded = world.state().refunded.clone();
        for number in refunded {
            until_done(async || self.cancel(number).await).await;
        }
    }

    /// Does what each entry that waits for a person asks for.
    pub(super) async fn attend(&self) {
        for (number, status) in checks::unfinished(&self.world) {
            if matches!(status.as_str(), "failed" | "needs_attention") {
                let done = self.attend_to(number).await;
                self.world.log(format_args!("attend to {number}, which is {status}: {done:?}"));
            }
        }
    }

    async fn attend_to(&self, number: u64) -> Result<()> {
        let key = number.to_string();
        if self.world.state().refunded.contains(&number) {
            return self.cancel(number).await;
        }
        let Some(entry) = self.outbox.entry(&key).await? else { return Ok(()) };
        if number == BAD_ROW || entry.cause == Some(EntryCause::WaitsInVain) {
            self.world.reach(if number == BAD_ROW { "a bad row was set aside" } else { "an entry waited in vain" });
            return self.cancel(number).await;
        }
        let Some(hash) = entry.held_by else { return self.outbox.retry(&key).await.map(drop) };
        self.world.reach("an entry was held for a forgotten payment");
        self.outbox.settle(&key, hash).await
    }
}

async fn until_done<T>(mut command: impl AsyncFnMut() -> Result<T>) {
    while command().await.is_err() {
        time::sleep(Duration::from_millis(200)).await;
    }
}
