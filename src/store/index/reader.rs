//! Asking the node for what a block's results do not say.

use tokio::time;

use super::{
    accounts::Accounts,
    changes::{Changes, changes_in},
    contracts::{Contracts, Emission, Token},
};
use crate::{
    Client, Result,
    client::{ExecutedBlock, State},
    crypto::AccountHash,
    types::{SeigniorageAllocation, URefAddr},
};

pub(super) struct Findings {
    pub(super) main_purses: Vec<(AccountHash, URefAddr)>,
    /// A list for each transaction.
    pub(super) emissions: Vec<Vec<Emission>>,
    pub(super) changes: Option<Vec<Changes>>,
    pub(super) tokens: Vec<Token>,
    pub(super) rewards: Vec<SeigniorageAllocation>,
}

/// What it remembers only saves requests. The findings for a block are the same whichever blocks came before.
pub(super) struct Reader {
    client: Client,
    next_height: u64,
    accounts: Accounts,
    contracts: Contracts,
}

impl Reader {
    pub(super) fn new(client: Client) -> Self {
        Self { client, next_height: 0, accounts: Accounts::default(), contracts: Contracts::default() }
    }

    pub(super) fn forget(&mut self) {
        self.contracts = Contracts::default();
    }

    pub(super) async fn read(&mut self, block: &ExecutedBlock) -> Result<Findings> {
        // A contract may have changed in the blocks that were skipped.
        if self.next_height != block.block.height() {
            self.forget();
        }
        self.next_height = block.block.height() + 1;
        let mut backoff = self.client.backoff();
        loop {
            match self.read_once(block).await {
                Err(error) => {
                    let error = Box::pin(self.client.explain_missing_state(error, block.block.height())).await;
                    time::sleep(backoff.judge(error)?).await;
                }
                findings => return findings,
            }
        }
    }

    async fn read_once(&mut self, block: &ExecutedBlock) -> Result<Findings> {
        let state = State::new(self.client.clone(), &block.block);
        let (emissions, tokens) = Box::pin(self.contracts.emissions(&state, block)).await?;
        let main_purses = self.accounts.main_purses(&state, block).await?;
        let changes = Box::pin(changes_in(&self.client, block)).await?;
        Ok(Findings { main_purses, emissions, changes, tokens, rewards: self.client.allocations(&block.block).await? })
    }
}
