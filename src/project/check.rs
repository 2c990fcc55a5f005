//! Checking a record against the chain.

use super::{
    Project,
    deployment::Deployment,
    error::{in_file, in_step, refused},
    record::{Done, Record, StepAction},
    step::{Kind, Step},
};
use crate::{
    Client, Error, Result,
    client::{Receipt, State, hash_at},
    crypto::Digest,
    signer::TransactionKind,
    types::{BlockHash, Key, NodeStatus, PackageHash},
};

impl Project {
    /// The record of `client`'s chain.
    pub(super) async fn record_on(&self, client: &Client, status: &NodeStatus) -> Result<Record> {
        let record = self.held_to_the_chain(self.read_record(&status.chainspec_name)?, client, status).await?;
        match self.inherited_record(&record.chain)? {
            // This is a new fork, and the real chain may have moved on since the last one.
            Some(real) if record.steps.iter().all(|done| real.has(done.transaction.clone())) => {
                self.held_to_the_chain(real, client, status).await
            }
            _ => Ok(record),
        }
    }

    /// A name is not enough to tell a chain by, so the last step's block must be on it.
    async fn held_to_the_chain(&self, mut record: Record, client: &Client, status: &NodeStatus) -> Result<Record> {
        while let Some(Done { block_height, block_hash, .. }) = record.steps.last() {
            if has_block(client, status, *block_height, *block_hash).await? {
                break;
            }
            if !record.devnet {
                let reason = format!(
                    "the node's chain lacks block {block_height} of this record; if the node is catching up, wait, and if \
                     it is another chain of the same name, move the record away"
                );
                return Err(in_file(&self.record_path(&record.chain)?, reason));
            }
            record.drop_the_last_step();
        }
        Ok(record)
    }
}

/// A node that has left the block behind is taken to have had it.
pub(super) async fn has_block(client: &Client, status: &NodeStatus, height: u64, hash: BlockHash) -> Result<bool> {
    Ok(match hash_at(client.rpc(), height).await? {
        Some(found) => found == hash,
        None => height < status.available_block_range.low,
    })
}

impl Deployment {
    /// Fails unless the chain bears out what the record says of each step.
    pub(super) async fn check(&self, state: &State) -> Result<()> {
        let oldest_block = self.client.status().await?.available_block_range.low;
        for step in self.project.steps.iter() {
            self.check_step(step, state, oldest_block).await.map_err(in_step(&step.name))?;
        }
        Ok(())
    }

    async fn check_step(&self, step: &Step, state: &State, oldest_block: u64) -> Result<()> {
        if let Some(package) = step.address_on(&self.record.chain) {
            return state.contract(package).await.map(drop);
        }
        let Some(done) = self.record.last(&step.name) else { return Ok(()) };
        let (path, package) = (self.project.record_path(&self.record.chain)?, self.record.addresses.get(&step.name));
        let difference = match self.receipt(done.transaction.clone()).await {
            Ok(receipt) => difference(done, package.copied(), &receipt),
            Err(Error::NotFound(_)) if done.block_height < oldest_block => None,
            Err(Error::NotFound(_)) => Some("is not known to the node"),
            Err(error) => return Err(error),
        };
        if let Some(difference) = difference {
            return Err(in_file(&path, format_args!("its {} {difference}; restore the record", done.transaction)));
        }
        let Some(package) = package else { return Ok(()) };
        let current = state.contract(*package).await?.hash();
        // Going on from an old record could replace newer code with older.
        if matches!(step.kind, Kind::Wasm(_)) && done.contract != Some(current) {
            return Err(refused(format_args!(
                "it was upgraded since {} was written, and is now {current}; fetch the newer record, or to go on from \
                 that version, write it there as the `contract` of this name's last step",
                path.display()
            )));
        }
        Ok(())
    }
}

fn difference(done: &Done, package: Option<PackageHash>, receipt: &Receipt) -> Option<&'static str> {
    let (step, Receipt { transaction, result, .. }) = (&done.step, receipt);
    let sent = match transaction.kind() {
        TransactionKind::Call { args, attached: Some(_), .. } => args,
        _ => transaction.args().cloned().unwrap_or_default(),
    };
    let mut recorded = step.upgrade_args.as_ref().unwrap_or(&step.args).iter();
    let changes =
        |package| result.effects().any(|it| !it.is_read() && it.key().without_entities() == Key::from(package));
    if !result.is_success() || receipt.block_hash != done.block_hash {
        Some("did not succeed in the recorded block")
    } else if step.wasm.is_some() && step.wasm != transaction.wasm().map(Digest::of) {
        Some("carried other Wasm")
    } else if recorded.any(|(name, value)| sent.get(name) != Some(value)) {
        Some("had other arguments")
    } else if step.action != StepAction::Call && package.is_some_and(|package| !changes(package)) {
        Some("did not make the contract at the recorded address")
    } else {
        None
    }
}
