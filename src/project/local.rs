//! Deploying on a chain in this process, for a rehearsal or a test. Nothing is written to disk.

use std::path::Path;

use super::{
    Project,
    deployment::Deployment,
    due::Due,
    error::in_step,
    record::{Record, StepAction},
};
use crate::{
    Client, Result,
    client::Caution,
    crypto::SecretKey,
    engine::{Estimate, LocalChain},
};

impl LocalChain {
    /// Deploys a project file from [`key(0)`](Self::key), and gives a client that knows its names and schemas.
    ///
    /// It neither reads nor writes `deployments`, so call it once for each chain.
    ///
    /// ```
    /// use casper_sdk::{engine::LocalChain, prelude::*};
    ///
    /// #[tokio::main]
    /// async fn main() -> casper_sdk::Result<()> {
    ///     let client = LocalChain::new()?.deploy("contracts/casper.toml").await?;
    ///     let motto: String = client.contract("@club").await?.view("motto", args! {}).await?;
    ///     assert_eq!(motto, "Onward");
    ///     Ok(())
    /// }
    /// ```
    pub async fn deploy(&self, project: impl AsRef<Path>) -> Result<Client> {
        let (project, client, key) = (Project::from_file(project)?, self.client(), self.key(0));
        let record = Record::new(client.network().await?.name());
        let mut deployment = Deployment::new(&project, &client, record, key.public_key());
        let code = deployment.read_code()?;
        for step in project.steps.iter() {
            let deploy = async {
                if let Some(due) = deployment.due(step, &code, &deployment.state().await?).await? {
                    deployment.run_on(self, due, Some(&key)).await?;
                }
                Ok(())
            };
            Box::pin(deploy).await.map_err(in_step(&step.name))?;
        }
        Ok(client)
    }
}

impl Deployment {
    /// Runs a step on `chain`, which must be its client's. With no key, the chain must impersonate the sender.
    pub(super) async fn run_on(
        &mut self,
        chain: &LocalChain,
        due: Due,
        key: Option<&SecretKey>,
    ) -> Result<(Estimate, Vec<Caution>)> {
        let (client, estimate) = (self.client.clone(), self.try_out(&due, &self.state().await?).await?);
        let Due { intent, tx } = due;
        let tx = if tx.has_payment() { tx } else { tx.payment(estimate.clone().into_payment()?) };
        let mut transaction = client.prepare(tx, self.sender).await?;
        let mut cautions = client.review(&transaction).await?;
        cautions.extend(client.review_estimate(&estimate).await?);
        if let Some(key) = key {
            transaction.sign(key).await?;
        }
        let pending = client.dev().submit_unsigned(&transaction).await?;
        if self.receipt(transaction.hash()).await.is_err() {
            // This chain makes a block only when it is told to.
            chain.advance_blocks(1)?;
        }
        let (name, action) = (intent.name.clone(), intent.action);
        self.add(intent, &pending.wait().await?.into_success()?).await?;
        if action != StepAction::Call {
            self.address_of(&name)?;
        }
        Ok((estimate, cautions))
    }
}
