//! What an installer would take away.

use std::collections::{BTreeMap, BTreeSet};

use super::Estimate;
use crate::{
    Client, Result,
    client::{Caution, State},
    crypto::AccountHash,
    types::{
        BlockId, ContractHash, EntityAddr, EntryPointValue, Key, Package, PackageHash, StoredValue, TransformKindV2,
        TransformV2,
    },
};

impl Client {
    /// Finds what an install or an upgrade would take away: named keys that a new package replaces, and entry points that a
    /// new version lacks. Only a trial run shows these, so [`review`](Self::review) cannot.
    pub async fn review_estimate(&self, estimate: &Estimate) -> Result<Vec<Caution>> {
        let writes = Writes::of(&estimate.effects);
        let sender = estimate.transaction().initiator().and_then(|initiator| initiator.account_hash());
        let Some(sender) = sender.filter(|_| !writes.versions.is_empty()) else { return Ok(Vec::new()) };
        let state = self.at(BlockId::Latest).await?;
        let (mut cautions, mut is_an_upgrade) = (Vec::new(), false);
        for (&package, version) in &writes.versions {
            let Some(before) = state.package(package).await? else { continue };
            is_an_upgrade = true;
            let Some((_, current)) = before.current_version().filter(|(_, current)| current != version) else {
                continue;
            };
            let Some(entity) = state.entity(current).await? else { continue };
            let names = entity.entry_points().into_iter().map(|entry_point| entry_point.name.clone());
            let names: Vec<_> = names.filter(|name| !writes.entry_points.contains(&(*version, name.clone()))).collect();
            cautions.extend((!names.is_empty()).then_some(Caution::EntryPointsRemoved { package, names }));
        }
        // An upgrade is meant to point the account's keys at the new version.
        if !is_an_upgrade {
            let names = replaced_names(&state, sender, &estimate.effects).await?;
            cautions.extend((!names.is_empty()).then_some(Caution::NamedKeysReplaced { names }));
        }
        Ok(cautions)
    }
}

/// The contracts that a run wrote, with or without addressable entities.
#[derive(Default)]
struct Writes {
    /// The version that each written package would then be at.
    versions: BTreeMap<PackageHash, ContractHash>,
    entry_points: BTreeSet<(ContractHash, String)>,
}

impl Writes {
    fn of(effects: &[TransformV2]) -> Self {
        let mut writes = Self::default();
        for effect in effects {
            let TransformKindV2::Write(value) = &effect.kind else { continue };
            match (&effect.key, value) {
                (Key::Hash(addr), StoredValue::ContractPackage(package)) => {
                    writes.note_package(PackageHash::new(*addr.as_bytes()), &Package::Contract((**package).clone()));
                }
                (Key::Package(hash), StoredValue::Package(package)) => {
                    writes.note_package(*hash, &Package::Entity((**package).clone()));
                }
                (Key::Hash(addr), StoredValue::Contract(contract)) => {
                    let version = ContractHash::new(*addr.as_bytes());
                    writes.entry_points.extend(contract.entry_points.keys().map(|name| (version, name.clone())));
                }
                (Key::EntryPoint(entity, _), StoredValue::EntryPoint(value)) => {
                    if let (EntityAddr::Contract(version), EntryPointValue::V1CasperVm(entry_point)) =
                        (*entity, &**value)
                    {
                        writes.entry_points.insert((version, entry_point.name.clone()));
                    }
                }
                _ => {}
            }
        }
        // A package is also written when a version is only disabled, or a group is added.
        writes.versions.retain(|_, version| writes.entry_points.iter().any(|(written, _)| written == version));
        writes
    }

    fn note_package(&mut self, hash: PackageHash, package: &Package) {
        self.versions.extend(package.current_version().map(|(_, version)| (hash, version)));
    }
}

async fn replaced_names(state: &State, account: AccountHash, effects: &[TransformV2]) -> Result<Vec<String>> {
    let mut put = BTreeMap::<String, Key>::new();
    for effect in effects {
        match (&effect.key, &effect.kind) {
            (Key::Account(owner), TransformKindV2::AddKeys(keys)) if *owner == account => {
                put.extend(BTreeMap::clone(keys))
            }
            (Key::NamedKey(entity, _), TransformKindV2::Write(StoredValue::NamedKey(named)))
                if *entity == EntityAddr::Account(account) =>
            {
                put.insert(named.name.decode()?, named.named_key.decode()?);
            }
            _ => {}
        }
    }
    let Some(before) = state.entity(account).await? else { return Ok(Vec::new()) };
    put.retain(|name, key| before.named_keys().get(name).is_some_and(|old| old != key));
    Ok(put.into_keys().collect())
}
