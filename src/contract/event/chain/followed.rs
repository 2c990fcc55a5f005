//! One contract of a stream, as of the last block that was read.

use std::collections::BTreeMap;

use crate::{
    Result,
    client::State,
    contract::{
        Contract, ContractEvent, EventDecoder,
        event::{Placed, model::EVENTS_LENGTH},
    },
    error::unless_malformed,
    movement::Stored,
    types::{BlockId, ContractHash, ExecutionResult, Key, PackageHash, URef},
};

/// How many events a contract has emitted, and where it keeps that number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Counter {
    NotInstalled,
    /// The contract has none, or the node lacks the state.
    Unknown,
    At(URef, u32),
}

#[derive(Clone)]
pub(super) struct Followed {
    pub(super) package: PackageHash,
    /// The hash of the current version, and what decodes its events.
    version: Option<([u8; 32], EventDecoder)>,
    pub(super) counter: Counter,
    /// The counter after later blocks, as far as it has been read.
    pub(super) samples: BTreeMap<u64, Counter>,
}

impl Counter {
    pub(super) async fn read(state: &State, package: PackageHash) -> Result<Self> {
        match find(state, package).await? {
            Some(contract) => Self::of(&contract).await,
            // A package whose versions are all disabled may have emitted events before.
            None if unless_malformed(state.package(package).await)?.flatten().is_some() => Ok(Self::Unknown),
            None => Ok(Self::NotInstalled),
        }
    }

    pub(super) async fn read_at(state: &State, uref: URef) -> Result<Self> {
        Ok(unless_malformed(state.value(uref, &[]).await)?
            .flatten()
            .map_or(Self::Unknown, |count| Self::At(uref, count)))
    }

    async fn of(contract: &Contract) -> Result<Self> {
        match contract.version().await?.uref(EVENTS_LENGTH) {
            Some(uref) => Self::read_at(&contract.state().await?, uref).await,
            None => Ok(Self::Unknown),
        }
    }

    /// Whether there is certainly no event between the two.
    pub(super) fn is_unchanged_at(self, later: Self) -> bool {
        self == later && self != Self::Unknown
    }
}

impl Followed {
    /// If the node has pruned this state, the latest one gives the decoder, and the counter is unknown.
    pub(super) async fn look_up(state: &State, package: PackageHash) -> Result<Self> {
        match Box::pin(Self::look_up_in(state, package)).await {
            Err(error) if error.is_missing_state() => match state.client().at(BlockId::Latest).await? {
                latest if latest.height() > state.height() => Ok(Self::in_a_later_state(&latest, package).await?),
                _ => Err(error),
            },
            found => found,
        }
    }

    pub(super) async fn in_a_later_state(state: &State, package: PackageHash) -> Result<Self> {
        Ok(Self { counter: Counter::Unknown, ..Box::pin(Self::look_up_in(state, package)).await? })
    }

    async fn look_up_in(state: &State, package: PackageHash) -> Result<Self> {
        let Some(contract) = find(state, package).await? else {
            return Ok(Self { package, version: None, counter: Counter::NotInstalled, samples: BTreeMap::new() });
        };
        let schemas = unless_malformed(contract.event_schemas().await)?.unwrap_or_default();
        let version = Some((*contract.hash().as_bytes(), contract.event_decoder_with(schemas).await?));
        Ok(Self { package, version, counter: Counter::of(&contract).await?, samples: BTreeMap::new() })
    }

    pub(super) fn version(&self) -> Option<ContractHash> {
        self.version.as_ref().map(|(hash, _)| ContractHash::new(*hash))
    }

    /// Whether the transaction called, installed or upgraded this contract.
    pub(super) fn is_touched_by(&self, result: &ExecutionResult) -> bool {
        let touches = |key: &Key| address_of(key) == Some(*self.package.as_bytes()) || self.is_its_version(key);
        result.is_success() && result.effects().any(|effect| touches(effect.key()))
    }

    /// Whether a transaction that touched it shows that it may have changed, then or in a block that was skipped.
    pub(super) fn may_have_changed(&self, result: &ExecutionResult) -> bool {
        let is_its_record = |key: &Key| address_of(key) == Some(*self.package.as_bytes()) || self.is_its_version(key);
        !result.effects().any(|effect| self.is_its_version(effect.key()))
            || result.effects().any(|effect| !effect.is_read() && is_its_record(effect.key()))
    }

    fn is_its_version(&self, key: &Key) -> bool {
        self.version.as_ref().is_some_and(|(hash, _)| address_of(key) == Some(*hash))
    }

    pub(super) fn decode(&mut self, result: &ExecutionResult) -> Vec<Placed<ContractEvent>> {
        self.version.as_mut().map(|(_, decoder)| decoder.decode_placed(result, &[])).unwrap_or_default()
    }

    pub(super) fn count(&mut self, result: &ExecutionResult) {
        let Counter::At(uref, _) = self.counter else { return };
        let is_its_own = |key: &Key| matches!(key, Key::URef(other) if other.addr == uref.addr);
        let mut changes = result.effects().filter(|effect| !effect.is_read() && is_its_own(effect.key())).peekable();
        if changes.peek().is_some() {
            self.counter = changes
                .fold(Stored::Unknown, Stored::after)
                .amount()
                .map_or(Counter::Unknown, |count| Counter::At(uref, count));
        }
    }
}

/// Anyone can store anything, so a malformed contract counts as none.
pub(super) async fn find(state: &State, package: PackageHash) -> Result<Option<Contract>> {
    unless_malformed(Box::pin(state.contract(package)).await)
}

fn address_of(key: &Key) -> Option<[u8; 32]> {
    match key {
        Key::Hash(addr) => Some(*addr.as_bytes()),
        Key::Package(hash) => Some(*hash.as_bytes()),
        Key::Entity(entity) | Key::NamedKey(entity, _) => Some(*entity.as_bytes()),
        _ => None,
    }
}
