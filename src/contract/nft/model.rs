//! The one model for all NFT standards.

use std::fmt;

use serde::{Serialize, Serializer};
use serde_json::Value;

use crate::{contract::TokenStandard, types::U256};

/// Which token of a collection. In JSON it is a string.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum TokenId {
    /// A number, as most collections use.
    Number(U256),
    /// Text, as a CEP-78 collection may use. It is usually the hash of the token's metadata, in hex.
    Hash(String),
}

impl From<u64> for TokenId {
    fn from(number: u64) -> Self {
        Self::Number(number.into())
    }
}

impl From<U256> for TokenId {
    fn from(number: U256) -> Self {
        Self::Number(number)
    }
}

impl From<&Self> for TokenId {
    fn from(id: &Self) -> Self {
        id.clone()
    }
}

impl fmt::Display for TokenId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Hash(text) => text.fmt(f),
        }
    }
}

impl Serialize for TokenId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// What a token's minter wrote about it, in the form that its standard stores. Treat it as untrusted text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", content = "value", rename_all = "snake_case")]
#[non_exhaustive]
pub enum NftMetadata {
    /// Names and values, as CEP-95 and CEP-47 store them.
    Fields(Vec<(String, String)>),
    /// One text, as CEP-78 stores it. It is usually a JSON object.
    Text(String),
}

impl NftMetadata {
    /// Its names and values. A text has them only if it is a JSON object.
    pub fn fields(&self) -> Vec<(String, String)> {
        let text = match self {
            Self::Fields(fields) => return fields.clone(),
            Self::Text(text) => text,
        };
        let Ok(Value::Object(members)) = serde_json::from_str(text) else { return Vec::new() };
        let plain = |value: Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
        members.into_iter().map(|(name, value)| (name, plain(value))).collect()
    }

    /// One of its [fields](Self::fields), such as `name` or `token_uri`.
    pub fn get(&self, name: &str) -> Option<String> {
        self.fields().into_iter().find(|(field, _)| field == name).map(|(_, value)| value)
    }
}

/// What a collection says about itself, from [`Nft::collection`](super::Nft::collection).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct NftCollection {
    /// The standard that it follows.
    pub standard: TokenStandard,
    /// The collection's name.
    pub name: String,
    /// The collection's ticker symbol.
    pub symbol: String,
    /// How many tokens exist now. Only CEP-47 counts them.
    pub total_supply: Option<U256>,
    /// How many tokens were ever minted, burnt ones included. Only CEP-78 counts them.
    pub minted: Option<u64>,
    /// How many tokens can ever be minted. Only CEP-78 has such a limit.
    pub max_supply: Option<u64>,
    /// The name to show for the contract, from CEP-96.
    pub contract_name: Option<String>,
    /// A description of the contract, from CEP-96.
    pub description: Option<String>,
    /// Where its icon is, from CEP-96.
    pub icon_uri: Option<String>,
    /// Where its project's page is, from CEP-96.
    pub project_uri: Option<String>,
}
