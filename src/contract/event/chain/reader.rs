//! Reading the blocks that a search has found, and then every new one.

use std::{cmp::Ordering, collections::BTreeSet, mem, ops::RangeInclusive};

use futures_util::{StreamExt, TryStreamExt};
use tokio::time;

use super::{
    Plan,
    followed::{Counter, Followed, find},
    scanned::{Child, Emitted, Scanned},
    search::Search,
};
use crate::{
    Error, Result,
    client::{BlockStream, ExecutedBlock, Receipt, State},
    contract::{ContractError, ContractEvent, ContractId, event::Placed},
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
    /// Those that no step has reported yet.
    children: Vec<Child>,
}

impl Reader {
    pub(super) fn new(plan: Plan) -> Self {
        let (next, search) = (plan.first.max(1), Search::new(plan.client.clone()));
        Self { plan, contracts: None, next, end: None, search, blocks: None, block: None, children: Vec::new() }
    }

    pub(super) async fn next(&mut self) -> Result<Option<Scanned>> {
        let (mut backoff, began_at) = (self.plan.client.backoff(), self.next);
        while self.next <= self.plan.last {
            match Box::pin(self.step()).await {
                Ok(block) if self.next > began_at => {
                    return Ok(Some(Scanned {
                        next_height: self.next,
                        children: mem::take(&mut self.children),
                        block,
                    }));
                }
                Ok(_) => backoff = self.plan.client.backoff(),
                Err(error) => time::sleep(backoff.judge(error)?).await,
            }
        }
        Ok(None)
    }

    async fn step(&mut self) -> Result<Option<(ExecutedBlock, Vec<Vec<Emitted>>)>> {
        if self.contracts.is_none() {
            let (contracts, children) = self.look_up_contracts().await?;
            (self.contracts, self.children) = (Some(contracts), children);
        }
        if self.block.is_none() {
            let mut blocks = match self.blocks.take() {
                Some(blocks) => blocks,
                None => return self.choose_blocks().await.map(|()| None),
            };
            let Some(block) = blocks.next().await.transpose()? else { return Ok(None) };
            (self.block, self.blocks) = (Some(block), Some(blocks));
        }
        let (Some(block), Some(contracts)) = (&self.block, &mut self.contracts) else { return Ok(None) };
        let (emitted, children) = emitted_in(&self.plan, contracts, block).await?;
        self.children.extend(children);
        self.next += 1;
        Ok(self.block.take().map(|block| (block, emitted)))
    }

    async fn look_up_contracts(&self) -> Result<(Vec<Followed>, Vec<Child>)> {
        let (client, parent) = (&self.plan.client, self.next - 1);
        let tip = client.at(BlockId::Latest).await?;
        let state = match parent.cmp(&tip.height()) {
            Ordering::Less => client.at(client.lowest_state_from(parent).await?.unwrap_or(parent)).await?,
            Ordering::Equal => tip,
            // More children may be announced before then.
            Ordering::Greater => {
                client.follow_blocks(parent).next().await.transpose()?;
                client.at(parent).await?
            }
        };
        let mut packages = BTreeSet::from_iter(self.plan.packages.iter().copied());
        packages.extend(self.plan.earlier_children.iter().flatten());
        let mut children = self.earlier_children(&state).await?;
        children.retain(|child| packages.insert(child.package));
        let mut contracts = Vec::new();
        for package in packages {
            contracts.push(match state.height() == parent {
                true => Followed::look_up(&state, package).await?,
                false => Followed::in_a_later_state(&state, package).await?,
            });
        }
        Ok((contracts, children))
    }

    async fn earlier_children(&self, state: &State) -> Result<Vec<Child>> {
        let mut children = Vec::new();
        if self.plan.announcements.is_empty() || self.plan.earlier_children.is_some() {
            return Ok(children);
        }
        for &parent in &self.plan.packages {
            let Some(factory) = find(state, parent).await? else { continue };
            if unless_malformed(factory.event_count().await)?.is_some() {
                let mut history = factory.event_history(..).await?;
                while let Some((_, event)) = history.try_next().await? {
                    children
                        .extend(child_in(&self.plan, state, &event).await?.map(|package| Child { package, parent }));
                }
            }
        }
        Ok(children)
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
async fn emitted_in(
    plan: &Plan,
    contracts: &mut Vec<Followed>,
    block: &ExecutedBlock,
) -> Result<(Vec<Vec<Emitted>>, Vec<Child>)> {
    let (state, mut all, mut children) = (State::new(plan.client.clone(), &block.block), Vec::new(), Vec::new());
    let is_touched = |contract: &&Followed| block.transactions.iter().any(|ran| contract.is_touched_by(&ran.result));
    let mut touched = Vec::from_iter(contracts.iter().filter(is_touched).cloned());
    for receipt in &block.transactions {
        if let Some(unknown) = receipt.result.unknown_verdict() {
            return Err(Error::UnknownResult { hash: receipt.hash(), kind: unknown.kind().into() });
        }
        let (mut emitted, mut next) = (Vec::new(), 0);
        // The list grows as children are announced.
        while let Some(contract) = touched.get_mut(next) {
            next += 1;
            if !contract.is_touched_by(&receipt.result) {
                continue;
            }
            let (package, was_counted) = (contract.package, matches!(contract.counter, Counter::At(..)));
            let (events, version) = (emitted_by(contract, &state, receipt).await?, contract.version());
            for (_, event) in events.iter().filter(|_| plan.packages.contains(&package)) {
                let is_new = |child: &_| contracts.iter().chain(&touched).all(|known| known.package != *child);
                if let Some(child) = child_in(plan, &state, event).await?.filter(is_new) {
                    touched.push(Followed::look_up(&state, child).await?);
                    children.push(Child { package: child, parent: package });
                }
            }
            // What a search would have skipped is left out, so that the result does not depend on how the block was found.
            if !events.is_empty() || !was_counted {
                emitted.push(Emitted { package, version, events });
            }
        }
        // On 1.x this is the order between contracts, which must not depend on when the stream began.
        emitted.sort_by_key(|it| it.package);
        all.push(emitted);
    }
    for changed in touched {
        match contracts.iter_mut().find(|known| known.package == changed.package) {
            Some(known) => *known = changed,
            None => contracts.push(changed),
        }
    }
    Ok((all, children))
}

async fn emitted_by(contract: &mut Followed, state: &State, receipt: &Receipt) -> Result<Vec<Placed<ContractEvent>>> {
    let mut events = contract.decode(&receipt.result);
    if contract.may_have_changed(&receipt.result) {
        let samples = mem::take(&mut contract.samples);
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
