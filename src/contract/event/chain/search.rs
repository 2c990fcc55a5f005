//! Finding the next blocks that may hold an event, by halving on each contract's counter.

use std::{collections::BTreeMap, ops::RangeInclusive};

use super::followed::{Counter, Followed};
use crate::{Client, Result, client::State};

/// A probe takes two requests, so blocks are simply read once there are this few for each event.
const BLOCKS_FOR_AN_EVENT: u64 = 2;

pub(super) struct Search {
    client: Client,
    /// Those that were probed, which several contracts share.
    states: BTreeMap<u64, State>,
}

impl Search {
    pub(super) fn new(client: Client) -> Self {
        Self { client, states: BTreeMap::new() }
    }

    /// The next blocks to read, of those from `next` to `end`. No contract has an event in the ones before them.
    pub(super) async fn next_blocks(
        &mut self,
        contracts: &mut [Followed],
        next: u64,
        end: u64,
    ) -> Result<Option<RangeInclusive<u64>>> {
        self.states = self.states.split_off(&next);
        let mut found: Option<RangeInclusive<u64>> = None;
        for contract in contracts {
            contract.samples = contract.samples.split_off(&next);
            // Blocks are read for all of the contracts at once, so only an earlier event matters.
            let last = found.as_ref().map_or(end, |found| found.start() - 1);
            if last < next {
                break;
            }
            found = self.next_of(contract, next, last).await?.or(found);
        }
        Ok(found)
    }

    async fn next_of(&mut self, contract: &mut Followed, next: u64, last: u64) -> Result<Option<RangeInclusive<u64>>> {
        let counter = contract.counter;
        if counter == Counter::Unknown {
            return Ok(Some(next..=last));
        }
        loop {
            let changed =
                contract.samples.iter().find(|(_, later)| !counter.is_unchanged_at(**later)).map(|(at, it)| (*at, *it));
            let unchanged = contract.samples.range(..changed.map_or(u64::MAX, |(at, _)| at)).next_back();
            let first = unchanged.map_or(next, |(at, _)| at + 1);
            if first > last {
                return Ok(None);
            }
            let probe = match changed.filter(|(at, _)| *at <= last) {
                None => last,
                Some((at, later)) if at - first < blocks_worth_reading(counter, later) => return Ok(Some(first..=at)),
                Some((at, _)) => first.midpoint(at),
            };
            let state = match self.states.get(&probe) {
                Some(state) => state.clone(),
                None => self.client.at(probe).await?,
            };
            let sample = match (counter, changed) {
                (Counter::At(uref, _), Some((_, Counter::At(later, _)))) if uref == later => {
                    Counter::read_at(&state, uref).await?
                }
                _ => Box::pin(Counter::read(&state, contract.package)).await?,
            };
            contract.samples.insert(probe, sample);
            self.states.insert(probe, state);
        }
    }
}

fn blocks_worth_reading(counter: Counter, later: Counter) -> u64 {
    match (counter, later) {
        (Counter::At(uref, count), Counter::At(same, more)) if uref == same && more > count => {
            u64::from(more - count) * BLOCKS_FOR_AN_EVENT
        }
        _ => 1,
    }
}
