//! What a transaction's effects add up to.

use std::collections::HashMap;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{
    BalanceChange, StorageChange, TokenChange,
    before::Before,
    names::{Named, Names},
};
use crate::{
    Result,
    contract::{Contract, schema::Type},
    movement::{self, Stored},
    types::{
        Bytes, CLValue, DictionaryEntry, Effect, ExecutionResult, Key, Motes, TransformKindV1, TransformKindV2,
        URefAddr,
    },
};

const READS_AT_ONCE: usize = 16;

#[derive(Default)]
pub(super) struct Changes {
    pub(super) balances: Vec<BalanceChange>,
    pub(super) tokens: Vec<TokenChange>,
    pub(super) storage: Vec<StorageChange>,
}

/// All that happened to one key.
struct Change<'a> {
    key: Key,
    before: Stored,
    after: Stored,
    last: Effect<'a>,
}

impl Changes {
    pub(super) async fn of(result: &ExecutionResult, before: &Before<'_>, names: &Names) -> Result<Self> {
        let (mut keys, mut effects) = (Vec::new(), HashMap::<Key, Vec<Effect<'_>>>::new());
        for effect in result.effects().filter(|effect| !effect.is_read() && !is_bookkeeping(effect.key(), names)) {
            let of_key = effects.entry(effect.key().clone()).or_default();
            keys.extend(of_key.is_empty().then(|| effect.key().clone()));
            of_key.push(effect);
        }
        let reads = stream::iter(keys).map(|key| async move { before.stored(&key).await.map(|stored| (key, stored)) });
        let mut changes = Self::default();
        for (key, before) in reads.buffered(READS_AT_ONCE).try_collect::<Vec<_>>().await? {
            let effects = &effects[&key];
            let (after, last) =
                (effects.iter().copied().fold(before.clone(), Stored::after), effects[effects.len() - 1]);
            if after != before || after.value().is_none() {
                changes.add(Change { key, before, after, last }, names);
            }
        }
        if before.parent.is_none() {
            changes.balances = balances_by_transfers(result, names);
        }
        changes.balances.sort_by_key(|change| change.lost == Motes::ZERO);
        Ok(changes)
    }

    fn add(&mut self, change: Change<'_>, names: &Names) {
        let Change { key, before, after, last } = &change;
        let entry = movement::dictionary_entry(*last);
        let named = match (key, &entry) {
            (Key::Balance(purse), _) => {
                let amounts = before.amount::<Motes>().zip(after.amount()).filter(|(before, after)| before != after);
                return self.balances.extend(amounts.map(|(before, after)| BalanceChange {
                    after: Some(after),
                    ..balance_change(*purse, after, before, names)
                }));
            }
            (_, Some(entry)) => names.of(entry.seed),
            (Key::URef(uref), _) => names.of(uref.addr),
            _ => None,
        };
        // A purse and a dictionary each begin as a URef that holds nothing. Events are listed apart.
        let is_placeholder = entry.is_none() && after.value().is_some_and(|value| value.bytes().is_empty());
        if is_placeholder || named.is_some_and(|named| named.name.starts_with("__events")) {
            return;
        }
        match named.zip(entry.as_ref()).and_then(|(named, entry)| token_change(&change, named, entry, names)) {
            Some(token) => self.tokens.push(token),
            None => self.storage.push(storage_change(&change, named, entry.as_ref(), names)),
        }
    }
}

fn is_bookkeeping(key: &Key, names: &Names) -> bool {
    match key {
        Key::URef(uref) => names.of(uref.addr).is_some_and(|named| named.is_the_systems),
        Key::BalanceHold(_) | Key::BlockGlobal(_) | Key::Message(_) | Key::Transfer(_) | Key::DeployInfo(_) => true,
        _ => false,
    }
}

fn balance_change(purse: URefAddr, received: Motes, sent: Motes, names: &Names) -> BalanceChange {
    BalanceChange {
        purse,
        account: names.main_purses.get(&purse).copied(),
        package: names.of(purse).and_then(|named| named.package),
        gained: received.saturating_sub(sent),
        lost: sent.saturating_sub(received),
        after: None,
    }
}

/// Without the old state, an effect that writes a balance does not say by how much that changed.
fn balances_by_transfers(result: &ExecutionResult, names: &Names) -> Vec<BalanceChange> {
    let changed = movement::purse_flows(result).into_iter().filter(|(_, flow)| flow.received != flow.sent);
    changed.map(|(purse, flow)| balance_change(purse, flow.received, flow.sent, names)).collect()
}

fn token_change(change: &Change<'_>, named: &Named, entry: &DictionaryEntry, names: &Names) -> Option<TokenChange> {
    let package = named.package.filter(|_| named.name == "balances")?;
    let (symbol, decimals) = names.tokens.get(&package)?.clone();
    let (holder, before, after) =
        (movement::holder_of_item(&entry.item_key)?, change.before.amount(), change.after.amount()?);
    Some(TokenChange { package, symbol, decimals, holder, before, after })
}

fn storage_change(
    change: &Change<'_>,
    named: Option<&Named>,
    entry: Option<&DictionaryEntry>,
    names: &Names,
) -> StorageChange {
    let Change { key, before, after, last } = change;
    let package = named.and_then(|named| named.package);
    let (mut before_value, mut after_value) = (before.value().cloned(), after.value().cloned());
    let name = match (named, entry) {
        (Some(named), Some(entry)) => {
            let owner = package
                .and_then(|package| names.contract(package))
                .filter(|owner| owner.is_odra() && named.name == "state");
            match owner.and_then(|owner| Some((owner, owner.guess_odra_field(&entry.item_key, &names.likely_keys)?))) {
                Some((owner, field)) => {
                    [before_value, after_value] =
                        [before_value, after_value].map(|value| typed(owner, value, field.ty.as_ref()));
                    Some(field.name)
                }
                None => Some(format!("{}[{}]", named.name, item_text(&entry.item_key))),
            }
        }
        (Some(named), None) => Some(named.name.clone()),
        (None, _) => kind_of_record(*last),
    };
    let is_new = (*before != Stored::Unknown).then_some(*before == Stored::Nothing);
    StorageChange { key: key.clone(), package, name, is_new, before: before_value, after: after_value }
}

/// Odra stores each field as a list of bytes. With its type from a schema, it can be shown as what it is.
fn typed(owner: &Contract, stored: Option<CLValue>, ty: Option<&Type>) -> Option<CLValue> {
    let bytes = stored.as_ref().and_then(|value| value.decode::<Bytes>().ok());
    let cl_type = ty.map(|ty| owner.schema().cl_type(ty));
    bytes.zip(cl_type).map(|(bytes, cl_type)| CLValue::from_parts(cl_type, bytes)).or(stored)
}

fn item_text(item_key: &[u8]) -> String {
    movement::holder_of_item(item_key)
        .map_or_else(|| String::from_utf8_lossy(item_key).into(), |holder| holder.to_string())
}

fn kind_of_record(effect: Effect<'_>) -> Option<String> {
    let named_keys = |names: Vec<&str>| Some(format!("new named keys: {}", names.join(", ")));
    match effect {
        _ if effect.written_value().is_some() => None,
        Effect::V1(v1) => match &v1.transform {
            TransformKindV1::AddKeys(keys) => named_keys(keys.iter().map(|key| key.name.as_str()).collect()),
            _ => None,
        },
        Effect::V2(v2) => match &v2.kind {
            TransformKindV2::AddKeys(keys) => named_keys(keys.keys().map(String::as_str).collect()),
            TransformKindV2::Write(record) => Some(format!("{} record", record.kind())),
            TransformKindV2::Prune(_) => Some("removed record".into()),
            _ => None,
        },
    }
}
