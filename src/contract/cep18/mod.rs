//! CEP-18, the fungible token standard.

mod amount;
mod event;
mod holder;

pub use amount::{TokenAmount, TokenMetadata};
pub use event::Cep18Event;
pub use holder::Holder;

use super::{Contract, ContractError, TokenStandard, nft::bare_hex, schema::KeyEncoding};
use crate::{
    Error, Result, args,
    builder::Tx,
    client::Receipt,
    codec::{FromBytes, ToBytes},
    crypto::Signer,
    types::{BlockId, CLType, CLTyped, Key, Message, RuntimeArgs, U256},
};
use futures_util::{StreamExt, TryStreamExt, future::try_join4, stream};

/// The errors on which the standard's own contract and Odra's agree.
const ERRORS: [(u16, &str); 2] = [(60001, "InsufficientBalance"), (60002, "InsufficientAllowance")];

const READS_AT_ONCE: usize = 32;

/// A CEP-18 token. It reads straight from storage, so it needs no engine and no gas.
///
/// Amounts are in the token's smallest unit; [`TokenAmount`] converts them to and from what people write.
///
/// ```no_run
/// use casper_sdk::prelude::*;
///
/// async fn show(client: &Client, package: PackageHash, owner: PublicKey) -> casper_sdk::Result<()> {
///     let token = Cep18::new(client.contract(package).await?);
///     let metadata = token.metadata().await?;
///     println!("{} {}", metadata.amount(token.balance_of(owner).await?), metadata.symbol);
///     Ok(())
/// }
/// ```
///
/// # Errors
///
/// Its methods give the same errors as those of a [`Contract`]. A contract that only looks like a token gives an error,
/// and never a balance of zero.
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

    /// Its name, symbol, decimals and supply, all from one block.
    pub async fn metadata(&self) -> Result<TokenMetadata> {
        self.check_standard()?;
        let token = Self(self.0.pinned().await?);
        let (name, symbol, decimals, total_supply) =
            try_join4(token.name(), token.symbol(), token.decimals(), token.total_supply()).await?;
        Ok(TokenMetadata { name, symbol, decimals, total_supply })
    }

    /// The token's name.
    pub async fn name(&self) -> Result<String> {
        self.setting("name").await
    }

    /// The token's ticker symbol.
    pub async fn symbol(&self) -> Result<String> {
        self.setting("symbol").await
    }

    /// How many of an amount's digits come after the point.
    pub async fn decimals(&self) -> Result<u8> {
        self.setting("decimals").await
    }

    /// How many tokens exist, in the token's smallest unit.
    pub async fn total_supply(&self) -> Result<U256> {
        self.setting("total_supply").await
    }

    /// What `owner` holds.
    ///
    /// Some early tokens key their balances by hex. So unless the token is Odra's or the reference contract, a balance that
    /// is not under the standard's key is also looked for there.
    pub async fn balance_of(&self, owner: impl Into<Holder>) -> Result<U256> {
        self.check_standard()?;
        let (owner, token) = (key_of(owner), self.0.pinned().await?);
        let mut balance = token.dictionary_item("balances", &KeyEncoding::Base64.apply(&owner.to_bytes()?)?).await?;
        if balance.is_none() && !token.is_odra() && token.version().await?.uref("security_badges").is_none() {
            balance = token.dictionary_item("balances", &bare_hex(&owner)?).await?;
        }
        Ok(balance.unwrap_or_default())
    }

    /// What each of these holds, in their order and all at one block. It takes a read or two for each.
    pub async fn balances_of(&self, owners: impl IntoIterator<Item: Into<Holder>>) -> Result<Vec<U256>> {
        let owners: Vec<Holder> = owners.into_iter().map(Into::into).collect();
        let token = &Self(self.0.pinned().await?);
        stream::iter(owners).map(|owner| token.balance_of(owner)).buffered(READS_AT_ONCE).try_collect().await
    }

    /// How many of `owner`'s tokens `spender` may still move.
    pub async fn allowance(&self, owner: impl Into<Holder>, spender: impl Into<Holder>) -> Result<U256> {
        self.check_standard()?;
        let key = KeyEncoding::HexHash.apply(&(key_of(owner), key_of(spender)).to_bytes()?)?;
        Ok(self.0.dictionary_item("allowances", &key).await?.unwrap_or_default())
    }

    /// Moves the sender's tokens.
    pub fn transfer(&self, recipient: impl Into<Holder>, amount: U256) -> Result<Tx> {
        self.call_standard("transfer", args! { "recipient" => recipient.into().payable()?, "amount" => amount })
    }

    /// Sets how many of the sender's tokens `spender` may move.
    pub fn approve(&self, spender: impl Into<Holder>, amount: U256) -> Result<Tx> {
        self.call_standard("approve", args! { "spender" => spender.into().payable()?, "amount" => amount })
    }

    /// Moves `owner`'s tokens, within the sender's allowance.
    pub fn transfer_from(&self, owner: impl Into<Holder>, recipient: impl Into<Holder>, amount: U256) -> Result<Tx> {
        let args = args! { "owner" => key_of(owner), "recipient" => recipient.into().payable()?, "amount" => amount };
        self.call_standard("transfer_from", args)
    }

    /// Raises what `spender` may move of the sender's tokens.
    pub fn increase_allowance(&self, spender: impl Into<Holder>, by: U256) -> Result<Tx> {
        self.call_with_holder_and_amount("increase_allowance", spender.into(), by)
    }

    /// Lowers what `spender` may move of the sender's tokens.
    pub fn decrease_allowance(&self, spender: impl Into<Holder>, by: U256) -> Result<Tx> {
        self.call_with_holder_and_amount("decrease_allowance", spender.into(), by)
    }

    /// Makes new tokens for `recipient`. Each token decides who may do that, if anyone.
    pub fn mint(&self, recipient: impl Into<Holder>, amount: U256) -> Result<Tx> {
        self.call_with_holder_and_amount("mint", recipient.into(), amount)
    }

    /// Destroys `owner`'s tokens. The reference contract lets only the owner do that.
    pub fn burn(&self, owner: impl Into<Holder>, amount: U256) -> Result<Tx> {
        self.call_with_holder_and_amount("burn", owner.into(), amount)
    }

    /// Sends `tx` and waits, as [`Contract::execute`] does. Even without a schema, it names the errors for too low a
    /// balance or allowance.
    pub async fn execute(&self, tx: Tx, signer: &dyn Signer) -> Result<Receipt> {
        let mut result = self.0.execute(tx, signer).await;
        if let Err(Error::Failed { revert: Some(revert), .. }) = &mut result
            && let Some((_, name)) = ERRORS.iter().find(|(code, _)| Some(*code) == revert.user_code())
        {
            revert.name.get_or_insert_with(|| (*name).into());
        }
        result
    }

    /// The token's events in a transaction. The contract's other events are left out, and a token that was set up
    /// without events has none.
    ///
    /// If the token emits native messages, this needs the `engine` feature to recover them, and fails if it cannot.
    pub async fn events_in(&self, receipt: &Receipt) -> Result<Vec<Cep18Event>> {
        self.decode_events(receipt, None).await
    }

    /// Like [`events_in`](Self::events_in), with the transaction's messages as the event stream gave them.
    pub async fn events_with(&self, receipt: &Receipt, messages: &[Message]) -> Result<Vec<Cep18Event>> {
        self.decode_events(receipt, Some(messages)).await
    }

    async fn decode_events(&self, receipt: &Receipt, messages: Option<&[Message]>) -> Result<Vec<Cep18Event>> {
        self.check_standard()?;
        let events = self.0.token_events_in(receipt, messages).await?;
        events.iter().filter_map(|event| Cep18Event::decode(event).transpose()).collect()
    }

    /// Where a token has its own names for the standard's arguments, they are matched by type if that leaves no choice.
    fn call_standard(&self, entry_point: &str, args: RuntimeArgs) -> Result<Tx> {
        let declared = &self.0.schema().entry_point(entry_point)?.arguments;
        let is_declared = |name: &str| declared.iter().any(|argument| argument.name == name);
        let mut renamed = RuntimeArgs::new();
        for (name, value) in args.iter() {
            let others = declared.iter().filter(|it| args.get(&it.name).is_none() && it.ty == value.cl_type().into());
            match others.collect::<Vec<_>>()[..] {
                _ if is_declared(name) => renamed.insert(name, value.clone()),
                [only] if renamed.get(&only.name).is_none() => renamed.insert(&only.name, value.clone()),
                _ => {
                    let reason = format!(
                        "this token departs from CEP-18: its {entry_point} has no argument {name:?}, and no one other of that type; call it as any other contract"
                    );
                    return Err(ContractError::Unsupported(reason).into());
                }
            };
        }
        self.0.call(entry_point, renamed)
    }

    /// The reference contract and Odra's name these arguments differently, so they are matched by type.
    fn call_with_holder_and_amount(&self, entry_point: &str, holder: Holder, amount: U256) -> Result<Tx> {
        let declared = &self.0.schema().entry_point(entry_point)?.arguments;
        let named =
            |ty: CLType| declared.iter().find(|argument| argument.ty == (&ty).into()).map(|it| it.name.as_str());
        let (Some(who), Some(how_much), 2) = (named(CLType::Key), named(CLType::U256), declared.len()) else {
            let reason =
                format!("this token's {entry_point} does not take just a Key and a U256; call it through `contract()`");
            return Err(ContractError::Unsupported(reason).into());
        };
        self.0.call(entry_point, RuntimeArgs::new().with(who, holder.payable()?).with(how_much, amount))
    }

    fn check_standard(&self) -> Result<()> {
        let found = match self.0.standard() {
            Some(TokenStandard::Cep18) => return Ok(()),
            Some(other) => format!("it is a {other} NFT collection"),
            None => "it lacks the dictionary \"balances\" or the entry points".into(),
        };
        Err(Error::NotFound(format!("a CEP-18 token at {}: {found}, so it is not a CEP-18 token", self.0.hash())))
    }

    async fn setting<T: CLTyped + FromBytes>(&self, name: &str) -> Result<T> {
        let missing = || format!("a named key {name:?} in {}; it is not a CEP-18 token", self.0.hash());
        self.0.value(name).await?.ok_or_else(|| Error::NotFound(missing()))
    }
}

fn key_of(holder: impl Into<Holder>) -> Key {
    holder.into().into()
}
