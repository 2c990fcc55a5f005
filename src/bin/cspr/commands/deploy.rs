//! `deploy`.

use casper_sdk::{
    Client,
    crypto::SecretKey,
    project::{DeployedStep, Plan},
};
use futures_util::future::{Either, select};
use serde_json::{Map, Value, json};

use super::sending::warn_if_unprinted;
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input,
    output::{self, Report, Silence},
    show, signals,
};

const RUN_AGAIN: &str = "run `cspr deploy` again; no step is sent twice";

#[derive(clap::Args)]
pub(crate) struct Deploy {
    /// Show what would be sent and its cost, and send nothing
    #[arg(long)]
    plan: bool,
    /// Send without asking
    #[arg(long, short)]
    yes: bool,
    /// Plan for this account, whose key need not be here
    #[arg(long, value_name = "PUBLIC_KEY", requires = "plan")]
    from: Option<String>,
}

impl Deploy {
    pub(super) async fn run(self, context: &Context) -> Result {
        let project = context.project.read()?;
        let key = if self.plan { None } else { Some(context.secret_key()?) };
        let sender = match (&key, &self.from) {
            (Some(key), _) => key.public_key(),
            (None, Some(from)) => input::public_key(from)?,
            (None, None) => context.public_key()?,
        };
        let (client, _) = context.sending_client_without_the_project().await?;
        let plan = output::with_progress("Rehearsing", project.plan(&client, sender)).await?;

        let report = show::plan::describe(&plan, sender);
        let mut json = json!({ "chain": plan.chain(), "from": sender, "done": plan.done(), "steps": plan.steps(), "cost": plan.cost() });
        for step in plan.steps() {
            step.cautions.iter().for_each(|caution| output::warning(format_args!("step {}: {caution}", step.name)));
        }
        let Some(key) = key else { return context.print(&json, report) };
        if !context.wants_json() {
            // A closed pipe usually ends a command with 0, which here would say that all was deployed.
            report.print().map_err(|_| Failure::other("the plan could not be printed, so nothing was sent"))?;
        } else if !self.yes {
            report.print_as_a_note();
        }
        let count = plan.steps().len();
        if count > 0 && !self.yes && !input::confirm(&format!("Send {}?", show::count(count, "transaction")))? {
            return Err(Failure::usage("nothing was sent"));
        }

        let sent = send(plan, &key).await?;
        json["sent"] = json!(sent);
        json["addresses"] = addresses(&client).into();
        let mut report = Report::default();
        show::plan::add_outcome(&mut report, &sent, &client.names());
        warn_if_unprinted(context.print(&json, report));
        Ok(())
    }
}

async fn send(plan: Plan, key: &SecretKey) -> Result<Vec<DeployedStep>> {
    let (count, mut started, _silence) = (plan.steps().len(), 0, Silence::begin());
    let run = plan.run(key, |step| {
        started += 1;
        output::note(format_args!(
            "Sending {started} of {count}, and waiting for its block: {} {}",
            step.action, step.name
        ));
    });
    match select(Box::pin(run), signals::stop_requested()).await {
        Either::Left((sent, _)) => {
            sent.map_err(|error| Failure::from(error).hint(format_args!("once that is mended, {RUN_AGAIN}")))
        }
        Either::Right(_) => {
            Err(Failure::new(Exit::Interrupted, "stopped; a step that was sent may still run").hint(RUN_AGAIN))
        }
    }
}

fn addresses(client: &Client) -> Map<String, Value> {
    client.names().iter().map(|(name, package)| (name.into(), package.to_string().into())).collect()
}
