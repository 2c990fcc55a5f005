use std::collections::BTreeMap;

use crate::{
    Error, Result,
    client::{
        Client,
        unverified::{found, lacks_method},
    },
    rpc::{EntityId, ErrorCode, PurseId, Wasm},
    types::{
        AuctionState, Balance, Block, BlockHash, CLValue, ContractDetails, ContractHash, DictionaryAddr, Entity,
        EntityAddr, EraId, EraSummary, FromCLValue, Key, Package, PackageHash, ProtocolVersion, StateRootHash,
        StoredValue, Timestamp, URef,
    },
    verify,
};

/// The chain's global state after one block, from [`Client::at`]. It reads the same with entities on or off.
///
/// ```no_run
/// use casper_sdk::prelude::*;
///
/// async fn compare(client: &Client, alice: PublicKey, bob: PublicKey) -> casper_sdk::Result<()> {
///     // Both balances come from the same block, even if the chain moves on between the reads.
///     let state = client.at(BlockId::Latest).await?;
///     println!("{:?} {:?}", state.balance(alice).await?, state.balance(bob).await?);
///     Ok(())
/// }
/// ```
///
/// # Errors
///
/// `None` always means that a node looked and found nothing. Everything else that can go wrong is an error:
///
/// - [`Error::Rpc`] means that the read failed, or that no node holds this state any longer.
/// - [`Error::NotFound`] means that something which the read depends on is missing, such as an item's dictionary.
/// - [`Error::WrongKind`] and [`Error::CLValue`] mean that the record or value is not of the kind asked for.
/// - [`Error::Verify`] means that the client has a trusted hash, and the node's answer failed its proof.
#[derive(Clone, Debug)]
pub struct State {
    pub(in crate::client) client: Client,
    pub(in crate::client) era: EraId,
    pub(crate) ends_era: bool,
    pub(in crate::client) last_switch_block: Option<BlockHash>,
    /// Who will probably propose the next block, and its gas price.
    #[cfg(feature = "engine")]
    pub(crate) next_block: (crate::crypto::PublicKey, u8),
    block_hash: BlockHash,
    height: u64,
    timestamp: Timestamp,
    root: StateRootHash,
    version: ProtocolVersion,
}

impl State {
    pub(crate) fn new(client: Client, block: &Block) -> Self {
        Self {
            client,
            era: block.era_id(),
            ends_era: block.era_end().is_some(),
            last_switch_block: block.last_switch_block_hash(),
            // After a block that the system proposed, any validator of the new era will do.
            #[cfg(feature = "engine")]
            next_block: block.era_end().map_or((block.proposer(), block.gas_price()), |end| {
                (
                    end.next_era_validator_weights().keys().next().copied().unwrap_or(block.proposer()),
                    end.next_era_gas_price(),
                )
            }),
            block_hash: block.hash(),
            height: block.height(),
            timestamp: block.timestamp(),
            root: block.state_root_hash(),
            version: block.protocol_version(),
        }
    }

    /// The block's hash.
    pub fn block_hash(&self) -> BlockHash {
        self.block_hash
    }

    /// The block's height.
    pub fn height(&self) -> u64 {
        self.height
    }

    /// The block's era.
    pub fn era_id(&self) -> EraId {
        self.era
    }

    /// The block's time.
    pub fn timestamp(&self) -> Timestamp {
        self.timestamp
    }

    /// The root hash that identifies this state.
    pub fn root(&self) -> StateRootHash {
        self.root
    }

    /// The protocol version that made the block.
    pub fn protocol_version(&self) -> ProtocolVersion {
        self.version
    }

    /// The client that this reads through.
    pub fn client(&self) -> &Client {
        &self.client
    }

    /// What an account or a purse holds, or `None` if it does not exist: an account begins with
    /// the first transfer to it.
    pub async fn balance(&self, purse: impl Into<PurseId>) -> Result<Option<Balance>> {
        let (rpc, purse) = (self.client.rpc(), purse.into());
        if !self.version.is_1x() && self.client.trust().is_none() {
            let details = found(rpc.query_balance_details(self.root, purse).await)?;
            return Ok(details.map(|details| Balance {
                total: details.total_balance,
                available: details.available_balance,
                holds: details.holds,
            }));
        }
        // 1.x state has no holds, and its balance methods have no clear answer for a missing purse.
        // Nor does a balance's proof show whose purse it is.
        let main_purse = |entity: Option<Entity>| entity?.main_purse();
        let purse = match purse {
            PurseId::URef(purse) => Some(purse),
            PurseId::PublicKey(key) => main_purse(self.entity(key).await?),
            PurseId::AccountHash(hash) => main_purse(self.entity(hash).await?),
            PurseId::EntityAddr(addr) => main_purse(self.entity(addr).await?),
        };
        let Some(purse) = purse else { return Ok(None) };
        if !self.version.is_1x() {
            return self.proved_balance(purse).await;
        }
        let total = self.value(Key::Balance(purse.addr), &[]).await?;
        Ok(total.map(|total| Balance { total, available: total, holds: Vec::new() }))
    }

