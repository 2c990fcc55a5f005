//! RPC cannot list keys by prefix, so each kind of listing is got from the method that knows it.

use casper_storage::global_state::trie::Trie;
use casper_types::{
    self as cs, KeyTag,
    addressable_entity::NamedKeyAddr,
    bytesrepr::{self, ToBytes as _},
    system::{auction::BidKind, mint::BalanceHoldAddr},
};
use futures_util::future::{join, try_join_all};

use super::{
    cache::{Answer, Question},
    fetch::Fetcher,
};
use crate::{
    Result,
    codec::{FromBytes, hex},
    crypto::Digest,
    engine::{EngineError, convert::to_engine, error::fault},
    rpc::{ErrorCode, Wasm},
    types::{AccessRights, EntityAddr, URef, URefAddr},
    verify::VerifyError,
};

const BID: u8 = KeyTag::BidAddr as u8;
const ENTRY_POINT: u8 = KeyTag::EntryPoint as u8;
const HOLD: u8 = KeyTag::BalanceHold as u8;
const MESSAGE: u8 = KeyTag::Message as u8;
const NAMED_KEY: u8 = KeyTag::NamedKey as u8;
/// The most trie nodes to fetch for one listing.
const MAX_TRIE_NODES: usize = 10_000;

impl Fetcher<'_> {
    pub(super) async fn list(&self, prefix: &[u8]) -> Result<Answer> {
        let mut answer = match *prefix {
            [tag, ..] if self.predates(tag) && tag != BID => Answer::Keys(Vec::new()),
            [BID, ..] if self.predates(BID) => return Err(unsupported("the auction's records on a 1.x chain")),
            [BID, ref addr @ ..] => match self.bids().await {
                Err(error) if is_turned_off(&error) => self.likely_bids(addr).await?.ok_or(error)?,
                keys => Answer::Keys(keys?),
            },
            [HOLD, 0, ref purse @ ..] => Answer::Keys(self.gas_holds(URefAddr::from_bytes(purse)?).await?),
            // A processing hold ends with its transaction.
            [HOLD, 1, ..] => Answer::Keys(Vec::new()),
            [NAMED_KEY, ref entity @ ..] | [ENTRY_POINT, 0, ref entity @ ..] => {
                Answer::Keys(self.parts_of(EntityAddr::from_bytes(entity)?).await?)
            }
            [MESSAGE, ref contract @ ..] => match self.walk_trie(prefix).await {
                Err(error) if is_turned_off(&error) => {
                    self.usual_topics(to_engine(&EntityAddr::from_bytes(contract)?)?).await?
                }
                keys => Answer::Keys(keys?),
            },
            _ => Answer::Keys(self.walk_trie(prefix).await?),
        };
        if let Answer::Keys(keys) | Answer::SomeKeys(keys, _) = &mut answer {
            keys.retain(|key| key.to_bytes().is_ok_and(|bytes| bytes.starts_with(prefix)));
        }
        Ok(answer)
    }

    /// One large reply serves every listing of the auction at this root.
    async fn bids(&self) -> Result<Vec<cs::Key>> {
        let everything = Question::KeysWithPrefix(vec![BID]);
        if let Some(Answer::Keys(keys)) = self.cache.get(self.state.root(), &everything).as_deref() {
            return Ok(keys.clone());
        }
        let auction = self.state.client().rpc().state_get_auction_info_v2(self.state.block_hash()).await?.auction_state;
        let mut keys = Vec::new();
        for row in &auction.bids {
            let bid: BidKind = to_engine(&row.bid)?;
            let key = bid.bid_addr().into();
            keys.push(key);
            // The end of an era reads every bid, which would take minutes if each were fetched with its proof.
            if self.cache.fork.is_some() && self.cache.get(self.state.root(), &Question::Value(key)).is_none() {
                self.cache.put(
                    self.state.root(),
                    Question::Value(key),
                    Answer::Value(Some(cs::StoredValue::BidKind(bid))),
                );
            }
        }
        self.cache.put(self.state.root(), everything, Answer::Keys(keys.clone()));
        Ok(keys)
    }

    async fn gas_holds(&self, purse: URefAddr) -> Result<Vec<cs::Key>> {
        let purse_addr = *purse.as_bytes();
        let details =
            self.state.client().rpc().query_balance_details(self.state.root(), URef::new(purse, AccessRights::READ));
        let (exists, details) = join(self.exists(cs::Key::Balance(purse_addr)), details).await;
        if !exists? {
            return Ok(Vec::new());
        }
        let details = details?;
        let key =
            |time| cs::Key::BalanceHold(BalanceHoldAddr::Gas { purse_addr, block_time: cs::BlockTime::new(time) });
        self.prefetched(details.holds.iter().map(|hold| key(hold.time.millis())).collect()).await
    }

    /// An entity's named keys and entry points, which are records of their own.
    async fn parts_of(&self, entity: EntityAddr) -> Result<Vec<cs::Key>> {
        let addr: cs::EntityAddr = to_engine(&entity)?;
        if !self.exists(addr.into()).await? {
            return Ok(Vec::new());
        }
        let entity =
            self.state.client().rpc().state_get_entity(entity, self.state.block_hash(), Wasm::Omit).await?.entity;
        let named_keys = entity
            .named_keys()
            .keys()
            .map(|name| NamedKeyAddr::new_from_string(addr, name.clone()).map(cs::Key::NamedKey));
        let entry_points = entity.entry_points().into_iter();
        let entry_points = entry_points
            .map(|entry| cs::EntryPointAddr::new_v1_entry_point_addr(addr, &entry.name).map(cs::Key::EntryPoint));
        let keys = named_keys.chain(entry_points).collect::<Result<_, _>>().map_err(fault)?;
        self.prefetched(keys).await
    }

    /// The last resort, since stock 2.x nodes have `state_get_trie` turned off.
    async fn walk_trie(&self, prefix: &[u8]) -> Result<Vec<cs::Key>> {
        let mut keys = Vec::new();
        let mut unvisited = vec![(*self.state.root().as_bytes(), 0)];
        for _ in 0..MAX_TRIE_NODES {
            let Some((hash, depth)) = unvisited.pop() else { return Ok(keys) };
            let reply = self.state.client().rpc().state_get_trie(Digest::new(hash)).await?;
            let bytes =
                reply.maybe_trie_bytes.filter(|it| cs::Digest::hash_into_chunks_if_necessary(it).value() == hash);
            let node = bytes.and_then(|bytes| bytesrepr::deserialize_from_slice(&bytes).ok());
            let wanted = prefix.get(depth..).unwrap_or_default();
            match node.ok_or(VerifyError::WrongTrieNode(Digest::new(hash)))? {
                Trie::<cs::Key, cs::StoredValue>::Leaf { key, .. } => keys.push(key),
                Trie::Extension { affix, pointer } if affix.iter().zip(wanted).all(|(a, b)| a == b) => {
                    unvisited.push((pointer.into_hash().value(), depth + affix.len()));
                }
                Trie::Extension { .. } => {}
                Trie::Node { pointer_block } => {
                    let children = pointer_block
                        .as_indexed_pointers()
                        .filter(|(byte, _)| wanted.first().is_none_or(|next| next == byte));
                    unvisited.extend(children.map(|(_, pointer)| (pointer.into_hash().value(), depth + 1)));
                }
            }
        }
        let prefix = hex::encode(prefix);
        Err(unsupported(format_args!(
            "the keys that start with {prefix}, which take more than {MAX_TRIE_NODES} requests to list"
        )))
    }

    pub(super) async fn exists(&self, key: cs::Key) -> Result<bool> {
        Ok(matches!(*self.value(key).await?, Answer::Value(Some(_))))
    }

    /// The engine reads each listed key in turn; fetching them together saves the round trips.
    async fn prefetched(&self, keys: Vec<cs::Key>) -> Result<Vec<cs::Key>> {
        try_join_all(keys.iter().map(|key| self.value(*key))).await?;
        Ok(keys)
    }
}

fn is_turned_off(error: &crate::Error) -> bool {
    let crate::Error::Rpc(error) = error else { return false };
    matches!(error.code(), Some(ErrorCode::FUNCTION_DISABLED | ErrorCode::METHOD_NOT_FOUND))
}

fn unsupported(what: impl std::fmt::Display) -> crate::Error {
    EngineError::Unsupported(format!("this cannot run offline: it needs a listing of {what}")).into()
}
