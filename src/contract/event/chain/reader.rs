//! Reading the blocks that a search has found, and then every new one.

use std::{
    collections::{BTreeSet, VecDeque},
    ops::RangeInclusive,
};

use futures_util::{StreamExt, TryStreamExt};
use tokio::time;

use super::{
    ChainEvent, ChainEventCursor, Plan,
    followed::{Counter, Followed, find},
    search::Search,
};
use crate::{
    Error, Result,
    client::{BlockStream, ExecutedBlock, Receipt, State},
    contract::{
        ContractError, ContractEvent, ContractId,
        event::{Placed, in_emission_order},
    },
    error::unless_malformed,
    types::{BlockId, PackageHash},
};

/// This near to the tip, reading every block takes no more requests than a search would.
const NEAR_THE_TIP: u64 = 8;

pub(super) struct Reader {
    plan: Plan,
    /// It is `None` until they have been looked up.
    contracts: Option<Vec<Followed>>,
    next: u64,
    /// The last block that the search covers.
    end: Option<u64>,
    search: Search,
    blocks: Option<BlockStream<ExecutedBlock>>,
    /// It is kept until its events are known, since a lookup may fail.
    block: Option<ExecutedBlock>,
    events: VecDeque<ChainEvent>,
}

impl Reader {
    pub(super) fn new(plan: Plan) -> Self {
        let (next, search) = (plan.first.max(1), Search::new(plan.client.clone()));
        Self { plan, contracts: None, next, end: None, search, blocks: None, block: None, events: VecDeque::new() }
    }

    pub(super) async fn next(&mut self) -> Result<Option<ChainEvent>> {
        let mut backoff = self.plan.client.backoff();
        while self.events.is_empty() && self.next <= self.plan.last {
            match Box::pin(self.step()).await {
                Ok(()) => backoff = self.plan.client.backoff(),
                Err(error) => time::sleep(backoff.judge(error)?).await,
            }
        }
        Ok(self.events.pop_front())
    }

    async fn step(&mut self) -> Result<()> {
        if self.contracts.is_none() {
            self.contracts = Some(self.look_up_contracts().await?);
        }
        if self.block.is_none() {
            let mut blocks = match self.blocks.take() {
                Some(blocks) => blocks,
                None => return self.choose_blocks().await,
            };
            let Some(block) = blocks.next().await.transpose()? else { return Ok(()) };
            (self.block, self.blocks) = (Some(block), Some(blocks));
        }
        if let (Some(block), Some(contracts)) = (&self.block, &mut self.contracts) {
            let events = events_in(&self.plan, contracts, block).await?;
            self.events.extend(events.into_iter().filter(|event| Some(event.cursor) > self.plan.after));
            (self.next, self.block) = (self.next + 1, None);
        }
        Ok(())
    }

    async fn look_up_contracts(&self) -> Result<Vec<Followed>> {
        let (client, parent) = (&self.plan.client, self.next - 1);
        let tip = client.at(BlockId::Latest).await?;
        let state = match parent < tip.height() {
            true => client.at(client.lowest_state_from(parent).await?.unwrap_or(parent)).await?,
            false => tip,
        };
        let mut packages = BTreeSet::from_iter(self.plan.packages.iter().copied());
        for factory in self.plan.packages.iter().filter(|_| !self.plan.announcements.is_empty()) {
            let Some(factory) = find(&state, *factory).await? else { continue };
            if unless_malformed(factory.event_count().await)?.is_some() {
                let mut history = factory.event_history(..).await?;
                while let Some((_, event)) = history.try_next().await? {
                    packages.extend(child_in(&self.plan, &state, &event).await?);
                }
            }
        }
        let mut contracts = Vec::new();
        for package in packages {
            contracts.push(match state.height() == parent {
                true => Followed::look_up(&state, package).await?,
                false => Followed::in_a_later_state(&state, package).await?,
            });
        }
        Ok(contracts)
    }

    /// Sets the blocks to read next, and skips to them.
    async fn choose_blocks(&mut self) -> Result<()> {
        let (client, next) = (self.plan.client.clone(), self.next);
        let end = match self.end.filter(|end| *end >= next) {
            Some(end) => end,
            None => client.block(BlockId::Latest).await?.height().min(self.plan.last),
        };
        let heights = match self.end.replace(end) != Some(end) && end < next + NEAR_THE_TIP {
            true => Some(next..=self.plan.last),
            false => self.search_until(end).await?,
        };
        self.next = heights.as_ref().map_or(end + 1, |heights| *heights.start());
        self.blocks =
            heights.map(|heights| client.follow_blocks(*heights.start()).until(*heights.end()).with_transactions());
        Ok(())
    }

