//! Sending a plan.

use serde::Serialize;

use super::{
    Plan, PlannedStep, StepAction,
    deployment::Deployment,
    due::Due,
    error::{in_step, refused},
    journal::{Item, Journal},
    record::Intent,
    step::Step,
};
use crate::{
    Error, Result,
    client::Receipt,
    crypto::Signer,
    types::{Motes, PackageHash, TransactionId},
};

/// A step that a deploy has completed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DeployedStep {
    /// The name of the contract or the call in the file.
    pub name: String,
    /// What its transaction did.
    pub action: StepAction,
    /// That transaction.
    pub transaction: TransactionId,
    /// The height of the block that ran it.
    pub block_height: u64,
    /// The contract's package. A call has none.
    pub package: Option<PackageHash>,
    /// What it was charged for gas, after its refund.
    pub charged: Option<Motes>,
}

impl Plan {
    /// Sends the steps one after another, and calls `on_start` before each. It gives those that it completed.
    ///
    /// Each signed transaction is stored before a node sees it, and each success is added to `deployments/CHAIN.json`.
    /// So after an error, a crash or a dropped future, **make a new plan and run that**: no step is sent twice.
    /// It sends nothing that the plan does not show, and pays for no step more than the plan says.
    ///
    /// # Errors
    ///
    /// A [`ProjectError::Step`](super::ProjectError::Step) names the step that stopped it. Each step is tried here again
    /// just before it is signed, and is not sent if it would now fail.
    pub async fn run(self, signer: &dyn Signer, on_start: impl FnMut(&PlannedStep)) -> Result<Vec<DeployedStep>> {
        if signer.public_key() != self.sender {
            return Err(refused(format_args!("the plan was made for {}, and the signer has another key", self.sender)));
        }
        let Some((deployment, journal)) = Box::pin(Journal::lock(&self)).await? else { return Ok(Vec::new()) };
        let left = self.steps.clone();
        let mut run = Run { plan: &self, deployment, journal, signer, on_start, left, completed: Vec::new() };
        for item in run.journal.items().await? {
            let name = item.intent.name.clone();
            Box::pin(run.recover(item)).await.map_err(in_step(&name))?;
        }
        for step in self.project.steps.iter() {
            Box::pin(run.send_if_due(step)).await.map_err(in_step(&step.name))?;
        }
        Ok(run.completed)
    }
}

struct Run<'a, F> {
    plan: &'a Plan,
    deployment: Deployment,
    journal: Journal,
    signer: &'a dyn Signer,
    on_start: F,
    /// The planned steps that have yet to be sent.
    left: Vec<PlannedStep>,
    completed: Vec<DeployedStep>,
}

impl<F: FnMut(&PlannedStep)> Run<'_, F> {
    /// Brings to an end what an earlier run left.
    async fn recover(&mut self, item: Item) -> Result<()> {
        if !item.is_next_in(&self.deployment.record) {
            return Ok(());
        }
        let planned = self.left.iter().position(|step| step.resumes.is_some() && step.name == item.intent.name);
        if let Some(place) = planned {
            (self.on_start)(&self.left[place]);
        }
        match self.journal.recover(&item, &self.deployment, self.signer).await {
            Ok(Some(receipt)) => {
                let step = self.record(item.intent, &receipt).await?;
                if let Some(place) = planned {
                    self.left.remove(place);
                    self.completed.push(step);
                }
                Ok(())
            }
            // The plan knew of the failure, and has the step anew.
            Err(Error::Failed { .. }) if planned.is_none() => Ok(()),
            other => other.map(drop),
        }
    }

    async fn send_if_due(&mut self, step: &Step) -> Result<()> {
        let state = self.deployment.state().await?;
        let Some(Due { intent, tx }) = self.deployment.due(step, &self.plan.code, &state).await? else { return Ok(()) };
        let is_this = |it: &PlannedStep| (&it.name, it.action, it.wasm) == (&intent.name, intent.action, intent.wasm);
        let place = self.left.iter().position(is_this);
        let planned = self.left.remove(place.ok_or_else(|| refused("it has become due since the plan; plan again"))?);
        (self.on_start)(&planned);

        let due = Due { intent, tx: if tx.has_payment() { tx } else { tx.payment(planned.payment) } };
        self.deployment.try_out(&due, &state).await?;
        let receipt = self.journal.send(&due, &self.deployment, self.signer).await?;
        let step = self.record(due.intent, &receipt).await?;
        if step.action != StepAction::Call {
            self.deployment.address_of(&step.name)?;
        }
        self.completed.push(step);
        Ok(())
    }

    async fn record(&mut self, intent: Intent, receipt: &Receipt) -> Result<DeployedStep> {
        let (name, action) = (intent.name.clone(), intent.action);
        self.deployment.add(intent, receipt).await?;
        self.journal.save_record(&self.deployment)?;
        Ok(DeployedStep {
            package: self.deployment.record.addresses.get(&name).copied(),
            name,
            action,
            transaction: receipt.hash().into(),
            block_height: receipt.block_height,
            charged: receipt.result.charged(),
        })
    }
}
