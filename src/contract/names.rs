//! The names and schemas that a project gives to contracts.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
};

use super::{Schema, value_error::one_of};
use crate::{
    Client, Error, Result,
    client::State,
    crypto::PublicKey,
    lock::lock,
    types::{ContractHash, Entity, EntryPoint, Key, PackageHash},
};

/// The name of the account that deploys a project.
pub(crate) const DEPLOYER: &str = "deployer";

/// Odra adds these to a contract, and its schema may or may not list them.
const ODRAS_OWN: [&str; 3] = ["init", "upgrade", "migrate_events"];

/// What a project calls its contracts on one chain, with their schemas. It is cheap to clone.
///
/// [`Client::names`] gives those of the project that a client has loaded. Its methods take and give a name without
/// its `@`. The default has no names.
#[derive(Clone, Debug, Default)]
pub struct ContractNames(pub(crate) Arc<NameTable>);

#[derive(Debug, Default)]
pub(crate) struct NameTable {
    pub(crate) contracts: Vec<NamedContract>,
    /// Each factory's name, with the schema of what it makes.
    pub(crate) child_schemas: Vec<(String, Arc<Schema>)>,
    pub(crate) deployer: Option<PublicKey>,
}

#[derive(Debug)]
pub(crate) struct NamedContract {
    pub(crate) name: String,
    /// `None` until it is deployed.
    pub(crate) package: Option<PackageHash>,
    pub(crate) versions: Vec<ContractHash>,
    pub(crate) schema: Option<Arc<Schema>>,
}

impl ContractNames {
    /// Whether the project has no contracts, or there is no project.
    pub fn is_empty(&self) -> bool {
        self.0.contracts.is_empty()
    }

    /// Whether the project has a contract of this name, even one that is not deployed yet.
    pub fn contains(&self, name: &str) -> bool {
        self.0.contracts.iter().any(|contract| contract.name == name)
    }

    /// Each contract that is deployed.
    pub fn iter(&self) -> impl Iterator<Item = (&str, PackageHash)> {
        self.0.contracts.iter().filter_map(|contract| Some((contract.name.as_str(), contract.package?)))
    }

    /// The package of a contract. It is [`Error::NotFound`] if the project has no such contract, or has not deployed it.
    pub fn package(&self, name: &str) -> Result<PackageHash> {
        let missing = |why: &str| Error::NotFound(format!("@{}; {why}", crate::codec::printable(name)));
        match self.0.contracts.iter().find(|contract| contract.name == name) {
            Some(contract) => contract.package.ok_or_else(|| missing("it is not deployed on this chain yet")),
            None if self.is_empty() => Err(missing("no project is loaded, or it has no contracts")),
            None => {
                let names = one_of(self.0.contracts.iter().map(|contract| &contract.name));
                Err(missing(&format!("the project has no such contract; expected {names}")))
            }
        }
    }

    /// What `@name` means as a value: the `hash-…` key of a contract's package, or for `deployer` an account's key.
    pub fn key(&self, name: &str) -> Result<Key> {
        match self.0.deployer {
            Some(deployer) if name == DEPLOYER => Ok(deployer.into()),
            _ => self.package(name).map(Key::from),
        }
    }

    /// The name of the contract that has this hash, as its package or as a version that the project deployed.
    pub fn name_of(&self, hash: impl AsRef<[u8]>) -> Option<&str> {
        self.find(hash.as_ref()).map(|contract| contract.name.as_str())
    }

    /// The schema that the project gives for the contract that has this hash.
    pub fn schema_of(&self, hash: impl AsRef<[u8]>) -> Option<&Arc<Schema>> {
        self.find(hash.as_ref())?.schema.as_ref()
    }

    /// A chain does not record who made a contract, so a factory's child is known by its entry points. One that has
    /// more than the schema lists may be a stranger with the same standard, so the factory must also keep its address.
    pub(super) async fn schema_for(
        &self,
        state: &State,
        package: PackageHash,
        entry_points: &[EntryPoint],
    ) -> Result<Option<Arc<Schema>>> {
        if let Some(own) = self.schema_of(package) {
            return Ok(Some(own.clone()));
        }
        let recorded = own_names(entry_points.iter().map(|it| it.name.as_str()));
        for (factory, schema) in &self.0.child_schemas {
            let described = own_names(schema.entry_points().iter().map(|it| it.name.as_str()));
            let fits = !described.is_empty() && described.is_subset(&recorded);
            if fits && (described == recorded || self.is_kept_by(factory, package, state).await?) {
                return Ok(Some(schema.clone()));
            }
        }
        Ok(None)
    }

    async fn is_kept_by(&self, factory: &str, child: PackageHash, state: &State) -> Result<bool> {
        let Ok(factory) = self.package(factory) else { return Ok(false) };
        let Some((_, version)) = state.package(factory).await?.and_then(|it| it.current_version()) else {
            return Ok(false);
        };
        let keeps =
            |factory: Entity| factory.named_keys().values().any(|key| key.without_entities() == Key::from(child));
        Ok(state.entity(version).await?.is_some_and(keeps))
    }

    fn find(&self, hash: &[u8]) -> Option<&NamedContract> {
        self.0.contracts.iter().find(|contract| {
            contract.package.is_some_and(|package| package.as_ref() == hash)
                || contract.versions.iter().any(|version| version.as_ref() == hash)
        })
    }
}

fn own_names<'a>(entry_points: impl Iterator<Item = &'a str>) -> BTreeSet<&'a str> {
    entry_points.filter(|name| !ODRAS_OWN.contains(name)).collect()
}

impl Client {
    /// The names of the project that this client has loaded, which are none by default.
    pub fn names(&self) -> ContractNames {
        lock(&self.extension::<Mutex<ContractNames>>()).clone()
    }

    #[cfg(feature = "project")]
    pub(crate) fn set_names(&self, names: ContractNames) {
        *lock(&self.extension::<Mutex<ContractNames>>()) = names;
    }
}
