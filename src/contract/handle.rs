//! Finding a contract.

use std::{fmt, sync::Arc};

use super::{Args, ContractId, Schema, TokenStandard, odra};
use crate::{
    Client, Error, Result,
    client::State,
    types::{BlockId, CallTarget, ContractHash, Entity, EntryPoint, Key, NamedKeys, Package, PackageHash},
};

/// A contract on a chain, from [`Client::contract`]. It is cheap to clone.
///
/// Each read sees the latest block, and the package's current version if the handle was made from
/// a package. For several reads that must agree, or to save requests, pin one block with [`at`](Self::at).
///
/// ```no_run
/// use casper_sdk::prelude::*;
///
/// async fn increment(client: &Client, package: PackageHash, alice: &SecretKey) -> casper_sdk::Result<Option<i32>> {
///     let counter = client.contract(package).await?;
///     let call = counter.call("counter_inc", args! {})?.payment(Motes::from_cspr("2.5")?);
///     counter.execute(call, alice).await?;
///     counter.value("count").await
/// }
/// ```
///
/// # Errors
///
/// - [`Error::NotFound`] means that the contract, or a dictionary or named key that leads to a value, does not exist.
/// - [`Error::Contract`] means that a call's arguments, or a value from the contract, do not fit their types.
/// - [`Error::Failed`] means that a transaction ran and failed. [`Error::revert`] gives the contract's own error.
/// - Any read can also give the errors of a [`State`].
#[derive(Clone)]
pub struct Contract {
    client: Client,
    follows_package: bool,
    is_pinned: bool,
    found: Arc<Version>,
    schema: Option<Arc<Schema>>,
}

/// One version of a contract, as it was after one block.
pub(super) struct Version {
    pub(super) state: State,
    pub(super) hash: ContractHash,
    package_hash: PackageHash,
    pub(super) named_keys: NamedKeys,
    entry_points: Vec<EntryPoint>,
    recorded: Schema,
    /// The schema that the client's project gives it.
    in_project: Option<Arc<Schema>>,
    standard: Option<TokenStandard>,
    is_entity: bool,
}

impl Client {
    /// Finds a contract by a [`ContractId`]: a hash or key of the contract or its package, any
    /// spelling of one, an account's named key, or `@NAME` from a project.
    pub async fn contract(&self, id: impl TryInto<ContractId, Error: Into<Error>>) -> Result<Contract> {
        let id = id.try_into().map_err(Into::into)?;
        Ok(self.at(BlockId::Latest).await?.contract(id).await?.unpinned())
    }
}

impl State {
    /// Finds a contract as [`Client::contract`] does, but in this state, and [pinned](Contract::at) to it.
    pub async fn contract(&self, id: impl TryInto<ContractId, Error: Into<Error>>) -> Result<Contract> {
        let id = id.try_into().map_err(Into::into)?;
        let (found, follows_package) = Version::find(self.clone(), id).await?;
        let client = self.client().clone();
        Ok(Contract { client, follows_package, is_pinned: true, found: found.into(), schema: None })
    }
}

impl Contract {
    /// Checks calls against `schema`, and decodes values and names errors by it.
    #[must_use]
    pub fn with_schema(mut self, schema: impl Into<Arc<Schema>>) -> Self {
        self.schema = Some(schema.into());
        self
    }

    /// The contract as it was after `block`. Every read through the result sees that one state.
    pub async fn at(&self, block: impl Into<BlockId>) -> Result<Self> {
        self.in_state(self.client.at(block).await?).await
    }

    pub(super) async fn in_state(&self, state: State) -> Result<Self> {
        Ok(Self { found: self.version_in(state).await?, is_pinned: true, ..self.clone() })
    }

    /// Looks the contract up again, to learn the hash and entry points that an upgrade gave it.
    /// The result is not pinned to a block.
    pub async fn refresh(&self) -> Result<Self> {
        Ok(Self { found: self.version_at(BlockId::Latest).await?, is_pinned: false, ..self.clone() })
    }

    /// The client that it reads and sends with.
    pub fn client(&self) -> &Client {
        &self.client
    }

    /// The version that was found when the handle was made.
    pub fn hash(&self) -> ContractHash {
        self.found.hash
    }

    /// Its package. This is the address by which Odra and CEP-18 know a contract.
    pub fn package_hash(&self) -> PackageHash {
        self.found.package_hash
    }

    /// What its calls go to: the package if the handle was made from one, and otherwise the one version.
    pub fn target(&self) -> CallTarget {
        if self.follows_package { self.package_hash().into() } else { self.hash().into() }
    }

    /// The entry points that the chain records for [`hash`](Self::hash).
    pub fn entry_points(&self) -> &[EntryPoint] {
        &self.found.entry_points
    }

    /// The schema given, or that of the client's project, or else one that holds its [`entry_points`](Self::entry_points)
    /// and the errors of its [standard](Self::standard).
    pub fn schema(&self) -> &Schema {
        self.schema.as_deref().or(self.found.in_project.as_deref()).unwrap_or(&self.found.recorded)
    }

    pub(super) fn has_a_projects_schema(&self) -> bool {
        self.schema.is_none() && self.found.in_project.is_some()
    }

    /// A project must not change what arguments mean without it, so its schema takes only what the chain's record refuses.
    pub(super) fn check_with<T>(&self, check: impl Fn(&Schema) -> Result<T>) -> Result<T> {
        if self.has_a_projects_schema()
            && let Ok(checked) = check(&self.found.recorded)
        {
            return Ok(checked);
        }
        check(self.schema())
    }

    /// Whether it was written with Odra, going by the named keys that Odra gives every contract.
    pub fn is_odra(&self) -> bool {
        odra::has_its_named_keys(&self.found.named_keys)
    }

