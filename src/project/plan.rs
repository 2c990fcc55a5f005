//! Finding what a deploy would send and cost, by rehearsing it on a fork.

use std::fmt;

use serde::Serialize;

use super::{
    Project, StepAction,
    deployment::Deployment,
    due::{Code, Due},
    error::{in_step, refused},
    journal::Journal,
    step::Step,
};
use crate::{
    Client, Error, Result,
    client::{Caution, State},
    crypto::{Digest, PublicKey},
    engine::LocalChain,
    types::{BlockId, EntryPoint, Motes, PackageHash, TransactionId},
};

/// What a deploy would send, from [`Project::plan`]. [`run`](Self::run) sends it.
#[must_use = "a plan sends nothing until it is run"]
pub struct Plan {
    pub(super) project: Project,
    pub(super) client: Client,
    pub(super) sender: PublicKey,
    pub(super) code: Code,
    pub(super) steps: Vec<PlannedStep>,
    chain: String,
    done: Vec<String>,
}

/// One transaction of a [`Plan`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PlannedStep {
    /// The name of the contract or the call in the file.
    pub name: String,
    /// What the transaction does.
    pub action: StepAction,
    /// The BLAKE2b-256 hash of the file that it installs or upgrades to.
    pub wasm: Option<Digest>,
    /// The name of the contract that it calls.
    pub contract: Option<String>,
    /// The entry point that it calls.
    pub entry_point: Option<String>,
    /// Whether it is a call that was made before, with other arguments or to another place.
    pub is_repeat: bool,
    /// The transaction that a run which was cut off has signed for it. That one is sent, and no other while it could run.
    pub resumes: Option<TransactionId>,
    /// The most that it is charged for gas.
    pub cost: Motes,
    /// How much of that the rehearsal got back.
    pub refund: Motes,
    /// The most CSPR that it can take from the account besides, as when some is attached.
    pub spends: Motes,
    /// For an upgrade, how the contract's entry points change.
    pub entry_points: EntryPointChanges,
    /// What it will do that you may not expect.
    pub cautions: Vec<Caution>,
    #[serde(skip)]
    pub(super) payment: Motes,
}

/// The names of the entry points that an upgrade affects.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EntryPointChanges {
    /// Those that only the new version has.
    pub added: Vec<String>,
    /// Those that only the old version has.
    pub removed: Vec<String>,
    /// Those whose arguments, result or access differ.
    pub changed: Vec<String>,
}

impl Project {
    /// Works out what `deployer` must send to bring `client`'s chain up to the file. It signs, sends and writes nothing.
    ///
    /// It checks the record against the chain, and then runs each step that is due on a private fork. So a step that
    /// would fail is found before the first is paid for. The client [loads](Client::load_project) the project.
    ///
    /// # Errors
    ///
    /// A [`ProjectError::Step`](super::ProjectError::Step) names the step that cannot be done, and [`Error::revert`] gives its revert.
    pub async fn plan(&self, client: &Client, deployer: PublicKey) -> Result<Plan> {
        let mut deployment = Deployment::open(self, client, deployer).await?;
        let (code, state) = (deployment.read_code()?, deployment.state().await?);
        if deployment.record.steps.is_empty() && state.entity(deployer).await?.is_none() {
            return Err(Error::NotFound(format!("the account of {deployer}; it must be funded first")));
        }
        let in_flight = Box::pin(Journal::read_into(&mut deployment, state.height())).await?;
        Box::pin(deployment.check(&state)).await?;

        let chain = deployment.record.chain.clone();
        let mut rehearsal = Rehearsal { deployment, state, fork: None, steps: Vec::new() };
        for (due, transaction) in in_flight {
            let name = due.intent.name.clone();
            Box::pin(rehearsal.run(due, Some(transaction))).await.map_err(in_step(&name))?;
        }
        for step in self.steps.iter() {
            Box::pin(rehearsal.run_if_due(step, &code)).await.map_err(in_step(&step.name))?;
        }
        let steps = rehearsal.steps;
        let names = self.steps.iter().map(|step| step.name.clone());
        let done = names.filter(|name| steps.iter().all(|planned| planned.name != *name)).collect();
        Ok(Plan { project: self.clone(), client: client.clone(), sender: deployer, code, steps, chain, done })
    }
}

