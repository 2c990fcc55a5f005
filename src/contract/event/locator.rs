//! Finding the block and the transaction of a stored event.

use std::fmt;

use futures_util::TryStreamExt;

use super::{ChainEvent, ChainEventStream, ContractEvent, model::EVENTS_LENGTH};
use crate::{
    Result,
    contract::Contract,
    types::{BlockId, URef},
};

/// To skip more events than this, a new search takes fewer requests than reading their blocks.
const MOST_SKIPPED: u32 = 16;
/// Blocks whose state is pruned can only be read one by one, so they are searched only if they are this few.
const MOST_BLOCKS_WITHOUT_STATE: u64 = 256;

/// Finds where a contract's stored events were emitted, from [`Contract::event_locator`].
pub struct EventLocator {
    contract: Contract,
    search: Option<Search>,
}

struct Search {
    /// It is `None` once it has ended or failed.
    events: Option<ChainEventStream>,
    /// An event that is later than the last one asked for.
    ahead: Option<ChainEvent>,
    /// The last block that it covers, and how many events there were after that.
    last_block: u64,
    count: u32,
    last_asked: u32,
}

impl Contract {
    /// Gives the block and the transaction of events from [`event_history`](Self::event_history) or
    /// [`follow_events`](Self::follow_events). Those list every event even on a node that has pruned its history,
    /// where [`Client::follow_contracts`](crate::Client::follow_contracts) cannot.
    pub fn event_locator(&self) -> EventLocator {
        EventLocator { contract: self.clone(), search: None }
    }
}

impl EventLocator {
    /// The same event with its place in the chain. Asking in the order of their indices takes the fewest requests.
    ///
    /// It gives `None` if the node has pruned the event's block, or has pruned the state of that block and of more than
    /// 256 in all. After an error, it gives `None` for the rest of the events that it was searching for.
    pub async fn locate(&mut self, event: &ContractEvent) -> Result<Option<ChainEvent>> {
        let Some(index) = event.index else { return Ok(None) };
        let search = match self.search.take() {
            Some(search) if search.covers(index) => search,
            earlier => {
                let lowest = earlier.filter(|search| index >= search.count).map_or(0, |search| search.last_block);
                self.begin(index, lowest).await?
            }
        };
        let found = self.search.insert(search).advance_to(index).await?;
        // An upgrade may have begun a new list, with the same indices.
        Ok(found.filter(|found| found.event.bytes == event.bytes))
    }

    /// The event is not in a block below `lowest`.
    async fn begin(&self, index: u32, lowest: u64) -> Result<Search> {
        let contract = self.contract.at(BlockId::Latest).await?;
        let version = contract.version().await?;
        let (count, last_block) = (contract.event_count().await?, version.state.height());
        let events = match version.uref(EVENTS_LENGTH).filter(|_| index < count) {
            Some(counter) => {
                let first = self.first_block_to_read(counter, index, lowest, last_block).await?;
                Some(contract.client().follow_contracts([contract.package_hash()], first).until(last_block))
            }
            None => None,
        };
        Ok(Search { events, ahead: None, last_block, count, last_asked: index })
    }

    /// Halves on the contract's count of events. The event is there after the block `high`.
    async fn first_block_to_read(&self, counter: URef, index: u32, mut low: u64, mut high: u64) -> Result<u64> {
        let (client, mut is_low_pruned) = (self.contract.client(), false);
        while low + 1 < high {
            let middle = low.midpoint(high);
            let count = async { client.at(middle).await?.value::<u32>(counter, &[]).await };
            match Box::pin(count).await {
                Ok(Some(count)) if count > index => high = middle,
                Ok(_) => (low, is_low_pruned) = (middle, false),
                Err(error) if error.is_missing_state() || error.is_missing_block() => {
                    (low, is_low_pruned) = (middle, true);
                }
                Err(error) => return Err(error),
            }
        }
        if !is_low_pruned {
            return Ok(high);
        }
        let lowest_held = client.status().await?.available_block_range.low;
        Ok(if high.saturating_sub(lowest_held) <= MOST_BLOCKS_WITHOUT_STATE { lowest_held } else { high })
    }
}

impl Search {
    fn covers(&self, index: u32) -> bool {
        let reached = self.ahead.as_ref().and_then(|ahead| ahead.event.index).unwrap_or(self.last_asked);
        self.last_asked < index && index < self.count && index <= reached.saturating_add(MOST_SKIPPED)
    }

    async fn advance_to(&mut self, index: u32) -> Result<Option<ChainEvent>> {
        self.last_asked = index;
        while self.ahead.as_ref().is_none_or(|ahead| ahead.event.index < Some(index)) {
            self.ahead = None;
            let Some(mut events) = self.events.take() else { return Ok(None) };
            self.ahead = events.try_next().await?;
            self.events = self.ahead.is_some().then_some(events);
        }
        Ok(self.ahead.take_if(|ahead| ahead.event.index == Some(index)))
    }
}

impl fmt::Debug for EventLocator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EventLocator").field("contract", &self.contract).finish_non_exhaustive()
    }
}
