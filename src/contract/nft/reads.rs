//! Where each standard keeps owners, metadata, balances and approvals.

use std::collections::BTreeMap;

use super::{Kind, Nft, NftCollection, NftMetadata, TokenId, number, setting};
use crate::{
    Result,
    codec::{FromBytes, ToBytes, hex},
    contract::{Holder, schema::KeyEncoding},
    types::{CLTyped, Key, U256},
};

/// CEP-78's dictionaries, by its `nft_metadata_kind`.
const METADATA_78: [&str; 4] = ["metadata_cep78", "metadata_nft721", "metadata_raw", "metadata_custom_validated"];

impl Nft {
    /// The collection's name, symbol and counts, and the CEP-96 details if it has any.
    pub async fn collection(&self) -> Result<NftCollection> {
        let contract = &self.contract.pinned().await?;
        let is_78 = matches!(self.kind, Kind::Cep78 { .. });
        let (name, symbol) = if is_78 { ("collection_name", "collection_symbol") } else { ("name", "symbol") };
        Ok(NftCollection {
            standard: self.standard(),
            name: setting(contract, name).await?,
            symbol: setting(contract, symbol).await?,
            total_supply: if self.kind == Kind::Cep47 { contract.value("total_supply").await? } else { None },
            minted: if is_78 { contract.value("number_of_minted_tokens").await? } else { None },
            max_supply: if is_78 { contract.value("total_token_supply").await? } else { None },
            contract_name: contract.value("contract_name").await?,
            description: contract.value("contract_description").await?,
            icon_uri: contract.value("contract_icon_uri").await?,
            project_uri: contract.value("contract_project_uri").await?,
        })
    }

    /// The account or package that owns a token. It is `None` if the token was never minted, or was burnt.
    pub async fn owner_of(&self, id: impl Into<TokenId>) -> Result<Option<Key>> {
        let id = id.into();
        match self.kind {
            Kind::Cep95 => self.optional("owners", &base64(number(&id)?)?).await,
            Kind::Cep47 => self.optional("owners", &self.id_text(&id)?).await,
            Kind::Cep78 { .. } => {
                // CEP-78 keeps a burnt token's last owner, and its own `owner_of` returns that.
                let (contract, item) = (self.contract.pinned().await?, self.id_text(&id)?);
                let is_burnt = contract.dictionary_item::<()>("burnt_tokens", &item).await?.is_some();
                if is_burnt { Ok(None) } else { contract.dictionary_item("token_owners", &item).await }
            }
        }
    }

    /// A token's metadata. It is `None` if the token was never minted, or was burnt.
    pub async fn metadata(&self, id: impl Into<TokenId>) -> Result<Option<NftMetadata>> {
        let (id, nft) = (id.into(), self.pinned().await?);
        if nft.owner_of(&id).await?.is_none() {
            return Ok(None);
        }
        let fields: Option<BTreeMap<String, String>> = match self.kind {
            Kind::Cep95 => nft.contract.dictionary_item("token_metadata", &base64(number(&id)?)?).await?,
            Kind::Cep47 => nft.optional("metadata", &self.id_text(&id)?).await?,
            Kind::Cep78 { .. } => {
                let kind: u8 = setting(&nft.contract, "nft_metadata_kind").await?;
                let dictionary = METADATA_78.get(usize::from(kind));
                let dictionary = dictionary.ok_or_else(|| self.unsupported("has an unknown kind of metadata"))?;
                return Ok(nft.contract.dictionary_item(dictionary, &self.id_text(&id)?).await?.map(NftMetadata::Text));
            }
        };
        Ok(Some(NftMetadata::Fields(fields.into_iter().flatten().collect())))
    }

    /// How many tokens `owner` has.
    pub async fn balance_of(&self, owner: impl Into<Holder>) -> Result<U256> {
        let owner = Key::from(owner.into());
        let count = match self.kind {
            Kind::Cep95 => self.contract.dictionary_item("balances", &base64(&owner)?).await?,
            Kind::Cep47 => self.optional("balances", &bare_hex(&owner)?).await?,
            Kind::Cep78 { .. } => {
                self.contract.dictionary_item::<u64>("balances", &bare_hex(&owner)?).await?.map(U256::from)
            }
        };
        Ok(count.unwrap_or_default())
    }

    /// Who may transfer this one token for its owner, if anyone.
    pub async fn approved(&self, id: impl Into<TokenId>) -> Result<Option<Key>> {
        let (id, nft) = (id.into(), self.pinned().await?);
        let Some(owner) = nft.owner_of(&id).await? else { return Ok(None) };
        match self.kind {
            Kind::Cep95 => nft.optional("approvals", &base64(number(&id)?)?).await,
            Kind::Cep78 { .. } => {
                // Its releases 1.0 and 1.1 used the other name.
                let is_early = !nft.contract.named_keys().await?.contains_key("approved");
                nft.optional(if is_early { "operator" } else { "approved" }, &self.id_text(&id)?).await
            }
            Kind::Cep47 => nft.optional("allowances", &hashed((owner, self.id_text(&id)?))?).await,
        }
    }

    /// Whether `operator` may transfer all of `owner`'s tokens. CEP-47 has no operators, so there it is an error.
    pub async fn is_operator(&self, owner: impl Into<Holder>, operator: impl Into<Holder>) -> Result<bool> {
        let pair = hashed((Key::from(owner.into()), Key::from(operator.into())))?;
        if self.kind == Kind::Cep47 {
            return Err(self.unsupported("has no operators"));
        }
        Ok(self.contract.dictionary_item("operators", &pair).await?.unwrap_or(false))
    }

    /// An item that is stored as an `Option`, where `None` means that it was removed.
    pub(super) async fn optional<T: CLTyped + FromBytes>(&self, dictionary: &str, item: &str) -> Result<Option<T>> {
        Ok(self.contract.dictionary_item::<Option<T>>(dictionary, item).await?.flatten())
    }
}

fn base64(value: impl ToBytes) -> Result<String> {
    Ok(KeyEncoding::Base64.apply(&value.to_bytes()?)?)
}

pub(super) fn hashed(value: impl ToBytes) -> Result<String> {
    Ok(KeyEncoding::HexHash.apply(&value.to_bytes()?)?)
}

/// The key's hash without its tag.
pub(in crate::contract) fn bare_hex(key: &Key) -> Result<String> {
    Ok(hex::encode(&key.to_bytes()?[1..]))
}
