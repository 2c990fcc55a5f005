//! The outbox through which a deploy sends, with a file beside it for each entry that says which step it is.
//!
//! A step's file is on disk before its entry, and its entry is paid before the record has it. So wherever a run is cut
//! off, the journal knows of every transaction that the record lacks.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{
    Plan, ProjectError,
    check::has_block,
    deployment::Deployment,
    due::Due,
    error::{in_file, in_step, refused},
    record::{Intent, Record, VERSION, read_json, write_json},
};
use crate::{
    Error, Result,
    client::{Outcome, Receipt},
    codec::{hex, printable},
    crypto::Signer,
    store::{Drained, EntryStatus, NewEntry, Outbox, OutboxEntry, StoreError},
    types::TransactionId,
};

const OUTBOX: &str = "outbox.sqlite";
/// An entry holds its Wasm.
const ENTRIES_AT_ONCE: usize = 16;

pub(super) struct Journal {
    folder: PathBuf,
    outbox: Outbox,
    /// Held by a run, and let go by the system if that is killed.
    _lock: Option<File>,
}

#[derive(Serialize, Deserialize)]
struct StepFile {
    version: u32,
    step: Intent,
    follows: Option<TransactionId>,
}

/// An entry, with its step.
pub(super) struct Item {
    pub(super) intent: Intent,
    /// The step's last transaction on record when this one was enqueued.
    follows: Option<TransactionId>,
    entry: OutboxEntry,
}

impl Item {
    /// It is not, once the record has this transaction or one from another checkout in its place.
    pub(super) fn is_next_in(&self, record: &Record) -> bool {
        self.follows == record.last_transaction(&self.intent.name)
    }
}

impl Journal {
    /// Adds to the record what had succeeded by block `height`, and gives what may yet run. It changes nothing on disk.
    pub(super) async fn read_into(deployment: &mut Deployment, height: u64) -> Result<Vec<(Due, TransactionId)>> {
        let (folder, mut in_flight) = (folder_of(deployment), Vec::new());
        let Some(outbox) = open_existing(&folder, deployment).await? else { return Ok(in_flight) };
        let journal = Self { folder, outbox, _lock: None };
        for item in journal.items().await? {
            if !item.is_next_in(&deployment.record) {
                continue;
            }
            let Item { intent, entry, .. } = item;
            if entry.held_by.as_ref().is_some_and(|hash| !deployment.record.has(hash)) {
                return Err(in_step(&intent.name)(journal.stuck(&entry)));
            }
            let has_one = entry.status == EntryStatus::Paid || (entry.may_have_run() && entry.held_by.is_none());
            let Some(hash) = entry.hashes.last().filter(|_| has_one) else { continue };
            match deployment.receipt(hash).await {
                Ok(receipt) if !receipt.result.is_success() => {}
                Ok(receipt) if receipt.block_height <= height => deployment.add(intent, &receipt).await?,
                Err(error) if entry.status == EntryStatus::Paid || !error.is_not_found() => return Err(error),
                _ if entry.payer != Some(deployment.sender) => {
                    return Err(in_step(&intent.name)(refused("another account began it; finish it with that key")));
                }
                _ => in_flight.push((Due { intent, tx: entry.tx }, hash.into())),
            }
        }
        Ok(in_flight)
    }

    /// Takes the journal for one run, and reads the record once no other run can change it.
    ///
    /// It makes nothing, and gives `None`, if there is no journal and nothing to send.
    pub(super) async fn lock(plan: &Plan) -> Result<Option<(Deployment, Self)>> {
        let open = || Deployment::open(&plan.project, &plan.client, plan.sender);
        let folder = folder_of(&open().await?);
        if plan.steps.is_empty() && !folder.exists() {
            return Ok(None);
        }
        let (lock, deployment) = (take_lock(&folder)?, open().await?);
        if deployment.record.chain != plan.chain() {
            return Err(refused("the node is on another chain than when the plan was made"));
        }
        if deployment.record.devnet && open_existing(&folder, &deployment).await?.is_none() && folder.exists() {
            fs::remove_dir_all(&folder).map_err(|error| in_file(&folder, error))?;
        }
        fs::create_dir_all(&folder).map_err(|error| in_file(&folder, error))?;
        let outbox = Outbox::open(folder.join(OUTBOX), &plan.client).await?;
        Ok(Some((deployment, Self { folder, outbox, _lock: Some(lock) })))
    }

