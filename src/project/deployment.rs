//! A project on one chain, as far as it has got.

use std::collections::BTreeSet;

use super::{
    Project,
    error::{in_file, refused},
    record::{Done, Intent, Record, StepAction},
};
use crate::{
    Client, Error, Result,
    client::{Receipt, State},
    contract::ContractId,
    crypto::PublicKey,
    error::unless_malformed,
    rpc::DEVNET_BUILD,
    types::{
        BlockId, Effect, ExecutionResult, InitiatorAddr, PackageHash, StoredValue, TransactionId, TransformKindV2,
    },
};

/// Its client's names always agree with its record.
pub(super) struct Deployment {
    pub(super) project: Project,
    pub(super) client: Client,
    pub(super) record: Record,
    pub(super) sender: PublicKey,
}

impl Deployment {
    pub(super) fn new(project: &Project, client: &Client, mut record: Record, sender: PublicKey) -> Self {
        if record.steps.is_empty() {
            record.deployer = Some(sender);
        }
        client.set_names(project.names_in(&record));
        Self { project: project.clone(), client: client.clone(), record, sender }
    }

    /// Goes on from the record on disk.
    pub(super) async fn open(project: &Project, client: &Client, sender: PublicKey) -> Result<Self> {
        let status = client.status_on_the_expected_chain().await?;
        if status.protocol_version().is_1x() {
            return Err(refused("a deploy is rehearsed first, which needs a chain that runs Casper 2.x"));
        }
        let (record, devnet) =
            (project.record_on(client, &status).await?, status.build_version.starts_with(DEVNET_BUILD));
        if devnet && !record.devnet && !record.steps.is_empty() {
            let reason =
                "it is the record of a real chain, and the node is a fork with that chain's name; rename the fork";
            return Err(in_file(&project.record_path(&record.chain)?, reason));
        }
        let mut deployment = Self::new(project, client, record, sender);
        deployment.record.devnet = devnet;
        Ok(deployment)
    }

    /// The latest state, unless the node that answers has yet to reach the last step.
    pub(super) async fn state(&self) -> Result<State> {
        let latest = self.client.at(BlockId::Latest).await?;
        match self.record.steps.last().filter(|done| done.block_height > latest.height()) {
            Some(done) => self.client.at(done.block_hash).await,
            None => Ok(latest),
        }
    }

    /// It is [`Error::NotFound`] for a transaction that has not run.
    pub(super) async fn receipt(&self, id: impl Into<TransactionId>) -> Result<Receipt> {
        let id = id.into();
        let missing = || Error::NotFound(format!("a result of {id}"));
        let record = self.client.transaction(id.clone()).await?.ok_or_else(missing)?;
        self.client.receipt(record).await?.ok_or_else(missing)
    }

    /// Adds a step that has succeeded. It is recorded even if it made no contract, so that it is never sent again.
    pub(super) async fn add(&mut self, step: Intent, receipt: &Receipt) -> Result<()> {
        if let Some(InitiatorAddr::PublicKey(key)) =
            receipt.transaction.initiator().filter(|_| self.record.steps.is_empty())
        {
            self.record.deployer = Some(key);
        }
        let mut contract = None;
        if step.action != StepAction::Call {
            let state = self.client.at(receipt.block_hash).await?;
            if let Some(package) = self.package_after(&step, &receipt.result, &state).await? {
                contract = state.package(package).await?.and_then(|it| it.current_version()).map(|(_, hash)| hash);
                self.record.addresses.insert(step.name.clone(), package);
            }
        }
        let Receipt { block_height, block_hash, .. } = *receipt;
        self.record.steps.push(Done { step, transaction: receipt.hash().into(), block_height, block_hash, contract });
        self.client.set_names(self.project.names_in(&self.record));
        Ok(())
    }

    async fn package_after(
        &self,
        step: &Intent,
        result: &ExecutionResult,
        state: &State,
    ) -> Result<Option<PackageHash>> {
        if step.action == StepAction::Upgrade {
            return Ok(self.record.addresses.get(&step.name).copied());
        }
        let mut made = packages_made(result);
        if let Some((name, deployer)) = step.named_key.as_ref().zip(self.record.deployer) {
            let named = unless_malformed(state.contract(ContractId::named(deployer, name)).await)?;
            made.retain(|package| named.as_ref().is_some_and(|named| named.package_hash() == *package));
        }
        Ok(made.first().copied().filter(|_| made.len() == 1))
    }
}

/// A package is first written with no versions.
pub(super) fn packages_made(result: &ExecutionResult) -> BTreeSet<PackageHash> {
    let is_an_empty_package = |effect: &Effect<'_>| {
        let Effect::V2(transform) = effect else { return false };
        let TransformKindV2::Write(written) = &transform.kind else { return false };
        match written {
            StoredValue::ContractPackage(package) => package.versions.is_empty(),
            StoredValue::Package(package) => package.versions.is_empty(),
            _ => false,
        }
    };
    let package = |effect: Effect<'_>| match effect.key().try_into() {
        Ok(ContractId::Package(hash)) => Some(hash),
        Ok(ContractId::Hash(addr)) => Some(PackageHash::new(*addr.as_bytes())),
        _ => None,
    };
    result.effects().filter(is_an_empty_package).filter_map(package).collect()
}