    /// The token standard that it follows, going by its storage and its entry points.
    pub fn standard(&self) -> Option<TokenStandard> {
        self.found.standard
    }

    /// Spells keys as this contract's chain does; see [`Args::for_network`]. It also supplies the project's names.
    pub(crate) fn localize(&self, args: impl Into<Args>) -> Args {
        let mut args = args.into().with_names(&self.client.names());
        args.lacks_entities = !self.found.is_entity;
        args
    }

    /// Its package's versions and groups.
    pub async fn package(&self) -> Result<Package> {
        package_in(&self.state().await?, self.package_hash()).await
    }

    /// The state that the next read sees.
    pub(crate) async fn state(&self) -> Result<State> {
        if self.is_pinned { Ok(self.found.state.clone()) } else { self.client.at(BlockId::Latest).await }
    }

    /// The state that the next view sees.
    #[cfg(feature = "engine")]
    pub(crate) async fn state_for_views(&self) -> Result<State> {
        if self.is_pinned { Ok(self.found.state.clone()) } else { self.client.at_the_followed_tip().await }
    }

    /// The version that the next read sees. Named keys come and go, so only a pinned handle keeps them.
    pub(super) async fn version(&self) -> Result<Arc<Version>> {
        if self.is_pinned { Ok(self.found.clone()) } else { self.version_at(BlockId::Latest).await }
    }

    pub(super) async fn pinned(&self) -> Result<Self> {
        Ok(Self { found: self.version().await?, is_pinned: true, ..self.clone() })
    }

    pub(super) fn unpinned(self) -> Self {
        Self { is_pinned: false, ..self }
    }

    pub(super) fn follows_package(&self) -> bool {
        self.follows_package
    }

    async fn version_at(&self, block: BlockId) -> Result<Arc<Version>> {
        self.version_in(self.client.at(block).await?).await
    }

    async fn version_in(&self, state: State) -> Result<Arc<Version>> {
        if state.block_hash() == self.found.state.block_hash() {
            return Ok(self.found.clone());
        }
        let id = if self.follows_package { self.package_hash().into() } else { self.hash().into() };
        Ok(Version::find(state, id).await?.0.into())
    }
}

impl Version {
    /// Also says whether `id` led to a package.
    async fn find(state: State, mut id: ContractId) -> Result<(Self, bool)> {
        let missing = |what: fmt::Arguments<'_>| Error::NotFound(format!("{what} at block {}", state.height()));
        let (mut is_package, names) = (false, state.client().names());
        let hash = loop {
            id = match id {
                ContractId::Contract(hash) => break hash,
                ContractId::Named(owner, name) => {
                    let key = state.named_key(owner, &name).await?;
                    key.ok_or_else(|| missing(format_args!("a named key {name:?} in {owner}")))?.try_into()?
                }
                ContractId::InProject(name) => match name.split_once('/') {
                    None => names.package(&name)?.into(),
                    Some((factory, key)) => {
                        let package = names.package(factory)?;
                        ContractId::named(current_version(&package_in(&state, package).await?, package)?, key)
                    }
                },
                ContractId::Package(hash) => {
                    is_package = true;
                    current_version(&package_in(&state, hash).await?, hash)?.into()
                }
                ContractId::Hash(addr) => {
                    let hash = PackageHash::new(*addr.as_bytes());
                    match state.package(hash).await {
                        Ok(Some(package)) => {
                            is_package = true;
                            current_version(&package, hash)?.into()
                        }
                        Ok(None) => return Err(missing(format_args!("a contract or package {addr}"))),
                        Err(Error::WrongKind { .. }) => ContractHash::new(*addr.as_bytes()).into(),
                        Err(error) => return Err(error),
                    }
                }
            }
        };
        let entity = state.entity(hash).await?.ok_or_else(|| missing(format_args!("{hash}")))?;
        let Some(package_hash) = entity.package_hash() else {
            return Err(Error::WrongKind {
                key: Key::from(hash).into(),
                expected: "a contract",
                found: "Account".into(),
            });
        };
        let mut entry_points: Vec<_> = entity.entry_points().into_iter().cloned().collect();
        entry_points.sort_by(|a, b| a.name.cmp(&b.name));
        let named_keys = entity.named_keys().clone();
        let (standard, is_odra) =
            (TokenStandard::of(&named_keys, &entry_points), odra::has_its_named_keys(&named_keys));
        let errors = standard.map(|standard| standard.errors(&named_keys, is_odra)).unwrap_or_default();
        let in_project = Box::pin(names.schema_for(&state, package_hash, &entry_points)).await?;
        let in_project = in_project.map(|schema| schema.with_errors(&errors));
        let recorded = Schema::from_chain(&entry_points, is_odra, errors);
        let is_entity = matches!(entity, Entity::Addressable(_));
        let found =
            Self { state, hash, package_hash, named_keys, entry_points, recorded, in_project, standard, is_entity };
        Ok((found, is_package))
    }
}

async fn package_in(state: &State, hash: PackageHash) -> Result<Package> {
    state.package(hash).await?.ok_or_else(|| Error::NotFound(format!("{hash} at block {}", state.height())))
}

fn current_version(package: &Package, hash: PackageHash) -> Result<ContractHash> {
    let current = package.current_version().map(|(_, contract)| contract);
    current.ok_or_else(|| Error::NotFound(format!("an enabled version of {hash}")))
}

impl fmt::Debug for Contract {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pinned_at = self.is_pinned.then(|| self.found.state.height());
        f.debug_struct("Contract")
            .field("target", &self.target())
            .field("pinned_at", &pinned_at)
            .finish_non_exhaustive()
    }
}