    async fn search_until(&mut self, end: u64) -> Result<Option<RangeInclusive<u64>>> {
        let (client, next, contracts) = (&self.plan.client, self.next, self.contracts.get_or_insert_default());
        let searched = async {
            for contract in contracts.iter_mut().filter(|contract| contract.counter == Counter::Unknown) {
                contract.counter = Counter::read(&client.at(next - 1).await?, contract.package).await?;
                if contract.counter == Counter::Unknown {
                    tracing::warn!(
                        "{} has no count of CES events, so blocks {next} to {end} are all read",
                        contract.package
                    );
                    return Ok(Some(next..=end));
                }
            }
            self.search.next_blocks(contracts, next, end).await
        };
        let error: Error = match searched.await {
            Err(error) if error.is_missing_state() || error.is_missing_block() => error,
            found => return found,
        };
        match client.lowest_state_from(next - 1).await? {
            Some(lowest) if lowest >= next => {
                tracing::warn!(
                    "the node has pruned the states below block {lowest}, so the blocks from {next} to there are all read"
                );
                Ok(Some(next..=lowest.min(end)))
            }
            _ => Err(error),
        }
    }
}

/// `contracts` changes only once nothing more can fail.
async fn events_in(plan: &Plan, contracts: &mut Vec<Followed>, block: &ExecutedBlock) -> Result<Vec<ChainEvent>> {
    let (state, mut events) = (State::new(plan.client.clone(), &block.block), Vec::new());
    let is_touched = |contract: &&Followed| block.transactions.iter().any(|ran| contract.is_touched_by(&ran.result));
    let mut touched = Vec::from_iter(contracts.iter().filter(is_touched).cloned());
    for (place, receipt) in block.transactions.iter().enumerate() {
        if let Some(unknown) = receipt.result.unknown_verdict() {
            return Err(Error::UnknownResult { hash: receipt.hash(), kind: unknown.kind().into() });
        }
        let (mut emitted, mut next) = (Vec::new(), 0);
        // The list grows as children are announced.
        while let Some(contract) = touched.get_mut(next) {
            let (package, own) = (contract.package, emitted_by(contract, &state, receipt).await?);
            for (_, event) in own.iter().filter(|_| plan.packages.contains(&package)) {
                let is_new = |child: &_| contracts.iter().chain(&touched).all(|known| known.package != *child);
                if let Some(child) = child_in(plan, &state, event).await?.filter(is_new) {
                    touched.push(Followed::look_up(&state, child).await?);
                }
            }
            emitted.extend(own.into_iter().map(|(place, event)| (place, (package, event))));
            next += 1;
        }
        // On 1.x this is the order between contracts, which must not depend on when the stream began.
        emitted.sort_by_key(|(_, (package, _))| *package);
        events.extend(in_emission_order(&receipt.result, emitted).enumerate().map(|(number, (package, event))| {
            ChainEvent {
                cursor: ChainEventCursor { height: state.height(), transaction: place, event: number },
                block_height: state.height(),
                block_hash: state.block_hash(),
                timestamp: state.timestamp(),
                transaction: receipt.hash(),
                sender: receipt.transaction.initiator().and_then(|initiator| initiator.account_hash()),
                package,
                event,
            }
        }));
    }
    for changed in touched {
        match contracts.iter_mut().find(|known| known.package == changed.package) {
            Some(known) => *known = changed,
            None => contracts.push(changed),
        }
    }
    Ok(events)
}

async fn emitted_by(contract: &mut Followed, state: &State, receipt: &Receipt) -> Result<Vec<Placed<ContractEvent>>> {
    if !contract.is_touched_by(&receipt.result) {
        return Ok(Vec::new());
    }
    let mut events = contract.decode(&receipt.result);
    if contract.may_have_changed(&receipt.result) {
        let samples = std::mem::take(&mut contract.samples);
        *contract = Followed::look_up(state, contract.package).await?;
        contract.samples = samples;
        // An upgrade that moves the events may emit into either dictionary.
        let newer = contract.decode(&receipt.result);
        events.retain(|(place, _)| newer.iter().all(|(other, _)| other != place));
        events.extend(newer);
    }
    contract.count(&receipt.result);
    Ok(events)
}

/// The package of the contract that `event` announces.
async fn child_in(plan: &Plan, state: &State, event: &ContractEvent) -> Result<Option<PackageHash>> {
    let Some((name, field)) = plan.announcements.iter().find(|(name, _)| event.name.as_ref() == Some(name)) else {
        return Ok(None);
    };
    let address = event.data.as_ref().ok().and_then(|data| data.get(field)).ok_or_else(|| {
        let reason =
            format!("the event {name} has no field {field:?} that can be read, so its children cannot be followed");
        ContractError::Unsupported(reason)
    })?;
    let found = match address.as_str().and_then(|address| address.parse().ok()) {
        Some(ContractId::Package(package)) => Some(package),
        Some(id) => match Box::pin(state.contract(id.clone())).await {
            Err(error) if error.is_missing_state() => unless_malformed(plan.client.contract(id).await)?,
            found => unless_malformed(found)?,
        }
        .map(|contract| contract.package_hash()),
        None => None,
    };
    if found.is_none() {
        tracing::warn!("the field {field:?} of an event {name} names no contract");
    }
    Ok(found)
}