    /// An account or a contract, with its named keys and entry points.
    pub async fn entity(&self, id: impl Into<EntityId>) -> Result<Option<Entity>> {
        let key = match id.into() {
            EntityId::PublicKey(key) => Key::from(key),
            EntityId::AccountHash(hash) | EntityId::EntityAddr(EntityAddr::Account(hash)) => Key::from(hash),
            EntityId::ContractHash(hash)
            | EntityId::EntityAddr(EntityAddr::Contract(hash) | EntityAddr::System(hash)) => Key::from(hash),
        };
        let addr = match self.locate(&key, &[]).await? {
            None => return Ok(None),
            Some((_, StoredValue::Account(account))) => return Ok(Some(Entity::Account(*account))),
            Some((_, StoredValue::Contract(contract))) => {
                return Ok(Some(Entity::Contract(ContractDetails { contract: *contract, wasm: None })));
            }
            Some((Key::Entity(addr), _)) => addr,
            // What has migrated leaves a pointer under its old key.
            Some((_, other)) => match other.as_cl_value().map(CLValue::decode) {
                Some(Ok(Key::Entity(addr))) => addr,
                _ => return Err(wrong_kind(&key, "an account or a contract", &other)),
            },
        };
        let entity = self.client.rpc().state_get_entity(addr, self.block_hash, Wasm::Omit).await?.entity;
        if let Entity::Unknown(unknown) = &entity {
            let found = unknown.kind().into();
            return Err(Error::WrongKind { key: key.into(), expected: "an account or a contract", found });
        }
        if self.client.trust().is_some() {
            self.prove_entity(addr, &entity).await?;
        }
        Ok(Some(entity))
    }

    /// Reads a package, which lists the versions of a contract.
    pub async fn package(&self, hash: PackageHash) -> Result<Option<Package>> {
        let key = Key::from(hash);
        let record = match self.record(&key).await? {
            Some(StoredValue::CLValue(pointer)) if pointer.decode::<(Key, URef)>().is_ok() => {
                self.record(&Key::Package(hash)).await?
            }
            record => record,
        };
        match record {
            None => Ok(None),
            Some(StoredValue::ContractPackage(package)) => Ok(Some(Package::Contract(*package))),
            Some(StoredValue::Package(package)) => Ok(Some(Package::Entity(*package))),
            Some(other) => Err(wrong_kind(&key, "a package", &other)),
        }
    }

    /// The key that an account or a contract keeps under `name`. It is an error if the owner does not exist.
    pub async fn named_key(&self, owner: impl Into<EntityId>, name: &str) -> Result<Option<Key>> {
        let owner = owner.into();
        let entity =
            self.entity(owner).await?.ok_or_else(|| Error::NotFound(format!("{owner} at block {}", self.height)))?;
        Ok(entity.named_keys().get(name).cloned())
    }

    /// The record under a key, or under the named keys that `path` follows from it.
    ///
    /// A path that meets a package goes on through its current version. With entities on, a
    /// `hash-…` key also finds the entity or package at that address.
    pub async fn query(&self, key: impl Into<Key>, path: &[&str]) -> Result<Option<StoredValue>> {
        let key = key.into();
        match self.locate(&key, path).await? {
            Some((_, record)) => return Ok(Some(record)),
            None if path.is_empty() => return Ok(None),
            // The node's own walk stops at a package, and with entities on, at a named key that still reads `hash-…`.
            None => {}
        }
        let Some(key) = self.resolve(key, path).await? else { return Ok(None) };
        self.record(&key).await
    }

    /// The key that the named keys of `path` lead to from `key`, through the current version of any package on the way.
    pub async fn resolve(&self, key: impl Into<Key>, path: &[&str]) -> Result<Option<Key>> {
        let mut key = key.into();
        for name in path {
            let named = self.owner_at(&key).await?.and_then(|owner| owner.named_keys().get(*name).cloned());
            let Some(named) = named else { return Ok(None) };
            key = named;
        }
        Ok(Some(key))
    }

    /// The account or contract whose named keys a path would follow from this key.
    async fn owner_at(&self, key: &Key) -> Result<Option<Entity>> {
        let package = match *key {
            Key::Account(hash) => return self.entity(hash).await,
            Key::Entity(addr) => return self.entity(addr).await,
            Key::Package(hash) => hash,
            Key::Hash(addr) => match self.entity(ContractHash::new(*addr.as_bytes())).await {
                Err(Error::WrongKind { .. }) => PackageHash::new(*addr.as_bytes()),
                entity => return entity,
            },
            _ => return Ok(None),
        };
        match self.package(package).await?.and_then(|package| package.current_version()) {
            Some((_, current)) => self.entity(current).await,
            None => Ok(None),
        }
    }

