//! In JSON, a transaction's hash is the same text as in the tables.

use serde::Serializer;

use crate::types::TransactionHash;

pub(super) fn hashes<S: Serializer>(hashes: &[TransactionHash], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(hashes.iter().map(ToString::to_string))
}

pub(super) fn optional_hash<S: Serializer>(hash: &Option<TransactionHash>, serializer: S) -> Result<S::Ok, S::Error> {
    match hash {
        Some(hash) => serializer.collect_str(hash),
        None => serializer.serialize_none(),
    }
}

pub(super) fn hash<S: Serializer>(hash: &TransactionHash, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(hash)
}
