use std::{collections::BTreeMap, fmt};

use serde::Serialize;

use super::Entity;
use crate::crypto::AccountHash;

/// Who may sign for an account, and how much weight each action needs.
///
/// ```
/// use casper_sdk::{prelude::*, types::AccountKeys};
///
/// fn two_of_three(ada: PublicKey, ben: PublicKey, cy: PublicKey) -> AccountKeys {
///     AccountKeys::new([(ada, 1), (ben, 1), (cy, 1)]).send_threshold(2).manage_threshold(2)
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
#[must_use]
pub struct AccountKeys {
    /// Each key's weight. A key is known by its account hash.
    pub weights: BTreeMap<AccountHash, u8>,
    /// The weight that is needed to send a transaction.
    pub send_threshold: u8,
    /// The weight that is needed to change the keys or the thresholds.
    pub manage_threshold: u8,
}

impl AccountKeys {
    /// These keys, with both thresholds at 1. A key that is given twice has its last weight.
    pub fn new(weights: impl IntoIterator<Item = (impl Into<AccountHash>, u8)>) -> Self {
        let weights = weights.into_iter().map(|(key, weight)| (key.into(), weight)).collect();
        Self { weights, send_threshold: 1, manage_threshold: 1 }
    }

    /// Sets the weight that is needed to send a transaction.
    pub fn send_threshold(self, send_threshold: u8) -> Self {
        Self { send_threshold, ..self }
    }

    /// Sets the weight that is needed to change the keys. It cannot be below the other threshold.
    pub fn manage_threshold(self, manage_threshold: u8) -> Self {
        Self { manage_threshold, ..self }
    }

    /// What these signers weigh together. A key that is not the account's weighs nothing.
    pub fn weight_of(&self, signers: impl IntoIterator<Item: Into<AccountHash>>) -> u8 {
        let mut unused = self.weights.clone();
        signers.into_iter().filter_map(|signer| unused.remove(&signer.into())).fold(0, u8::saturating_add)
    }

    /// Why an account cannot have them, if it cannot.
    pub(crate) fn fault(&self) -> Option<String> {
        let (send, manage, total) =
            (self.send_threshold, self.manage_threshold, self.weight_of(self.weights.keys().copied()));
        Some(if let Some((key, _)) = self.weights.iter().find(|(_, weight)| **weight == 0) {
            format!("{key} has the weight 0; leave it out to remove it")
        } else if send == 0 {
            "a threshold is at least 1".into()
        } else if total < send.max(manage) {
            format!(
                "all of them together weigh {total}, and a threshold of {} would lock the account",
                send.max(manage)
            )
        } else if manage < send {
            format!("the threshold for managing keys, {manage}, is below that for sending, {send}")
        } else {
            return None;
        })
    }
}

impl Entity {
    /// Its keys and thresholds. A contract has these only with entities on.
    pub fn keys(&self) -> Option<AccountKeys> {
        let (weights, thresholds) = (self.associated_keys()?.clone(), self.action_thresholds()?);
        Some(AccountKeys {
            weights,
            send_threshold: thresholds.deployment,
            manage_threshold: thresholds.key_management,
        })
    }
}

impl fmt::Display for AccountKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.weights.iter().try_for_each(|(key, weight)| write!(f, "{key}={weight}, "))?;
        write!(f, "needing {} to send and {} to manage keys", self.send_threshold, self.manage_threshold)
    }
}
