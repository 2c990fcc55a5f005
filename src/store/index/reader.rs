//! Asking the node for what a block's results do not say.

use tokio::time;

use super::{
    accounts::Accounts,
    changes::{Changes, changes_in},
    contracts::{Contracts, Emissions},
    rewards::RewardFilter,
};
use crate::{
    Client, Error, Result,
    client::{Backoff, ExecutedBlock, State},
    contract::Emitted,
    crypto::AccountHash,
    store::lease::outlasting_outages,
    types::{BlockId, SeigniorageAllocation, URefAddr},
};

pub(super) struct Findings {
    pub(super) main_purses: Vec<(AccountHash, URefAddr)>,
    pub(super) emissions: Emissions,
    /// It is `None` if they could not be worked out, and empty if they are not wanted.
    pub(super) changes: Option<Vec<Changes>>,
    pub(super) rewards: Vec<SeigniorageAllocation>,
    /// That of the filter, if an era ended and rewards were left out.
    pub(super) reward_round: Option<u64>,
}

/// What it remembers only saves requests. The findings for a block are the same whichever blocks came before.
pub(super) struct Reader {
    client: Client,
    rewards: Option<RewardFilter>,
    next_height: u64,
    accounts: Accounts,
    contracts: Contracts,
}

impl Reader {
    pub(super) fn new(client: Client, rewards: Option<RewardFilter>) -> Self {
        Self { client, rewards, next_height: 0, accounts: Accounts::default(), contracts: Contracts::default() }
    }

    pub(super) async fn read(&mut self, block: &ExecutedBlock) -> Result<Findings> {
        // A contract may have changed in the blocks that were skipped.
        if self.next_height != block.block.height() {
            self.contracts = Contracts::default();
        }
        self.next_height = block.block.height() + 1;
        let mut backoff = self.client.backoff();
        loop {
            match self.read_once(block).await {
                Err(error) => self.pause_after(error, block, &mut backoff).await?,
                findings => return findings,
            }
        }
    }

    async fn read_once(&mut self, block: &ExecutedBlock) -> Result<Findings> {
        let state = State::new(self.client.clone(), &block.block);
        let emissions = Box::pin(self.contracts.emissions(&state, block)).await?;
        let main_purses = self.accounts.main_purses(&state, Vec::from_iter(&block.transactions)).await?;
        let changes = Box::pin(changes_in(&self.client, block)).await?;
        let mut rewards = match &self.rewards {
            Some(filter) if filter.recipients.is_empty() => Vec::new(),
            _ => self.client.allocations(&block.block).await?,
        };
        rewards.retain(|allocation| self.rewards.as_ref().is_none_or(|filter| filter.keeps(allocation)));
        let reward_round = self.rewards.as_ref().filter(|_| block.block.era_end().is_some()).map(|filter| filter.round);
        Ok(Findings { main_purses, emissions, changes, rewards, reward_round })
    }

    /// For an index of chosen contracts. It takes out of `block` each transaction in which they emitted nothing.
    pub(super) async fn read_emitted(
        &mut self,
        block: &mut ExecutedBlock,
        emitted: &[Vec<Emitted>],
    ) -> Result<Findings> {
        let (client, own_state) = (self.client.clone(), State::new(self.client.clone(), &block.block));
        let mut findings = match self.read_emitted_in(&own_state, block, emitted).await {
            // A token's symbol and an account's purse can as well be read from a later state.
            Err(Error::StateUnavailable { .. }) => {
                let latest = outlasting_outages(&client, || client.at(BlockId::Latest)).await?;
                self.read_emitted_in(&latest, block, emitted).await?
            }
            findings => findings?,
        };
        let mut emissions = findings.emissions.by_transaction.iter();
        block.transactions.retain(|_| emissions.next().is_some_and(|emissions| !emissions.is_empty()));
        findings.emissions.by_transaction.retain(|emissions| !emissions.is_empty());
        Ok(findings)
    }

    async fn read_emitted_in(
        &mut self,
        state: &State,
        block: &ExecutedBlock,
        emitted: &[Vec<Emitted>],
    ) -> Result<Findings> {
        let mut backoff = self.client.backoff();
        loop {
            let read = async {
                let emissions = Box::pin(self.contracts.emissions_of(state, block, emitted)).await?;
                let kept = block.transactions.iter().zip(&emissions.by_transaction).filter(|(_, it)| !it.is_empty());
                let main_purses = self.accounts.main_purses(state, Vec::from_iter(kept.map(|(it, _)| it))).await?;
                Ok(Findings {
                    main_purses,
                    emissions,
                    changes: Some(Vec::new()),
                    rewards: Vec::new(),
                    reward_round: None,
                })
            };
            match read.await {
                Err(error) => self.pause_after(error, block, &mut backoff).await?,
                findings => return findings,
            }
        }
    }

    async fn pause_after(&self, error: Error, block: &ExecutedBlock, backoff: &mut Backoff) -> Result<()> {
        let error = Box::pin(self.client.explain_missing_state(error, block.block.height())).await;
        time::sleep(backoff.judge(error)?).await;
        Ok(())
    }
}
