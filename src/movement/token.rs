//! Tokens, by the holder.

use std::{
    cmp::Ordering,
    collections::{BTreeMap, VecDeque},
};

use base64::{Engine, prelude::BASE64_STANDARD};

use super::dictionary_entry;
use crate::{
    codec::{FromBytes, hex},
    crypto::AccountHash,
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
    /// Whether the holder may as well be the package with that hash.
    pub(crate) is_of_unknown_kind: bool,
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
        let (holder, is_of_unknown_kind) = (holder_of_item(&entry.item_key)?, is_a_bare_hash(&entry.item_key));
        Some(Self { addr, holder, is_of_unknown_kind, balance: entry.value.decode().ok()?, place })
    }
}

/// Whose balance is under this key of a CEP-18 token's dictionary `balances`.
///
/// Some early tokens use a bare hash in hex, which does not say if it is an account's or a package's. It is read as an account's.
pub(crate) fn holder_of_item(item_key: &[u8]) -> Option<Key> {
    match is_a_bare_hash(item_key) {
        true => Some(AccountHash::new(hex::decode(str::from_utf8(item_key).ok()?).ok()?.try_into().ok()?).into()),
        false => Key::from_bytes(&BASE64_STANDARD.decode(item_key).ok()?).ok(),
    }
}

fn is_a_bare_hash(item_key: &[u8]) -> bool {
    item_key.len() == 64 && item_key.iter().all(u8::is_ascii_hexdigit)
}

impl Movement<U256> {
    /// An event may spell a holder in one way, while the token keeps its balance under the other spelling.
    pub(crate) fn under_the_keys_of(self, writes: &[BalanceWrite]) -> Self {
        let as_written = |key: Key| {
            let twins = writes.iter().filter(|write| write.holder.without_entities() == key.without_entities());
            twins.map(|write| &write.holder).max_by_key(|written| **written == key).cloned().unwrap_or(key)
        };
        Self { sender: self.sender.map(as_written), recipient: self.recipient.map(as_written), what: self.what }
    }
}

/// The movements that account for these writes, each of which comes with the balance before it.
///
/// Losses are paired with gains in the order of the writes. Only what is then left over was minted or burnt.
pub(crate) fn infer_from_balances(changes: &[(&BalanceWrite, U256)]) -> Vec<Movement<U256>> {
    let mut changes = changes.to_vec();
    changes.sort_by_key(|(write, _)| write.place);
    let (mut losses, mut gains) = (VecDeque::new(), VecDeque::new());
    for (write, before) in changes {
        match write.balance.cmp(&before) {
            Ordering::Less => losses.push_back((write.holder.clone(), before - write.balance)),
            Ordering::Greater => gains.push_back((write.holder.clone(), write.balance - before)),
            Ordering::Equal => {}
        }
    }
    let mut movements = Vec::new();
    while let Some(what) = losses.front().into_iter().chain(gains.front()).map(|(_, amount)| *amount).min() {
        movements.push(Movement { sender: take_from(&mut losses, what), recipient: take_from(&mut gains, what), what });
    }
    movements
}

/// Takes `amount` off the first change, and gives its holder.
fn take_from(changes: &mut VecDeque<(Key, U256)>, amount: U256) -> Option<Key> {
    let (holder, whole) = changes.pop_front()?;
    if whole > amount {
        changes.push_front((holder.clone(), whole - amount));
    }
    Some(holder)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::EntityAddr;

    fn holder(byte: u8) -> Key {
        AccountHash::new([byte; 32]).into()
    }

    fn write(holder: Key, balance: u64, place: usize) -> BalanceWrite {
        let addr = DictionaryAddr::of(URefAddr::new([0; 32]), "");
        BalanceWrite { addr, holder, is_of_unknown_kind: false, balance: balance.into(), place }
    }

    #[test]
    fn one_loss_and_two_gains_are_two_transfers() {
        let writes = [write(holder(1), 3, 0), write(holder(2), 3, 1), write(holder(3), 4, 2)];
        let changes: Vec<_> = writes.iter().zip([10, 0, 0].map(U256::from)).collect();
        let rows: Vec<_> =
            infer_from_balances(&changes).into_iter().map(|it| (it.sender, it.recipient, it.what)).collect();
        assert_eq!(rows, [(Some(holder(1)), Some(holder(2)), 3.into()), (Some(holder(1)), Some(holder(3)), 4.into())]);
    }

    #[test]
    fn a_deposit_is_under_the_key_whose_balance_was_written() {
        let entity = Key::Entity(EntityAddr::Account(AccountHash::new([2; 32])));
        let announced = Movement { sender: Some(holder(1)), recipient: Some(holder(2)), what: U256::from(5) };
        let moved = announced.under_the_keys_of(&[write(holder(1), 0, 0), write(entity.clone(), 5, 1)]);
        assert_eq!((moved.sender, moved.recipient), (Some(holder(1)), Some(entity)));
    }
}