impl Plan {
    /// The name of the chain that it is for.
    pub fn chain(&self) -> &str {
        &self.chain
    }

    /// The transactions to send, in order. There are none if the chain is up to date.
    pub fn steps(&self) -> &[PlannedStep] {
        &self.steps
    }

    /// The names of the contracts and calls that need nothing.
    pub fn done(&self) -> &[String] {
        &self.done
    }

    /// The most that all the steps are charged for gas, at the present gas price.
    pub fn cost(&self) -> Motes {
        self.steps.iter().map(|step| step.cost).sum()
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan").field("chain", &self.chain).field("steps", &self.steps).finish_non_exhaustive()
    }
}

/// It begins on the real chain, and moves to a fork at the first step that is due.
struct Rehearsal {
    deployment: Deployment,
    state: State,
    fork: Option<LocalChain>,
    steps: Vec<PlannedStep>,
}

impl Rehearsal {
    async fn run_if_due(&mut self, step: &Step, code: &Code) -> Result<()> {
        match self.deployment.due(step, code, &self.state).await? {
            Some(due) => self.run(due, None).await,
            None => Ok(()),
        }
    }

    async fn run(&mut self, due: Due, resumes: Option<TransactionId>) -> Result<()> {
        let fork = self.fork().await?;
        let (intent, spends) = (due.intent.clone(), due.tx.most_spent());
        let is_repeat = intent.action == StepAction::Call && self.deployment.record.last(&intent.name).is_some();
        let (estimate, cautions) = self.deployment.run_on(&fork, due, None).await?;
        let before = std::mem::replace(&mut self.state, self.deployment.client.at(BlockId::Latest).await?);
        let entry_points = match intent.action {
            StepAction::Upgrade => changes(self.deployment.address_of(&intent.name)?, &before, &self.state).await?,
            _ => EntryPointChanges::default(),
        };
        let names = self.deployment.client.names();
        self.steps.push(PlannedStep {
            name: intent.name,
            action: intent.action,
            wasm: intent.wasm,
            contract: intent.call.as_ref().and_then(|call| names.name_of(call.package)).map(Into::into),
            entry_point: intent.call.map(|call| call.entry_point),
            is_repeat,
            resumes,
            cost: estimate.cost,
            refund: estimate.refund,
            spends,
            entry_points,
            cautions,
            payment: estimate.into_payment()?,
        });
        Ok(())
    }

    async fn fork(&mut self) -> Result<LocalChain> {
        if let Some(fork) = &self.fork {
            return Ok(fork.clone());
        }
        let Deployment { project, client, record, sender } = &self.deployment;
        // The fork asks for no signatures, so it would not show this.
        if let Some(caution) = client.review_signers(sender.account_hash(), &[*sender]).await? {
            return Err(refused(format_args!("{caution}; a deploy is signed by one key")));
        }
        let fork = LocalChain::fork_with(client.to_builder()).at(self.state.block_hash()).await?;
        // A devnet's clock may be ahead of this machine's.
        fork.set_time(self.state.timestamp());
        fork.impersonate(*sender);
        self.deployment = Deployment::new(project, &fork.client(), record.clone(), *sender);
        Ok(self.fork.insert(fork).clone())
    }
}

async fn changes(package: PackageHash, before: &State, after: &State) -> Result<EntryPointChanges> {
    let (old, new) = (before.contract(package).await?, after.contract(package).await?);
    let (old, new) = (old.entry_points(), new.entry_points());
    let has = |all: &[EntryPoint], name: &str| all.iter().any(|it| it.name == name);
    let name = |entry_point: &EntryPoint| entry_point.name.clone();
    Ok(EntryPointChanges {
        added: new.iter().filter(|it| !has(old, &it.name)).map(name).collect(),
        removed: old.iter().filter(|it| !has(new, &it.name)).map(name).collect(),
        changed: new.iter().filter(|it| has(old, &it.name) && !old.contains(it)).map(name).collect(),
    })
}
