//! Reading blocks, and the state after them.

use super::State;
use crate::{
    Result,
    client::{Client, ExecutedBlock},
    crypto::AccountHash,
    rpc::PurseId,
    types::{Balance, Block, BlockId, Entity, SignedBlock},
    verify::Signatures,
};

impl Client {
    /// Reads a block. If no node has it, the error says which heights a node does have.
    pub async fn block(&self, block: impl Into<BlockId>) -> Result<Block> {
        self.networks().note_tip();
        Ok(self.source().signed_block(block.into(), Signatures::Quorum).await?.block)
    }

    /// A block with its finality signatures.
    pub async fn signed_block(&self, block: impl Into<BlockId>) -> Result<SignedBlock> {
        self.networks().note_tip();
        self.source().signed_block(block.into(), Signatures::All).await
    }

    /// A block with its transactions and their results. It takes a request for each transaction.
    ///
    /// If it fails, what it had fetched is kept, and calling it again fetches only the rest.
    pub async fn executed_block(&self, block: impl Into<BlockId>) -> Result<ExecutedBlock> {
        let block = self.block(block).await?;
        let transactions = self.source().results(&block).await?.receipts();
        Ok(ExecutedBlock { block, transactions })
    }

    /// The state after a block. Every read from the result sees that one state.
    pub async fn at(&self, block: impl Into<BlockId>) -> Result<State> {
        Ok(State::new(self.clone(), &self.block(block).await?))
    }

    /// The latest state. It takes no request while a wait or a follower of this client keeps the tip up to date.
    #[cfg(feature = "engine")]
    pub(crate) async fn at_the_followed_tip(&self) -> Result<State> {
        // Only a local chain's client has a clock of its own, and a test changes that chain from outside.
        match self.source().followed_tip().filter(|_| self.settings().clock.is_none()) {
            Some(tip) => Ok(State::new(self.clone(), &tip)),
            None => self.at(BlockId::Latest).await,
        }
    }

    /// Makes views ask for the tip until a poll has found a later one.
    pub(in crate::client) fn doubt_the_followed_tip(&self) {
        if let Some(tip) = self.source().last_tip() {
            self.source().note_height(tip.height() + 1);
        }
    }

    /// Reads a balance from the latest state, as [`State::balance`] does.
    pub async fn balance(&self, purse: impl Into<PurseId>) -> Result<Option<Balance>> {
        self.at(BlockId::Latest).await?.balance(purse).await
    }

    /// Reads an account from the latest state, as [`State::entity`] does.
    pub async fn account(&self, account: impl Into<AccountHash>) -> Result<Option<Entity>> {
        let account: AccountHash = account.into();
        self.at(BlockId::Latest).await?.entity(account).await
    }
}

#[cfg(any(feature = "database", feature = "engine"))]
impl Client {
    /// The node's status, unless it is on another chain than the settings name.
    pub(crate) async fn status_on_the_expected_chain(&self) -> Result<crate::types::NodeStatus> {
        let status = self.status().await?;
        self.check_chain()?;
        Ok(status)
    }
}
