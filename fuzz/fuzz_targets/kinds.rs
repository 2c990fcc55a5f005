//! What a transaction's bytes are said to do. A policy that allows nothing must refuse them all.

#![no_main]

use casper_sdk::{
    codec::{FromBytes, ToBytes},
    prelude::*,
    rpc::{decode_reply, reply::GetTransaction},
    signer::Policy,
    types::AccountKeys,
};
use casper_sdk_fuzz::{replies, seed};

fn key() -> SecretKey {
    SecretKey::new(Algorithm::Ed25519, &[3; 32]).unwrap()
}

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    let (network, me, token) =
        (Network::new("casper", ProtocolVersion::new(2, 0, 0)), key().public_key(), PackageHash::new([1; 32]));
    let tokens = || args! { "recipient" => Key::from(me), "spender" => Key::from(me), "amount" => U256::from(5) };
    let built = [
        Tx::call(token, "transfer", tokens()),
        Tx::call(token, "approve", tokens()),
        Tx::delegate(me, Motes::from_whole_cspr(500)),
        Tx::set_keys(&AccountKeys::new([(me, 1)]), &AccountKeys::new([(me, 2)]).manage_threshold(2)),
    ];
    let built = built.map(|tx| tx.payment(Motes::from_whole_cspr(5)).build(&network, me).unwrap());
    let recorded =
        replies().filter_map(|(_, saved)| decode_reply::<GetTransaction>(saved).ok()).map(|reply| reply.transaction);
    recorded.chain(built).map(|transaction| transaction.to_bytes().unwrap())
}

libfuzzer_sys::fuzz_target!(init: seed("kinds", seeds()), |input: &[u8]| {
    if let Ok(transaction) = Transaction::from_bytes(input) {
        assert!(!transaction.kind().to_string().contains(char::is_control));
        transaction.most_spent();
        assert!(Policy::new(key(), transaction.chain_name().unwrap_or_default()).check(&transaction).is_err());
    }
});
