//! The byte format, against casper-types.

#![no_main]

use std::{fmt::Debug, panic};

use casper_sdk::{
    codec::{FromBytes, ToBytes},
    crypto::{PublicKey, Signature},
    rpc::{decode_reply, reply},
    types::*,
};
use casper_sdk_fuzz::{replies, samples, seed, tagged};
use casper_types::{self as cs, bytesrepr, gens};

const CHECKS: [fn(&[u8]); 10] = [
    compare::<Transaction, WholeTransaction>,
    compare::<Block, cs::Block>,
    compare::<ExecutionResult, cs::execution::ExecutionResult>,
    compare::<StoredValue, cs::StoredValue>,
    compare::<Key, cs::Key>,
    compare::<Message, cs::contract_messages::Message>,
    compare::<PublicKey, cs::PublicKey>,
    compare::<Signature, cs::Signature>,
    compare::<U512, cs::U512>,
    compare::<RuntimeArgs, cs::RuntimeArgs>,
];

/// casper-types leaves a `TransactionV1`'s fields as bytes. A node reads them before it accepts one.
struct WholeTransaction(cs::Transaction);

impl bytesrepr::FromBytes for WholeTransaction {
    fn from_bytes(bytes: &[u8]) -> Result<(Self, &[u8]), bytesrepr::Error> {
        let (transaction, rest) = cs::Transaction::from_bytes(bytes)?;
        if let cs::Transaction::V1(v1) = &transaction {
            let is_whole = v1.number_of_fields() == 4
                && is_canonical::<cs::TransactionArgs>(v1, 0, bytes)
                && is_canonical::<cs::TransactionTarget>(v1, 1, bytes)
                && is_canonical::<cs::TransactionEntryPoint>(v1, 2, bytes)
                && is_canonical::<cs::TransactionScheduling>(v1, 3, bytes);
            is_whole.then_some(()).ok_or(bytesrepr::Error::Formatting)?;
        }
        Ok((Self(transaction), rest))
    }
}

/// We hash what we would write, so we refuse a field in any other form.
fn is_canonical<T: bytesrepr::FromBytes + bytesrepr::ToBytes>(
    v1: &cs::TransactionV1,
    index: u16,
    bytes: &[u8],
) -> bool {
    let Ok(field) = v1.deserialize_field::<T>(index) else { return false };
    let entry = bytesrepr::serialize((index, bytesrepr::Bytes::from(field.to_bytes().unwrap()))).unwrap();
    bytes.windows(entry.len()).any(|window| window == entry)
}

impl bytesrepr::ToBytes for WholeTransaction {
    fn to_bytes(&self) -> Result<Vec<u8>, bytesrepr::Error> {
        self.0.to_bytes()
    }

    fn serialized_length(&self) -> usize {
        self.0.serialized_length()
    }
}

fn compare<Ours, Theirs>(bytes: &[u8])
where
    Ours: FromBytes + ToBytes + serde::Serialize + PartialEq + Debug,
    Theirs: bytesrepr::FromBytes + bytesrepr::ToBytes,
{
    let ours = Ours::from_bytes(bytes);
    if let Ok(value) = &ours {
        assert_eq!(&Ours::from_bytes(&value.to_bytes().unwrap()).unwrap(), value);
        let _ = serde_json::to_string(value);
    }
    let read = || bytesrepr::deserialize_from_slice::<_, Theirs>(bytes).and_then(|value| value.to_bytes());
    let Ok(theirs) = panic::catch_unwind(read) else { return assert!(ours.is_err(), "{ours:?}") };
    match (ours, theirs) {
        (Ok(ours), Ok(theirs)) => {
            // We may keep an order that they sort, so it is their reading of our bytes that must agree.
            let again: Theirs = bytesrepr::deserialize(ours.to_bytes().unwrap()).unwrap();
            assert!(again.to_bytes().unwrap() == theirs, "another meaning: {ours:?}");
            assert!(theirs != bytes || ours.to_bytes().unwrap() == bytes, "other bytes: {ours:?}");
        }
        // They keep a 1.x result's keys as any text, though a node writes only keys there.
        (Err(error), Ok(_)) if error.to_string().contains("invalid key") && error.path().starts_with("V1") => {}
        // Nor does a node file a delegator under any key but its own.
        (Err(error), Ok(_)) if error.to_string().contains("under another's key") => {}
        (Err(error), Ok(theirs)) => assert!(theirs != bytes, "refused what a node writes: {error}"),
        // They check that a key is on its curve and we leave that until it is used; but lengths must agree.
        (Ok(ours), Err(error)) => assert!(
            !matches!(error, bytesrepr::Error::EarlyEndOfStream | bytesrepr::Error::LeftOverBytes),
            "{error} in {ours:?}"
        ),
        (Err(_), Err(_)) => {}
    }
}

/// casper-types panics on a call table whose offsets go backwards. That counts as its refusal.
fn survive_the_oracles_panics() {
    let abort = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !info.location().is_some_and(|place| place.file().contains("casper-types-")) {
            abort(info);
        }
    }));
}

fn seeds() -> Vec<Vec<u8>> {
    fn theirs(choice: usize, value: impl bytesrepr::ToBytes) -> Vec<u8> {
        tagged(choice, value.to_bytes().unwrap())
    }
    let mut seeds = Vec::new();
    for (_, saved) in replies() {
        if let Ok(reply) = decode_reply::<reply::GetTransaction>(&saved) {
            seeds.push(tagged(0, reply.transaction.to_bytes().unwrap()));
            let result = reply.execution_info.and_then(|info| info.execution_result);
            seeds.extend(result.map(|result| tagged(2, result.to_bytes().unwrap())));
        }
        let block = decode_reply::<reply::GetBlock>(&saved).ok().and_then(|reply| reply.block_with_signatures);
        seeds.extend(block.map(|signed| tagged(1, signed.block.to_bytes().unwrap())));
    }
    seeds.extend(samples(50, gens::transaction_arb()).map(|value| theirs(0, value)));
    seeds.extend(samples(200, gens::stored_value_arb()).map(|value| theirs(3, value)));
    seeds.extend(samples(100, gens::all_keys_arb()).map(|value| theirs(4, value)));
    seeds
}

libfuzzer_sys::fuzz_target!(init: { seed("codec", seeds()); survive_the_oracles_panics() }, |input: &[u8]| {
    if let [choice, bytes @ ..] = input {
        CHECKS[usize::from(*choice) % CHECKS.len()](bytes);
    }
});
