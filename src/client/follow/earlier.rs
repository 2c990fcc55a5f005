//! What stood in a balance just before one of a block's transactions ran.

use crate::{
    Client, Error, Result,
    client::{ExecutedBlock, State},
    movement::{self, Stored},
    types::{DictionaryAddr, Key, Motes, U256, URefAddr},
};

/// Each amount is read from the parent's state, which is fetched only if one is needed.
#[derive(Clone)]
pub(crate) struct Earlier<'a> {
    client: &'a Client,
    block: &'a ExecutedBlock,
    parent: Option<State>,
}

impl<'a> Earlier<'a> {
    pub(crate) fn new(client: &'a Client, block: &'a ExecutedBlock) -> Self {
        Self { client, block, parent: None }
    }

    pub(crate) async fn parent(&mut self) -> Result<State> {
        let parent = match self.parent.take() {
            Some(parent) => parent,
            None => self.client.at(self.block.block.parent_hash()).await?,
        };
        Ok(self.parent.insert(parent).clone())
    }

    /// `place` is the transaction's in the block, or their number for the end of the block.
    pub(crate) async fn purse(&mut self, place: usize, purse: URefAddr) -> Result<Motes> {
        // A purse that does not exist yet has no balance on record.
        let held = self.parent().await?.value(Key::Balance(purse), &[]).await?.unwrap_or_default();
        let effects = self.block.transactions[..place].iter().flat_map(|ran| ran.result.effects());
        movement::balance_after(purse, held, effects).ok_or_else(|| self.no_amount_under(&Key::Balance(purse)))
    }

    pub(crate) async fn tokens(&mut self, place: usize, addr: DictionaryAddr) -> Result<U256> {
        let key = Key::Dictionary(addr);
        let effects = self.block.transactions[..place].iter().flat_map(|ran| ran.result.effects());
        match effects.filter(|effect| *effect.key() == key).fold(Stored::Unknown, Stored::after) {
            Stored::Unknown => Ok(self.parent().await?.value(key, &[]).await?.unwrap_or_default()),
            written => written.amount().ok_or_else(|| self.no_amount_under(&key)),
        }
    }

    /// What the end of an era added to a purse, beyond what the block's transactions did.
    pub(crate) async fn released_to(&mut self, purse: URefAddr) -> Result<Motes> {
        let expected = self.purse(self.block.transactions.len(), purse).await?;
        let after = State::new(self.client.clone(), &self.block.block);
        Ok(after.value::<Motes>(Key::Balance(purse), &[]).await?.unwrap_or_default().saturating_sub(expected))
    }

    /// One transaction's fees and burns. They are exact for each purse that `matters`, and seldom need a read.
    #[cfg(feature = "database")]
    pub(crate) async fn unlisted(
        &mut self,
        place: usize,
        matters: impl Fn(&URefAddr) -> bool,
    ) -> Result<movement::Unlisted> {
        let (result, mut balances) = (&self.block.transactions[place].result, std::collections::BTreeMap::new());
        let found = movement::Unlisted::in_result(result, balances.clone());
        for purse in Vec::from_iter(found.unknown.iter().copied().filter(matters)) {
            balances.insert(purse, Box::pin(self.purse(place, purse)).await?);
        }
        Ok(if balances.is_empty() { found } else { movement::Unlisted::in_result(result, balances) })
    }

    fn no_amount_under(&self, key: &Key) -> Error {
        Error::unexpected(format_args!("block {} leaves no amount under {key}", self.block.block.height()))
    }
}
