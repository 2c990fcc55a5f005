//! One API over the three NFT standards.

mod calls;
mod event;
mod listing;
mod model;
mod reads;

pub use event::NftEvent;
pub use model::{NftCollection, NftMetadata, TokenId};
pub(super) use reads::bare_hex;

use super::{Contract, ContractError, TokenStandard};
use crate::{
    Error, Result,
    codec::ParseError,
    types::{BlockId, FromCLValue, U256},
};

/// A collection of NFTs that follows CEP-95, CEP-78 or CEP-47. It reads straight from storage, so it needs no engine.
///
/// What a standard cannot do is [`ContractError::Unsupported`]. For what only one standard has, use [`contract`](Self::contract).
///
/// ```no_run
/// # use casper_sdk::prelude::*;
/// # async fn run(client: Client, alice: SecretKey, bob: PublicKey, address: &str) -> casper_sdk::Result<()> {
/// let nft = Nft::new(client.contract(address).await?).await?;
/// if nft.owner_of(7).await? == Some(alice.public_key().into()) {
///     let transfer = nft.transfer(alice.public_key(), bob, 7)?.payment(Motes::from_cspr("3")?);
///     nft.contract().execute(transfer, &alice).await?;
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Nft {
    contract: Contract,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Cep95,
    Cep78 { has_hash_ids: bool },
    Cep47,
}

impl Nft {
    /// Finds out which standard `contract` follows. It is [`Error::NotFound`] if it follows none of them.
    pub async fn new(contract: Contract) -> Result<Self> {
        let kind = match contract.standard() {
            Some(TokenStandard::Cep95) => Kind::Cep95,
            Some(TokenStandard::Cep47) => Kind::Cep47,
            Some(TokenStandard::Cep78) => {
                Kind::Cep78 { has_hash_ids: setting::<u8>(&contract, "identifier_mode").await? == 1 }
            }
            Some(TokenStandard::Cep18) | None => {
                let reason = "it does not have the storage and entry points of CEP-95, CEP-78 or CEP-47";
                return Err(Error::NotFound(format!("an NFT collection at {}: {reason}", contract.hash())));
            }
        };
        Ok(Self { contract, kind })
    }

    /// The standard that it follows.
    pub fn standard(&self) -> TokenStandard {
        match self.kind {
            Kind::Cep95 => TokenStandard::Cep95,
            Kind::Cep78 { .. } => TokenStandard::Cep78,
            Kind::Cep47 => TokenStandard::Cep47,
        }
    }

    /// The contract, for its standard's own entry points, storage and events.
    pub fn contract(&self) -> &Contract {
        &self.contract
    }

    /// The collection as it was after `block`.
    pub async fn at(&self, block: impl Into<BlockId>) -> Result<Self> {
        Ok(Self { contract: self.contract.at(block).await?, kind: self.kind })
    }

    /// Reads an id as a number or as text, whichever this collection uses.
    pub fn parse_id(&self, text: &str) -> Result<TokenId> {
        match self.kind {
            Kind::Cep78 { has_hash_ids: true } => Ok(TokenId::Hash(text.into())),
            _ => Ok(TokenId::Number(text.parse().map_err(|_| wrong_id("numbers"))?)),
        }
    }

    async fn pinned(&self) -> Result<Self> {
        Ok(Self { contract: self.contract.pinned().await?, kind: self.kind })
    }

    /// The id as text, which is how CEP-78 and CEP-47 key their dictionaries.
    fn id_text(&self, id: &TokenId) -> Result<String> {
        match (self.kind, id) {
            (Kind::Cep78 { has_hash_ids: true }, TokenId::Hash(text)) => Ok(text.clone()),
            (Kind::Cep78 { has_hash_ids: true }, TokenId::Number(_)) => Err(wrong_id("text, such as a hash")),
            _ => Ok(number(id)?.to_string()),
        }
    }

    fn unsupported(&self, what: &str) -> Error {
        ContractError::Unsupported(format!("this {} collection {what}", self.standard())).into()
    }
}

fn number(id: &TokenId) -> Result<U256> {
    match id {
        TokenId::Number(number) => Ok(*number),
        TokenId::Hash(_) => Err(wrong_id("numbers")),
    }
}

fn wrong_id(expected: &str) -> Error {
    ParseError::new("token id", format!("this collection's ids are {expected}")).into()
}

async fn setting<T: FromCLValue>(contract: &Contract, name: &str) -> Result<T> {
    contract.value(name).await?.ok_or_else(|| Error::NotFound(format!("a named key {name:?} in {}", contract.hash())))
}
