//! Proofs of state, each bound to the key and path that were asked for.

use super::{
    VerifyError,
    trie::{self, Record},
};
use crate::{
    codec::FromBytes,
    crypto::Digest,
    types::{
        AccessRights, BalanceHold, BalanceHoldAddr, CLValue, DictionaryAddr, DictionaryEntry, HoldKind, Key, Motes,
        StateRootHash, StoredValue, URef,
    },
};

/// The record that a proof shows under `key`, or under the named keys that `path` follows from it.
///
/// A dictionary's item is unwrapped, as it is in a node's reply.
pub fn stored_value(root: StateRootHash, key: &Key, path: &[&str], proof: &[u8]) -> Result<StoredValue, VerifyError> {
    let wrong_path = || VerifyError::WrongPath(path.iter().map(|name| (*name).to_owned()).collect());
    let mut records = trie::records(root, proof)?.into_iter();
    let (mut expected, mut names) = (key.clone(), path.iter());
    loop {
        if let Key::URef(uref) = &mut expected {
            uref.rights = AccessRights::NONE;
        }
        let record = records.next().ok_or_else(wrong_path)?;
        if record.key != expected {
            return Err(VerifyError::WrongKey { expected: Box::new(expected), found: Box::new(record.key) });
        }
        // On a path, an entity's named key is a record of its own between the name and its value.
        let is_on_the_way = matches!(record.key, Key::NamedKey(..)) && !path.is_empty();
        if names.len() == 0 && !is_on_the_way {
            return if records.len() == 0 { unwrapped(record) } else { Err(wrong_path()) };
        }
        expected = next_key(&record, || names.next().copied()).ok_or_else(wrong_path)?;
    }
}

/// Checks the `stored_value` and `merkle_proof` of a query's reply.
pub fn query(
    root: StateRootHash,
    key: &Key,
    path: &[&str],
    value: &StoredValue,
    proof: &[u8],
) -> Result<(), VerifyError> {
    expect(stored_value(root, key, path, proof)? == *value, key)
}

/// Checks an item of the dictionary with this seed. The seed must come from a proved named key.
pub fn dictionary_item(
    root: StateRootHash,
    seed: URef,
    item: &str,
    value: &StoredValue,
    proof: &[u8],
) -> Result<(), VerifyError> {
    query(root, &DictionaryAddr::of(seed.addr, item).into(), &[], value, proof)
}

/// Checks a purse's total balance. An account's purse must come from its proved record.
///
/// `state_get_balance` proves the total but reports what is available, so with holds it fails this check.
pub fn balance(root: StateRootHash, purse: URef, total: Motes, proof: &[u8]) -> Result<(), VerifyError> {
    amount(root, &Key::Balance(purse.addr), total, proof)
}

/// Checks one of a purse's holds. Nothing shows that the purse has no others.
pub fn hold(root: StateRootHash, purse: URef, hold: &BalanceHold) -> Result<(), VerifyError> {
    let addr = BalanceHoldAddr { kind: HoldKind::Gas, purse: purse.addr, block_time: hold.time };
    amount(root, &Key::BalanceHold(addr), hold.amount, &hold.proof)
}

/// The hash under which an entity keeps a named key or an entry point.
pub(crate) fn name_hash(name: &str) -> Digest {
    Digest::of_parts(&[&(name.len() as u32).to_le_bytes(), name.as_bytes()])
}

fn amount(root: StateRootHash, key: &Key, claimed: Motes, proof: &[u8]) -> Result<(), VerifyError> {
    let proved = stored_value(root, key, &[], proof)?;
    expect(proved.as_cl_value().and_then(|value| value.decode().ok()) == Some(claimed), key)
}

fn expect(is_same: bool, key: &Key) -> Result<(), VerifyError> {
    if is_same { Ok(()) } else { Err(VerifyError::WrongValue(Box::new(key.clone()))) }
}

/// Where a node's query goes from this record.
fn next_key<'a>(record: &Record, next_name: impl FnOnce() -> Option<&'a str>) -> Option<Key> {
    match (&record.key, &record.value) {
        (_, StoredValue::Account(account)) => account.named_keys.get(next_name()?).cloned(),
        (_, StoredValue::Contract(contract)) => contract.named_keys.get(next_name()?).cloned(),
        (Key::Entity(addr), StoredValue::AddressableEntity(_)) => Some(Key::NamedKey(*addr, name_hash(next_name()?))),
        (_, StoredValue::NamedKey(named)) => named.named_key.decode().ok(),
        (_, StoredValue::CLValue(pointer)) => CLValue::decode(pointer).ok(),
        _ => None,
    }
}

fn unwrapped(record: Record) -> Result<StoredValue, VerifyError> {
    Ok(match (record.key, record.value) {
        (Key::Dictionary(_), StoredValue::CLValue(wrapper)) => {
            StoredValue::CLValue(DictionaryEntry::from_bytes(wrapper.bytes())?.value)
        }
        (_, value) => value,
    })
}
