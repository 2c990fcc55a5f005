//! Keys, and every other identifier or amount that is written as text.

#![no_main]

use std::{
    fmt::{Debug, Display},
    str::FromStr,
};

use casper_sdk::{
    builder::Recipient,
    codec::ToBytes,
    contract::ChainEventCursor,
    crypto::*,
    store::{FeedCursor, PayoutDoubt, SignedAmount},
    types::*,
};
use casper_sdk_fuzz::{samples, seed};
use casper_types::{self as cs, bytesrepr, gens};

fn round_trip<T: FromStr<Err: Debug> + Display + PartialEq + Debug>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert_eq!(value.to_string().parse::<T>().unwrap(), value);
    }
}

fn compare_key(text: &str) -> Option<()> {
    let ours = text.parse::<Key>().ok().filter(|key| !matches!(key, Key::Unknown(_)))?;
    let theirs: cs::Key = bytesrepr::deserialize(ours.to_bytes().unwrap()).unwrap();
    assert_eq!(ours.to_string(), theirs.to_formatted_string());
    Some(())
}

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    let key = SecretKey::new(Algorithm::Secp256k1, &[3; 32]).unwrap();
    let texts = ["12.5 CSPR", "2025-05-06T12:00:00.123Z", "1day 2h 5ms", "2.0.3", "Map<ByteArray<32>, List<Any>>"];
    let keys = samples(200, gens::all_keys_arb()).map(cs::Key::to_formatted_string);
    let signing = [key.public_key().to_checksummed(), key.sign("").to_string()];
    let phrase: Mnemonic = ("abandon ".repeat(11) + "about").parse().unwrap();
    let stored =
        [phrase.extended_public_key().unwrap().to_string(), "120:3:0".into(), "-25".into(), "lookalikes".into()];
    keys.chain(texts.map(String::from)).chain(signing).chain(stored).map(String::into_bytes)
}

libfuzzer_sys::fuzz_target!(init: seed("keys", seeds()), |input: &[u8]| {
    macro_rules! round_trips {
        ($text:ident: $($parsed:ty),*) => { $(round_trip::<$parsed>($text);)* };
    }
    if let Ok(text) = str::from_utf8(input) {
        round_trips!(text: Key, URef, EntityAddr, AccountHash, ContractHash, PackageHash, TransactionId, BlockId);
        round_trips!(text: PublicKey, Signature, Recipient, CLType, Motes, U512, Timestamp, TimeDiff, ProtocolVersion);
        round_trips!(text: ExtendedPublicKey, ChainEventCursor, FeedCursor, SignedAmount, PayoutDoubt);
        compare_key(text);
    }
});
