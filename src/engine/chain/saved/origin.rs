//! What a saved chain was made with. It is written once, so it can be checked before anything is touched.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    codec::{from_json, toml},
    crypto::{AccountHash, PublicKey},
    engine::{FolderProblem, chain::signers::Signers},
    types::{Motes, Timestamp},
};

/// It covers this file, the table and the records.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(in crate::engine::chain) struct Origin {
    pub(in crate::engine::chain) has_mainnet_rules: bool,
    /// A later release may build in another chainspec, and must still open this chain under its own.
    pub(in crate::engine::chain) is_built_in: bool,
    pub(in crate::engine::chain) frozen_at: Option<u64>,
    pub(in crate::engine::chain) validator: PublicKey,
    pub(in crate::engine::chain) funded: BTreeMap<PublicKey, Motes>,
    pub(in crate::engine::chain) signers: BTreeMap<AccountHash, Signers>,
    pub(in crate::engine::chain) accounts_toml: Option<String>,
    pub(in crate::engine::chain) chainspec: String,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    made_with: T,
}

impl Origin {
    pub(super) fn parse(file: &[u8]) -> Result<Self, FolderProblem> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }

        let damaged = |error| FolderProblem::Damaged(format!("its description cannot be read: {error}"));
        match from_json(file).map_err(damaged)? {
            Version { format: FORMAT } => Ok(from_json::<Versioned<Self>>(file).map_err(damaged)?.made_with),
            Version { format: 0 } => Err(FolderProblem::Damaged("there is no format 0".into())),
            Version { format } => Err(FolderProblem::Newer(format)),
        }
    }

    pub(super) fn to_json(&self) -> serde_json::Result<Vec<u8>> {
        serde_json::to_vec_pretty(&Versioned { format: FORMAT, made_with: self })
    }

    /// Comments, spacing and line ends in the two TOML files do not count.
    pub(super) fn check_against(&self, wanted: &Self) -> Result<(), FolderProblem> {
        let settings = |text: &str| toml::decode::<Value>(text);
        let difference = if self.has_mainnet_rules != wanted.has_mainnet_rules {
            if self.has_mainnet_rules { "with mainnet's rules" } else { "without mainnet's rules" }.into()
        } else if !(self.is_built_in && wanted.is_built_in) && settings(&self.chainspec) != settings(&wanted.chainspec)
        {
            "with another chainspec".into()
        } else if self.accounts_toml.as_deref().map(settings) != wanted.accounts_toml.as_deref().map(settings) {
            if self.accounts_toml.is_some() { "with another accounts.toml" } else { "without an accounts.toml" }.into()
        } else if self.funded != wanted.funded {
            "with other accounts or balances".into()
        } else if self.signers != wanted.signers {
            "with other associated keys".into()
        } else if self.validator != wanted.validator {
            format!("with the validator {}", self.validator)
        } else if self.frozen_at != wanted.frozen_at {
            let frozen = |millis| format!("with its clock frozen at {}", Timestamp::from_millis(millis));
            self.frozen_at.map_or("with a running clock".into(), frozen)
        } else {
            return Ok(());
        };
        Err(FolderProblem::OtherRules(difference))
    }
}
