//! Tokens, by the holder.

use std::collections::BTreeMap;

use base64::{Engine, prelude::BASE64_STANDARD};

use super::dictionary_entry;
use crate::{
    codec::FromBytes,
    types::{DictionaryAddr, Effect, ExecutionResult, Key, U256, URefAddr},
};

/// An amount of a token, or an NFT, that changed hands. A mint has no sender, and a burn has no recipient.
pub(crate) struct Movement<T> {
    pub(crate) sender: Option<Key>,
    pub(crate) recipient: Option<Key>,
    pub(crate) what: T,
}

/// The balance that a transaction left one holder of a CEP-18 token with.
pub(crate) struct BalanceWrite {
    pub(crate) addr: DictionaryAddr,
    pub(crate) holder: Key,
    pub(crate) balance: U256,
    /// Its place among the result's effects.
    pub(crate) place: usize,
}

impl BalanceWrite {
    /// The last write for each holder of the token whose balances are under `seed`.
    pub(crate) fn all_in(result: &ExecutionResult, seed: URefAddr) -> Vec<Self> {
        let writes = result.effects().enumerate().filter_map(|(place, effect)| Self::read(effect, place, seed));
        BTreeMap::from_iter(writes.map(|write| (write.addr, write))).into_values().collect()
    }

    fn read(effect: Effect<'_>, place: usize, seed: URefAddr) -> Option<Self> {
        let entry = dictionary_entry(effect)?;
        // The address is what the chain vouches for; any contract can write bytes that name this seed.
        let addr = DictionaryAddr::of(seed, &entry.item_key);
        if *effect.key() != Key::Dictionary(addr) {
            return None;
        }
        Some(Self { addr, holder: holder_of_item(&entry.item_key)?, balance: entry.value.decode().ok()?, place })
    }
}

/// Whose balance is under this key of a CEP-18 token's dictionary `balances`.
pub(crate) fn holder_of_item(item_key: &[u8]) -> Option<Key> {
    Key::from_bytes(&BASE64_STANDARD.decode(item_key).ok()?).ok()
}

/// The movements that account for these writes, each of which comes with the balance before it.
pub(crate) fn infer_from_balances(changes: &[(&BalanceWrite, U256)]) -> Vec<Movement<U256>> {
    let mut movements = Vec::new();
    for &(write, before) in changes {
        let (after, holder) = (write.balance, Some(write.holder.clone()));
        if after < before {
            movements.push(Movement { sender: holder, recipient: None, what: before - after });
        } else if after > before {
            movements.push(Movement { sender: None, recipient: holder, what: after - before });
        }
    }
    join_a_pair(&mut movements);
    movements
}

/// One holder's loss and another's equal gain are a transfer.
fn join_a_pair(movements: &mut Vec<Movement<U256>>) {
    if let [first, second] = &mut movements[..]
        && first.what == second.what
        && first.sender.is_some() != second.sender.is_some()
    {
        first.sender = first.sender.take().or(second.sender.take());
        first.recipient = first.recipient.take().or(second.recipient.take());
        movements.pop();
    }
}
