//! JSON-RPC replies and transaction files. What decodes must read back from our own JSON unchanged.

#![no_main]

use casper_sdk::{
    codec::from_json,
    rpc::{decode_reply, reply::*},
    types::{NodeStatus, Transaction},
};
use casper_sdk_fuzz::{replies, seed, tagged};
use serde::{Serialize, de::DeserializeOwned};

/// Each returns whether the input decoded.
const CHECKS: [fn(&[u8]) -> bool; 17] = [
    |input| read::<GetBlock>(input).and_then(|reply| reply.block_with_signatures?.block.verify_hashes().ok()).is_some(),
    |input| read::<GetTransaction>(input).map(|reply| reply.transaction.verify()).is_some(),
    |input| Transaction::from_json(input).is_ok(),
    |input| read::<GetDeploy>(input).is_some(),
    |input| read::<GetBlockTransfers>(input).is_some_and(|reply| reply.transfers.is_some()),
    |input| read::<GetEraSummary>(input).is_some(),
    |input| read::<GetAuctionInfo>(input).map(|reply| reply.auction_state.validators()).is_some(),
    |input| read::<GetAccountInfo>(input).is_some(),
    |input| read::<GetEntity>(input).is_some(),
    |input| read::<GetPackage>(input).is_some(),
    |input| read::<GetDictionaryItem>(input).is_some(),
    |input| read::<GetValidatorChanges>(input).is_some(),
    |input| read::<GetReward>(input).is_some(),
    |input| read::<Query>(input).is_some(),
    |input| read::<QueryBalanceDetails>(input).is_some(),
    |input| read::<SpeculativeExec>(input).is_some(),
    |input| read::<NodeStatus>(input).is_some(),
];

fn read<T: DeserializeOwned + Serialize>(input: &[u8]) -> Option<T> {
    let value = decode_reply::<T>(input).inspect_err(|error| drop(error.to_string())).ok()?;
    let json = serde_json::to_string(&value).unwrap();
    assert_eq!(serde_json::to_string(&from_json::<T>(&json).unwrap()).unwrap(), json);
    Some(value)
}

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    replies().map(|(_, saved)| tagged(CHECKS.iter().position(|check| check(&saved)).unwrap_or_default(), saved))
}

libfuzzer_sys::fuzz_target!(init: seed("replies", seeds()), |input: &[u8]| {
    if let [choice, json @ ..] = input {
        CHECKS[usize::from(*choice) % CHECKS.len()](json);
    }
});