    /// Those that are paid, from the oldest, and then those that have not ended.
    pub(super) async fn items(&self) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        for status in [EntryStatus::Paid, EntryStatus::Sent, EntryStatus::NeedsAttention, EntryStatus::Queued] {
            for entry in entries(&self.outbox, status).await? {
                let path = self.step_file(&entry.key);
                let file =
                    read_json(&path)?.ok_or_else(|| in_file(&path, "it is missing, so the journal is damaged"))?;
                let StepFile { step, follows, .. } = file;
                items.push(Item { intent: step, follows, entry });
            }
        }
        Ok(items)
    }

    pub(super) async fn send(&self, due: &Due, deployment: &Deployment, signer: &dyn Signer) -> Result<Receipt> {
        let mut random = [0; 6];
        getrandom::fill(&mut random).map_err(refused)?;
        let key = format!("{}-{}", due.intent.name, hex::encode(random));
        let follows = deployment.record.last_transaction(&due.intent.name);
        write_json(
            &self.step_file(&key),
            &self.draft(),
            &StepFile { version: VERSION, step: due.intent.clone(), follows },
        )?;
        self.outbox.enqueue_entries([NewEntry::new(&key, due.tx.clone()).payer(deployment.sender)]).await?;
        self.finish(&key, deployment, signer).await
    }

    /// Gives the receipt of an earlier run's entry, or cancels an entry that cannot run, so that its step is decided anew.
    pub(super) async fn recover(
        &self,
        item: &Item,
        deployment: &Deployment,
        signer: &dyn Signer,
    ) -> Result<Option<Receipt>> {
        let key = &item.entry.key;
        while !self.outbox.cancel(key).await? {
            let entry = self.entry(key).await?;
            match &entry.held_by {
                Some(hash) if deployment.record.has(hash) => drop(self.outbox.release(key).await?),
                Some(_) => return Err(self.stuck(&entry)),
                None => {
                    // This submits the same bytes again, if a node refused them.
                    if entry.status == EntryStatus::NeedsAttention {
                        self.outbox.retry(key).await?;
                    }
                    return self.finish(key, deployment, signer).await.map(Some);
                }
            }
        }
        Ok(None)
    }

    pub(super) fn save_record(&self, deployment: &Deployment) -> Result<()> {
        write_json(&deployment.project.record_path(&deployment.record.chain)?, &self.draft(), &deployment.record)
    }

    async fn finish(&self, key: &str, deployment: &Deployment, signer: &dyn Signer) -> Result<Receipt> {
        loop {
            match self.outbox.worker(signer).only([key]).drain().await? {
                Drained::Settled => {}
                paused => return Err(refused(format_args!("{paused}; mend that, and deploy again"))),
            }
            let entry = self.entry(key).await?;
            match (entry.status, entry.hashes.last(), &entry.held_by) {
                (EntryStatus::Paid | EntryStatus::Failed, Some(hash), _) => {
                    return match Outcome::Executed(deployment.receipt(hash).await?).into_success() {
                        Err(error) => Err(deployment.client.explain(error).await),
                        receipt => receipt,
                    };
                }
                // Two steps may be alike, and the record says that the other transaction was not for this one.
                (.., Some(hash)) if deployment.record.has(hash) => drop(self.outbox.release(key).await?),
                _ => return Err(self.stuck(&entry)),
            }
        }
    }

    fn stuck(&self, entry: &OutboxEntry) -> Error {
        let (why, path) = (printable(entry.reason.as_deref().unwrap_or_default()), self.folder.join(OUTBOX));
        let command = |verb: &str| format!("`cspr outbox {verb} {} --db {}`", entry.key, path.display());
        let (transaction, reason) = match (&entry.held_by, entry.hashes.last().filter(|_| entry.may_have_run())) {
            (Some(hash), _) => {
                let (settle, release) = (command("settle"), command("release"));
                let reason = format!(
                    "the account has already sent {hash}, which does just the same and is not on record; fetch the newer \
                     record, or run {settle} if that was this step, or {release} if it was not, and then deploy again"
                );
                (hash.clone(), reason)
            }
            (None, Some(hash)) => (hash.clone(), format!("{hash} may still run: {why}; deploy again to settle it")),
            (None, None) => return refused(format_args!("it was not sent: {why}")),
        };
        ProjectError::InDoubt { transaction, reason }.into()
    }

    async fn entry(&self, key: &str) -> Result<OutboxEntry> {
        self.outbox.entry(key).await?.ok_or_else(|| in_file(&self.folder, "the journal has lost an entry"))
    }

    fn step_file(&self, key: &str) -> PathBuf {
        self.folder.join(format!("{key}.json"))
    }

    fn draft(&self) -> PathBuf {
        self.folder.join("draft")
    }
}

/// A devnet's journal is kept apart, so that a real chain's is never taken for one and removed.
fn folder_of(Deployment { project, record, .. }: &Deployment) -> PathBuf {
    let suffix = if record.devnet { "+devnet" } else { "" };
    project.deployments().join(".journal").join(format!("{}{suffix}", record.chain))
}

fn take_lock(folder: &Path) -> Result<File> {
    let (journals, path) = (folder.with_file_name(""), folder.with_added_extension("lock"));
    let create = || {
        fs::create_dir_all(&journals)?;
        fs::write(journals.join(".gitignore"), "*\n")?;
        File::create(&path)
    };
    let file = create().map_err(|error| in_file(&path, error))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => {
            Err(refused("another deploy of this project to this chain is running; wait for it"))
        }
        Err(TryLockError::Error(error)) => Err(in_file(&path, error)),
    }
}

/// It is `None` if there is no outbox, or if it is that of a devnet which has since been restarted or taken back.
async fn open_existing(folder: &Path, Deployment { client, record, .. }: &Deployment) -> Result<Option<Outbox>> {
    let outbox = match Outbox::open_existing(folder.join(OUTBOX), client).await {
        Err(Error::Store(StoreError::OtherChain { .. })) if record.devnet => return Ok(None),
        Err(Error::Store(StoreError::OtherChain { reason, .. })) => {
            return Err(in_file(
                folder,
                format_args!("it is another chain's journal: {reason}; if that chain is gone, remove it"),
            ));
        }
        opened => opened?,
    };
    if let Some(outbox) = outbox.as_ref().filter(|_| record.devnet)
        && let Some(last) = entries(outbox, EntryStatus::Paid).await?.pop()
        && let Some((height, hash)) = last.block_height.zip(last.block_hash)
        && !has_block(client, &client.status().await?, height, hash).await?
    {
        return Ok(None);
    }
    Ok(outbox)
}

async fn entries(outbox: &Outbox, status: EntryStatus) -> Result<Vec<OutboxEntry>> {
    let mut all = Vec::<OutboxEntry>::new();
    loop {
        let page = outbox.entries(status, all.last().map(|entry| entry.key.as_str()), ENTRIES_AT_ONCE).await?;
        if page.is_empty() {
            return Ok(all);
        }
        all.extend(page);
    }
}
