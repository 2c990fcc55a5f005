//! `events` and `blocks`.

use casper_sdk::{
    Client,
    client::Receipt,
    engine::Summary,
    rpc::TransportError,
    sse::{EventError, EventKind, StreamItem},
    types::{Block, BlockHash, BlockId},
};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;

use super::contract::{Address, SchemaFile};
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    output, show,
};

const CHECK_THE_ADDRESS: &str = "check --events or CASPER_EVENTS_URL";
const SUMMARIES_AT_ONCE: usize = 8;

#[derive(clap::Args)]
pub(crate) struct FollowEvents {
    /// Begin with the event of this id [default: the next new one]
    #[arg(long, value_name = "ID")]
    start_from: Option<u32>,
    /// Stop after this many
    #[arg(long, value_name = "N")]
    count: Option<u64>,
    /// Only this kind, such as BlockAdded or TransactionProcessed; may be repeated
    #[arg(long, value_delimiter = ',')]
    kind: Vec<EventKind>,
    #[command(flatten)]
    history: History,
}

#[derive(clap::Args)]
#[command(next_help_heading = "A contract's events")]
struct History {
    /// List this contract's stored events, each with its index, block and transaction, in place of the node's stream
    #[arg(long, conflicts_with_all = ["start_from", "kind"])]
    contract: Option<String>,
    /// Begin with the event of this index [default: 0]
    #[arg(long, value_name = "INDEX", requires = "contract")]
    from: Option<u32>,
    /// Only events of this name, such as Transfer; may be repeated
    #[arg(long, value_delimiter = ',', requires = "contract")]
    name: Vec<String>,
    /// Go on with new events, and never stop
    #[arg(long, requires = "contract")]
    follow: bool,
    #[command(flatten)]
    schema: SchemaFile,
}

impl History {
    async fn print(self, context: &Context, contract: String, count: Option<u64>) -> Result {
        let contract = Address::named(contract, self.schema).read(context, None).await?;
        let past = contract.event_history(self.from.unwrap_or(0)..).await?;
        let new = stream::iter(self.follow.then(|| contract.follow_events(past.end()))).flatten();
        let (mut events, mut printed) = (past.chain(new), 0);
        let (mut locator, mut has_warned) = (contract.event_locator(), false);
        while count != Some(printed) {
            let Some((index, event)) = events.try_next().await? else { break };
            if self.name.is_empty() || event.name.as_ref().is_some_and(|name| self.name.contains(name)) {
                let place = locator.locate(&event).await;
                match &place {
                    Err(error) => output::warning(format_args!("cannot tell the block of event {index}: {error}")),
                    Ok(None) if !has_warned => output::warning(format_args!(
                        "cannot tell the block of event {index}: the node has pruned that part of the chain; \
                         a node that keeps all of it can"
                    )),
                    Ok(_) => {}
                }
                has_warned |= !matches!(place, Ok(Some(_)));
                show::stored_event::print(context, index, &event, place.ok().flatten().as_ref())?;
                printed += 1;
            }
        }
        Ok(())
    }
}

impl FollowEvents {
    pub(super) async fn run(mut self, context: &Context) -> Result {
        if let Some(contract) = self.history.contract.take() {
            return self.history.print(context, contract, self.count).await;
        }
        let mut events = context.events()?;
        if let Some(id) = self.start_from {
            events = events.start_from(id);
        }
        if !self.kind.is_empty() {
            events = events.only(self.kind);
        }
        let print = if context.wants_json() { show::event::print_json } else { show::event::print };
        let (mut events, mut printed, mut has_connected) = (events.subscribe(), 0, false);
        while self.count != Some(printed) {
            match events.next().await.ok_or_else(|| Failure::other("the event stream ended"))? {
                Ok(StreamItem::Event { id, event }) => {
                    print(id, &event)?;
                    printed += 1;
                }
                Ok(StreamItem::Gap(gap)) => output::warning(gap),
                Ok(_) => has_connected = true,
                // An outage is sat out, but a server that never answered is more likely a wrong address.
                Err(EventError::Disconnected { endpoint, error, .. })
                    if !has_connected && !matches!(error, TransportError::Unusable(_)) =>
                {
                    let failure = Failure::new(Exit::Unreachable, format_args!("event stream at {endpoint}: {error}"));
                    return Err(failure.hint(CHECK_THE_ADDRESS));
                }
                Err(error) if error.ends_stream() => return Err(Failure::from(error).hint(CHECK_THE_ADDRESS)),
                Err(error) => output::warning(error),
            }
        }
        Ok(())
    }
}

#[derive(clap::Args)]
pub(crate) struct FollowBlocks {
    /// The first block's height
    #[arg(long, value_name = "H")]
    from: u64,
    /// The last block's height [default: never stop]
    #[arg(long, value_name = "H")]
    to: Option<u64>,
    /// Also show each transaction: who called what, the gas, and any revert
    #[arg(long)]
    transactions: bool,
}

impl FollowBlocks {
    pub(super) async fn run(self, context: &Context) -> Result {
        let last = self.to.unwrap_or(u64::MAX);
        if last < self.from {
            return Err(Failure::usage("--to is below --from"));
        }
        let client = context.client().await?;
        let farthest = self.to.unwrap_or(self.from);
        // A node that does not answer is for the follower to wait out.
        if let Some(tip) =
            client.block(BlockId::Latest).await.ok().map(|tip| tip.height()).filter(|tip| *tip < farthest)
        {
            output::note(format_args!("The tip is block {tip}, so this waits until block {farthest} is made"));
        }
        let mut blocks = client.follow_blocks(self.from).until(last);
        if self.transactions {
            let mut blocks = blocks.with_transactions();
            while let Some(executed) = blocks.try_next().await? {
                let summaries = summarize(&client, &executed.transactions).await;
                print(context, &executed.block, Some((&executed.transactions, &summaries)))?;
            }
        } else {
            while let Some(block) = blocks.try_next().await? {
                print(context, &block, None)?;
            }
        }
        Ok(())
    }
}

async fn summarize(client: &Client, receipts: &[Receipt]) -> Vec<Summary> {
    // Naming a revert runs the contract, which may print.
    let _silence = receipts.iter().any(|ran| !ran.result.is_success()).then(output::Silence::begin);
    stream::iter(receipts).map(|ran| client.summarize(ran)).buffered(SUMMARIES_AT_ONCE).collect().await
}

fn print(context: &Context, block: &Block, ran: Option<(&[Receipt], &[Summary])>) -> Result {
    #[derive(Serialize)]
    struct Line<'a> {
        height: u64,
        hash: BlockHash,
        block: &'a Block,
        #[serde(skip_serializing_if = "Option::is_none")]
        transactions: Option<&'a [Receipt]>,
        #[serde(skip_serializing_if = "Option::is_none")]
        summaries: Option<&'a [Summary]>,
    }

    let (transactions, summaries) = ran.unzip();
    if context.wants_json() {
        return output::json_line(&Line { height: block.height(), hash: block.hash(), block, transactions, summaries });
    }
    output::line(show::block_line(block))?;
    summaries.into_iter().flatten().try_for_each(|summary| output::line(format_args!("  {summary}")))
}
