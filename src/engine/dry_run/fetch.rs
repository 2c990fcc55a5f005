//! Single values from a node, each checked against the state's root.

use std::sync::Arc;

use casper_storage::global_state::trie_store::operations::compute_state_hash;
use casper_types::{self as cs, KeyTag, Tagged, bytesrepr, system::mint::BalanceHoldAddr};

use super::cache::{Answer, Cache, Question};
use crate::{
    Result,
    client::State,
    engine::{convert::from_engine, scratch::Proof},
    lock::lock,
    rpc::ErrorCode,
    types::{Bytes, ProtocolVersion},
    verify::VerifyError,
};

pub(super) struct Fetcher<'a> {
    pub(super) state: &'a State,
    pub(super) cache: &'a Cache,
}

impl Fetcher<'_> {
    pub(super) async fn answer(&self, question: Question) -> Result<Arc<Answer>> {
        match question {
            Question::Value(key) => self.value(key).await,
            Question::KeysWithPrefix(_) if let Some(answer) = self.cache.get(self.state.root(), &question) => {
                Ok(answer)
            }
            Question::KeysWithPrefix(prefix) => {
                let answer = self.list(&prefix).await?;
                Ok(self.cache.put(self.state.root(), Question::KeysWithPrefix(prefix), answer))
            }
        }
    }

    pub(super) async fn value(&self, key: cs::Key) -> Result<Arc<Answer>> {
        let (root, question) = (self.state.root(), Question::Value(key));
        if let Some(answer) = self.cache.get(root, &question) {
            return Ok(answer);
        }
        let proof = self.download(key).await?;
        // Many views may have shared that request, and one check of the proof is enough.
        if let Some(answer) = self.cache.get(root, &question) {
            return Ok(answer);
        }
        let proof = proof.map(|proof| self.checked(key, &proof)).transpose()?;
        Ok(self.cache.put(root, question, Answer::Value(proof.map(Proof::into_value))))
    }

    pub(super) async fn proof(&self, key: cs::Key) -> Result<Option<Proof>> {
        self.download(key).await?.map(|proof| self.checked(key, &proof)).transpose()
    }

    /// Whether keys with this tag came with 2.0, and the state is from before it.
    pub(super) fn predates(&self, tag: u8) -> bool {
        self.state.protocol_version().is_1x() && tag >= KeyTag::BidAddr as u8
    }

    /// Whether keys with this tag came with 2.2. An older node cannot read their text, and has nothing under them.
    fn may_not_know(&self, tag: u8) -> bool {
        self.state.protocol_version() < ProtocolVersion::new(2, 2, 0) && tag >= KeyTag::RewardsHandling as u8
    }

    /// The key's Merkle proof, or `None` if the node has nothing under it.
    async fn download(&self, key: cs::Key) -> Result<Option<Bytes>> {
        // A processing hold ends with its transaction. Its key has the block's time, so no forecast would name it.
        let is_processing_hold = matches!(key, cs::Key::BalanceHold(BalanceHoldAddr::Processing { .. }));
        if is_processing_hold || self.predates(key.tag()) {
            return Ok(None);
        }
        match self.state.client().rpc().query_global_state(self.state.root(), &from_engine(&key)?, &[]).await {
            Err(error) if error.is_not_found() && error.code() == Some(ErrorCode::QUERY_FAILED) => Ok(None),
            Err(error) if error.code() == Some(ErrorCode::INVALID_PARAMS) && self.may_not_know(key.tag()) => Ok(None),
            reply => Ok(Some(reply?.merkle_proof)),
        }
    }

    /// The proof holds the exact stored bytes, where a reply's `stored_value` has a dictionary's item unwrapped.
    fn checked(&self, key: cs::Key, proof: &[u8]) -> Result<Proof> {
        let proofs = bytesrepr::deserialize_from_slice::<_, Vec<Proof>>(proof).unwrap_or_default();
        let leads_to_root =
            |proof: &Proof| compute_state_hash(proof).is_ok_and(|root| root.value() == *self.state.root().as_bytes());
        let Some(proof) = proofs.into_iter().next().filter(|proof| *proof.key() == key && leads_to_root(proof)) else {
            return Err(VerifyError::WrongValue(Box::new(from_engine(&key)?)).into());
        };
        if let Some(fork) = &self.cache.fork {
            lock(&fork.proofs).insert(key, proof.clone());
        }
        Ok(proof)
    }
}
