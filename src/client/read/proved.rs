//! What a client with a trusted hash checks in each kind of state read.

use std::collections::BTreeSet;

use futures_util::future::{try_join, try_join_all};

use super::State;
use crate::{
    Error, Result,
    client::unverified::found,
    types::{Balance, Entity, EntityAddr, EntryPointValue, EraSummary, Key, Motes, StoredValue, URef},
    verify::{self, VerifyError, name_hash},
};

impl State {
    /// A 2.x balance. The node could leave holds out, so `available` can only be bounded.
    pub(super) async fn proved_balance(&self, purse: URef) -> Result<Option<Balance>> {
        let Some(details) = found(self.client.rpc().query_balance_details(self.root(), purse).await)? else {
            return Ok(None);
        };
        let (total, available, holds) = (details.total_balance, details.available_balance, details.holds);
        verify::balance(self.root(), purse, total, &details.total_balance_proof)?;
        for hold in holds.iter() {
            verify::hold(self.root(), purse, hold)?;
        }
        let least = holds.iter().map(|hold| hold.amount).fold(total, Motes::saturating_sub);
        if has_repeats(holds.iter().map(|hold| hold.time)) || !(least..=total).contains(&available) {
            return Err(VerifyError::WrongValue(Box::new(Key::Balance(purse.addr))).into());
        }
        Ok(Some(Balance { total, available, holds }))
    }

    /// An entity's named keys and entry points come with no proof, but each is a record that has one.
    pub(super) async fn prove_entity(&self, addr: EntityAddr, entity: &Entity) -> Result<()> {
        let Entity::Addressable(details) = entity else { return Err(wrong_value(addr.into())) };
        if has_repeats(entity.entry_points().into_iter().map(|entry_point| &entry_point.name)) {
            return Err(wrong_value(addr.into()));
        }
        self.prove(
            addr.into(),
            |record| matches!(record, StoredValue::AddressableEntity(own) if **own == details.entity),
        )
        .await?;
        let named_keys = details.named_keys.iter().map(|(name, key)| {
            self.prove(Key::NamedKey(addr, name_hash(name)), move |record| {
                matches!(record, StoredValue::NamedKey(named) if named.named_key.decode::<Key>().as_ref() == Ok(key))
            })
        });
        let entry_points = details.entry_points.iter().map(|value| async move {
            let EntryPointValue::V1CasperVm(entry_point) = value else { return Err(wrong_value(addr.into())) };
            let key = Key::EntryPoint(addr, name_hash(&entry_point.name));
            self.prove(key, |record| matches!(record, StoredValue::EntryPoint(own) if **own == *value)).await
        });
        try_join(try_join_all(named_keys), try_join_all(entry_points)).await.map(drop)
    }

    pub(super) fn prove_era_summary(&self, summary: &EraSummary) -> Result<()> {
        if (summary.block_hash, summary.state_root_hash, summary.era_id) != (self.block_hash(), self.root(), self.era) {
            return Err(VerifyError::WrongBlock { expected: self.block_hash(), found: summary.block_hash }.into());
        }
        Ok(verify::query(self.root(), &Key::EraSummary, &[], &summary.stored_value, &summary.merkle_proof)?)
    }

    async fn prove(&self, key: Key, is_as_claimed: impl FnOnce(&StoredValue) -> bool) -> Result<()> {
        let reply = found(self.client.rpc().query_global_state(self.root(), &key, &[]).await)?;
        let record =
            reply.map(|reply| verify::stored_value(self.root(), &key, &[], &reply.merkle_proof)).transpose()?;
        if record.as_ref().is_some_and(is_as_claimed) { Ok(()) } else { Err(wrong_value(key)) }
    }
}

/// A true item is a lie the second time that it is listed.
fn has_repeats<T: Ord>(mut items: impl Iterator<Item = T>) -> bool {
    let mut seen = BTreeSet::new();
    items.any(|item| !seen.insert(item))
}

fn wrong_value(key: Key) -> Error {
    VerifyError::WrongValue(Box::new(key)).into()
}
