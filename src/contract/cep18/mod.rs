//! CEP-18, the fungible token standard.

mod event;
mod holder;

pub use event::Cep18Event;
pub use holder::Holder;

use super::{Contract, schema::KeyEncoding};
use crate::{
    Error, Result, args,
    builder::Tx,
    client::Receipt,
    codec::{FromBytes, ToBytes},
    crypto::Signer,
    types::{BlockId, CLTyped, Key, U256},
};

/// The errors on which the standard's own contract and Odra's agree.
const ERRORS: [(u16, &str); 2] = [(60001, "InsufficientBalance"), (60002, "InsufficientAllowance")];

/// A CEP-18 token. It reads straight from storage, so it needs no engine and no gas.
///
/// Amounts are in the token's smallest unit; see [`decimals`](Self::decimals).
#[derive(Clone, Debug)]
pub struct Cep18(Contract);

impl Cep18 {
    /// Treats `contract` as a token. If it is not one, each read and call fails with what it lacks.
    pub fn new(contract: Contract) -> Self {
        Self(contract)
    }

    /// The contract, for whatever else it does.
    pub fn contract(&self) -> &Contract {
        &self.0
    }

    /// The token as it was after `block`.
    pub async fn at(&self, block: impl Into<BlockId>) -> Result<Self> {
        self.0.at(block).await.map(Self)
    }

    /// Its name.
    pub async fn name(&self) -> Result<String> {
        self.setting("name").await
    }

    /// Its ticker.
    pub async fn symbol(&self) -> Result<String> {
        self.setting("symbol").await
    }

    /// How many of an amount's digits come after the point.
    pub async fn decimals(&self) -> Result<u8> {
        self.setting("decimals").await
    }

    /// How much there is in all.
    pub async fn total_supply(&self) -> Result<U256> {
        self.setting("total_supply").await
    }

    /// What `owner` holds.
    pub async fn balance_of(&self, owner: impl Into<Holder>) -> Result<U256> {
        let key = KeyEncoding::Base64.apply(&key_of(owner).to_bytes()?)?;
        Ok(self.0.dictionary_item("balances", &key).await?.unwrap_or_default())
    }

    /// How much of `owner`'s `spender` may still move.
    pub async fn allowance(&self, owner: impl Into<Holder>, spender: impl Into<Holder>) -> Result<U256> {
        let key = KeyEncoding::HexHash.apply(&(key_of(owner), key_of(spender)).to_bytes()?)?;
        Ok(self.0.dictionary_item("allowances", &key).await?.unwrap_or_default())
    }

    /// Moves the sender's tokens.
    pub fn transfer(&self, recipient: impl Into<Holder>, amount: U256) -> Result<Tx> {
        self.0.call("transfer", args! { "recipient" => recipient.into().payable()?, "amount" => amount })
    }

    /// Sets how much of the sender's `spender` may move.
    pub fn approve(&self, spender: impl Into<Holder>, amount: U256) -> Result<Tx> {
        self.0.call("approve", args! { "spender" => spender.into().payable()?, "amount" => amount })
    }

    /// Moves `owner`'s tokens, within the sender's allowance.
    pub fn transfer_from(&self, owner: impl Into<Holder>, recipient: impl Into<Holder>, amount: U256) -> Result<Tx> {
        let args = args! { "owner" => key_of(owner), "recipient" => recipient.into().payable()?, "amount" => amount };
        self.0.call("transfer_from", args)
    }

    /// [`Contract::execute`], which also names a short balance or allowance when there is no schema.
    pub async fn execute(&self, tx: Tx, signer: &dyn Signer) -> Result<Receipt> {
        let mut result = self.0.execute(tx, signer).await;
        if let Err(Error::Failed { revert: Some(revert), .. }) = &mut result
            && let Some((_, name)) = ERRORS.iter().find(|(code, _)| Some(*code) == revert.user_code())
        {
            revert.name.get_or_insert_with(|| (*name).into());
        }
        result
    }

    /// The token's events in a transaction. The contract's other events are left out.
    /// It is an error if the token does not use CES, since its transfers then leave no events.
    pub async fn events_in(&self, receipt: &Receipt) -> Result<Vec<Cep18Event>> {
        let mut decoder = self.0.at(receipt.block_hash).await?.event_decoder().await?;
        if !decoder.uses_ces() {
            return Err(Error::NotFound(format!("the CES events of {}; it was set up without them", self.0.hash())));
        }
        decoder.decode(&receipt.result, &[]).iter().filter_map(|event| Cep18Event::decode(event).transpose()).collect()
    }

    async fn setting<T: CLTyped + FromBytes>(&self, name: &str) -> Result<T> {
        let missing = || format!("a named key {name:?} in {}; it is not a CEP-18 token", self.0.hash());
        self.0.value(name).await?.ok_or_else(|| Error::NotFound(missing()))
    }
}

fn key_of(holder: impl Into<Holder>) -> Key {
    holder.into().into()
}
