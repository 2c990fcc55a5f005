//! Recognising a token standard.

mod errors;

use std::fmt;

use serde::Serialize;

use crate::types::{CLType, EntryPoint, NamedKeys};

/// A token standard, from [`Contract::standard`](super::Contract::standard).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum TokenStandard {
    /// Fungible tokens, which [`Cep18`](super::Cep18) reads. This includes ERC-20, its forerunner.
    #[serde(rename = "CEP-18")]
    Cep18,
    /// The first standard for NFTs, which [`Nft`](super::Nft) reads.
    #[serde(rename = "CEP-47")]
    Cep47,
    /// NFTs with many optional modes, which [`Nft`](super::Nft) reads.
    #[serde(rename = "CEP-78")]
    Cep78,
    /// The newest standard for NFTs, which [`Nft`](super::Nft) reads.
    #[serde(rename = "CEP-95")]
    Cep95,
}

impl TokenStandard {
    /// Every standard has a dictionary named `balances`, each with other keys. So a contract must have
    /// both a standard's storage and its entry points, or a read could find nothing and call that zero.
    pub(super) fn of(named_keys: &NamedKeys, entry_points: &[EntryPoint]) -> Option<Self> {
        let stores = |names: &[&str]| names.iter().all(|name| named_keys.contains_key(*name));
        let entry_point = |name: &str| entry_points.iter().find(|it| it.name == name);
        let takes = |name, argument: &str, ty: CLType| {
            entry_point(name).is_some_and(|it| it.args.iter().any(|arg| arg.name == argument && arg.cl_type == ty))
        };
        let counts_in_u256 = entry_point("balance_of").is_some_and(|it| it.ret == CLType::U256);
        let has_owners = entry_point("owner_of").is_some();
        if has_owners && stores(&["token_owners", "burnt_tokens", "balances", "identifier_mode"]) {
            Some(Self::Cep78)
        } else if has_owners && stores(&["owners", "balances", "owned_tokens_by_index"]) {
            Some(Self::Cep47)
        } else if takes("owner_of", "token_id", CLType::U256) && stores(&["owners", "balances", "token_metadata"]) {
            Some(Self::Cep95)
        } else if !has_owners && (counts_in_u256 || takes("transfer", "amount", CLType::U256)) && stores(&["balances"])
        {
            stores(&["total_supply"]).then_some(Self::Cep18)
        } else {
            None
        }
    }
}

impl fmt::Display for TokenStandard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cep18 => "CEP-18",
            Self::Cep47 => "CEP-47",
            Self::Cep78 => "CEP-78",
            Self::Cep95 => "CEP-95",
        })
    }
}