    /// The contract value that [`query`](Self::query) finds, as a `T`.
    pub async fn value<T: FromCLValue>(&self, key: impl Into<Key>, path: &[&str]) -> Result<Option<T>> {
        let key = key.into();
        match self.query(&key, path).await? {
            None => Ok(None),
            Some(StoredValue::CLValue(value)) => Ok(Some(T::from_cl_value(value)?)),
            Some(other) => Err(wrong_kind(&key, "a contract value", &other)),
        }
    }

    /// An item of the dictionary that an account or a contract keeps under `dictionary`.
    /// It is an error if the dictionary itself does not exist.
    pub async fn dictionary_item<T: FromCLValue>(
        &self,
        owner: impl Into<EntityId>,
        dictionary: &str,
        item: &str,
    ) -> Result<Option<T>> {
        let owner = owner.into();
        match self.named_key(owner, dictionary).await? {
            Some(Key::URef(seed)) => self.dictionary_item_by_seed(seed, item).await,
            _ => Err(Error::NotFound(format!("a dictionary named {dictionary:?} in {owner}"))),
        }
    }

    /// An item of the dictionary with this seed, in one read. An item's key has at most 128 bytes.
    pub async fn dictionary_item_by_seed<T: FromCLValue>(&self, seed: URef, item: &str) -> Result<Option<T>> {
        if item.len() > DictionaryAddr::MAX_ITEM_KEY_BYTES {
            let reason = format!("it has {} bytes, and no dictionary takes more than 128", item.len());
            return Err(crate::codec::ParseError::new("dictionary item key", reason).into());
        }
        self.value(DictionaryAddr::of(seed.addr, item), &[]).await
    }

    /// Every bid and delegation, and the validators of the coming eras.
    ///
    /// It comes with no proof, so a trusted hash does not cover it. A stock 2.x node refuses it;
    /// [`validators`](Self::validators) and [`delegation`](Self::delegation) work on any node.
    pub async fn auction(&self) -> Result<AuctionState> {
        let rpc = self.client.rpc();
        if !self.version.is_1x() {
            let reply = rpc.state_get_auction_info_v2(self.block_hash).await;
            if !lacks_method(&reply) {
                return Ok(reply?.auction_state);
            }
        }
        Ok(rpc.state_get_auction_info(self.block_hash).await?.auction_state)
    }

    /// The rewards that were paid at the end of the most recent era.
    pub async fn era_summary(&self) -> Result<EraSummary> {
        let summary = self.client.rpc().chain_get_era_summary(self.block_hash).await?.era_summary;
        if self.client.trust().is_some() {
            self.prove_era_summary(&summary)?;
        }
        Ok(summary)
    }

    pub(in crate::client) async fn auction_contract(&self) -> Result<ContractHash> {
        let registry: Option<BTreeMap<String, ContractHash>> = self.value(Key::SystemRegistry, &[]).await?;
        registry
            .and_then(|mut registry| registry.remove("auction"))
            .ok_or_else(|| Error::NotFound("the auction contract".into()))
    }

    async fn record(&self, key: &Key) -> Result<Option<StoredValue>> {
        Ok(self.locate(key, &[]).await?.map(|(_, record)| record))
    }

    /// Tries each key that the record could be under, and returns the one that it is under.
    async fn locate(&self, key: &Key, path: &[&str]) -> Result<Option<(Key, StoredValue)>> {
        for candidate in self.spellings(key) {
            match found(self.client.rpc().query_global_state(self.root, &candidate, path).await) {
                Ok(Some(reply)) => {
                    if self.client.trust().is_some() {
                        verify::query(self.root, &candidate, path, &reply.stored_value, &reply.merkle_proof)?;
                    }
                    return Ok(Some((candidate, reply.stored_value)));
                }
                Ok(None) => {}
                // A 1.x node cannot hold a kind of key that it cannot parse.
                Err(error)
                    if self.version.is_1x()
                        && error.code() == Some(ErrorCode::INVALID_KEY)
                        && !matches!(key, Key::Unknown(_)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(None)
    }

    fn spellings(&self, key: &Key) -> Vec<Key> {
        let others = match *key {
            Key::Hash(addr) if !self.version.is_1x() => {
                let (contract, package) = (ContractHash::new(*addr.as_bytes()), PackageHash::new(*addr.as_bytes()));
                vec![EntityAddr::Contract(contract).into(), Key::Package(package), EntityAddr::System(contract).into()]
            }
            Key::Entity(EntityAddr::Account(hash)) => vec![hash.into()],
            Key::Entity(EntityAddr::Contract(hash) | EntityAddr::System(hash)) => vec![hash.into()],
            Key::Package(hash) => vec![hash.into()],
            _ => Vec::new(),
        };
        std::iter::once(key.clone()).chain(others).collect()
    }
}

pub(in crate::client) fn wrong_kind(key: &Key, expected: &'static str, found: &StoredValue) -> Error {
    Error::WrongKind { key: Box::new(key.clone()), expected, found: found.kind().to_owned() }
}
