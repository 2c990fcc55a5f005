//! `events` and `blocks`.

use casper_sdk::{
    client::Receipt,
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
    /// List this contract's stored events, each with its index, in place of the node's stream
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
        while count != Some(printed) {
            let Some((index, event)) = events.try_next().await? else { break };
            if self.name.is_empty() || event.name.as_ref().is_some_and(|name| self.name.contains(name)) {
                if context.wants_json() {
                    output::json_line(&event)
                } else {
                    output::line(format_args!("{index}  {event}"))
                }?;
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
    /// Also fetch each transaction and its result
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
                print(context, &executed.block, Some(&executed.transactions))?;
            }
        } else {
            while let Some(block) = blocks.try_next().await? {
                print(context, &block, None)?;
            }
        }
        Ok(())
    }
}

fn print(context: &Context, block: &Block, transactions: Option<&[Receipt]>) -> Result {
    #[derive(Serialize)]
    struct Line<'a> {
        height: u64,
        hash: BlockHash,
        block: &'a Block,
        #[serde(skip_serializing_if = "Option::is_none")]
        transactions: Option<&'a [Receipt]>,
    }

    if context.wants_json() {
        return output::json_line(&Line { height: block.height(), hash: block.hash(), block, transactions });
    }
    output::line(show::block_line(block))?;
    let mut transactions = transactions.into_iter().flatten();
    transactions
        .try_for_each(|ran| output::line(format_args!("  {}", show::event::processed(&ran.hash(), &ran.result))))
}
