//! Listing an owner's tokens, where the standard keeps a list.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{
    Kind, Nft, TokenId,
    reads::{bare_hex, hashed},
    setting,
};
use crate::{
    Error, Result,
    contract::Holder,
    types::{Key, U256},
};

const READS_AT_ONCE: usize = 32;
/// CEP-78's `reporting_mode` in which both mints and transfers are recorded.
const COMPLETE_LOOKUP: u8 = 1;
const TOKENS_A_PAGE: u64 = 1000;

impl Nft {
    /// The tokens that `owner` has, all at one block.
    ///
    /// CEP-47 keeps such a list, and CEP-78 does if it was installed with complete reverse lookup.
    /// For any other collection this is an error, and only its events can tell.
    pub async fn tokens_of(&self, owner: impl Into<Holder>) -> Result<Vec<TokenId>> {
        let (owner, nft) = (owner.into(), self.pinned().await?);
        match self.kind {
            Kind::Cep47 => nft.tokens_by_index(owner).await,
            Kind::Cep78 { has_hash_ids }
                if setting::<u8>(&nft.contract, "reporting_mode").await? == COMPLETE_LOOKUP =>
            {
                nft.tokens_by_page(&owner.into(), has_hash_ids).await
            }
            _ => Err(self.unsupported("keeps no list of an owner's tokens; gather them from its events")),
        }
    }

    async fn tokens_by_index(&self, owner: Holder) -> Result<Vec<TokenId>> {
        let count = u64::try_from(self.balance_of(owner).await?)?;
        let token = |index: u64| async move {
            let id = self.optional("owned_tokens_by_index", &hashed((Key::from(owner), U256::from(index)))?).await?;
            id.map(TokenId::Number)
                .ok_or_else(|| Error::NotFound(format!("token {index} of the {count} that {owner} has")))
        };
        stream::iter(0..count).map(token).buffered(READS_AT_ONCE).try_collect().await
    }

    async fn tokens_by_page(&self, owner: &Key, has_hash_ids: bool) -> Result<Vec<TokenId>> {
        let (item, mut indices) = (bare_hex(owner)?, Vec::new());
        for page in self.set_bits("page_table", &item).await? {
            let places = self.set_bits(&format!("page_{page}"), &item).await?;
            indices.extend(places.into_iter().map(|place| page * TOKENS_A_PAGE + place));
        }
        let still_owned = |index: u64| async move {
            let mut id = TokenId::from(index);
            if has_hash_ids {
                let hash = self.contract.dictionary_item("hash_by_index", &index.to_string()).await?;
                id = TokenId::Hash(hash.ok_or_else(|| Error::NotFound(format!("the hash of token {index}")))?);
            }
            // A burn leaves the token on its page.
            Ok::<_, Error>((self.owner_of(&id).await?.as_ref() == Some(owner)).then_some(id))
        };
        let ids: Vec<_> = stream::iter(indices).map(still_owned).buffered(READS_AT_ONCE).try_collect().await?;
        Ok(ids.into_iter().flatten().collect())
    }

    async fn set_bits(&self, dictionary: &str, item: &str) -> Result<Vec<u64>> {
        let bits: Vec<bool> = self.contract.dictionary_item(dictionary, item).await?.unwrap_or_default();
        Ok((0..).zip(bits).filter_map(|(place, is_set)| is_set.then_some(place)).collect())
    }
}
