use casper_sdk::{
    builder::{BuildError, Format},
    prelude::*,
    signer::{Opacity, Policy, SignRequest, SignerError, TransactionKind},
    types::AccountKeys,
};

use crate::support::data::{alice, cspr, validator};

const TOKEN: PackageHash = PackageHash::new([1; 32]);
const WASM: &[u8] = b"\0asm\x01\0\0\0";

fn build(tx: Tx) -> Result<Transaction, BuildError> {
    let auction = "hash-ccb576d6ce6dec84a551e48f0d0b7af89ddba44c7390b690036257a04a3ae9ea".parse().unwrap();
    let mainnet = Network::new("casper", ProtocolVersion::new(2, 0, 0)).with_auction_contract(auction);
    tx.payment(cspr("3")).build(&mainnet, alice().public_key())
}

#[test]
fn both_formats_say_the_same_of_what_they_do() {
    let (bob, seven) = (validator().public_key(), U256::from(7));
    let holder = Key::from(bob);
    for (tx, words, most_spent) in [
        (Tx::transfer(bob, cspr("5")).id(9), format!("send 5 CSPR to {holder} with the id 9"), "5"),
        (Tx::delegate(bob, cspr("500")), format!("delegate 500 CSPR with the validator {bob}"), "500"),
        (Tx::undelegate(bob, cspr("500")), "undelegate 500 CSPR".into(), "0"),
        (Tx::call(TOKEN, "transfer", args! { "to" => &holder, "value" => seven }), "send 7 units".into(), "0"),
        (
            Tx::call(TOKEN, "approve", args! { "spender" => &holder, "amount" => seven }),
            format!("let {holder} take 7"),
            "0",
        ),
        (
            Tx::call(TOKEN, "approve", args! { "spender" => &holder, "token_id" => seven }),
            "call \"approve\"".into(),
            "0",
        ),
        (Tx::call(TOKEN, "burn", args! { "owner" => &holder, "amount" => seven }), "burn 7 units".into(), "0"),
        (Tx::call(TOKEN, "buy", args! { "amount" => 4_000_000_000u64 }), "call \"buy\"".into(), "4"),
        (
            Tx::call(CallTarget::named("token"), "buy", args! {}),
            "cannot be told, since it finds its contract".into(),
            "0",
        ),
        (Tx::session(WASM, args! { "amount" => cspr("8") }), "cannot be told, since it runs unknown Wasm".into(), "8"),
    ] {
        let [v1, deploy] =
            [Format::TransactionV1, Format::Deploy].map(|format| build(tx.clone().format(format)).unwrap());
        assert_eq!((v1.kind(), v1.most_spent()), (deploy.kind(), deploy.most_spent()));
        assert!(v1.kind().to_string().starts_with(&words) && v1.most_spent() == cspr(most_spent), "{}", v1.kind());
    }
    assert!(matches!(build(Tx::install(WASM, args! {})).unwrap().kind(), TransactionKind::Install { .. }));
    let as_a_deploy = build(Tx::install(WASM, args! {}).format(Format::Deploy)).unwrap();
    assert!(matches!(as_a_deploy.kind(), TransactionKind::Opaque(Opacity::UnknownCode(_))));
}

/// Transactions that were saved with an earlier build of either would turn opaque.
#[test]
fn our_session_code_is_what_signers_know() {
    for (wasm, hash) in [
        (
            &include_bytes!("../../../contracts/wasm/attach.wasm")[..],
            "b95cee1b02bda94060454896eee87314896226aa87ca9eaf82d614c568df8dec",
        ),
        (
            include_bytes!("../../../contracts/wasm/set_keys.wasm"),
            "2f40d7099823af69756a3dc99a8c5c42d3cf940bb07d781fede815a699e0e710",
        ),
    ] {
        assert_eq!(casper_sdk::crypto::Digest::of(wasm).to_string(), hash);
    }
}

#[test]
fn keys_that_would_lock_the_account_are_refused() {
    let pair = |weight| AccountKeys::new([(alice().public_key(), 1), (validator().public_key(), weight)]);
    for (keys, words) in [
        (pair(1).manage_threshold(3), "lock"),
        (pair(1).send_threshold(2), "is below"),
        (pair(1).send_threshold(0), "at least 1"),
        (pair(0), "weight 0"),
        (AccountKeys::new(Vec::<(PublicKey, u8)>::new()), "lock"),
    ] {
        let error = build(Tx::set_keys(&pair(1), &keys)).unwrap_err();
        assert!(matches!(&error, BuildError::InvalidKeys(reason) if reason.contains(words)), "{error}");
    }
}

#[tokio::test]
async fn a_policy_signs_only_the_hash_of_a_transaction_that_it_allows() {
    let bob = validator().public_key();
    let policy = Policy::new(alice(), "casper").max_cspr(cspr("10")).allow_recipient(bob);
    let [mut allowed, too_large] = ["7", "7.000000001"].map(|amount| build(Tx::transfer(bob, cspr(amount))).unwrap());
    let large_hash = too_large.bytes_to_sign().unwrap();
    let forged = Transaction::from_json(
        allowed.to_json().unwrap().replace(&allowed.bytes_to_sign().unwrap().to_string(), &large_hash.to_string()),
    );
    let (request, forged) = (SignRequest::new(large_hash.as_bytes()), forged.unwrap());
    for request in [
        request,
        request.with_transaction(&too_large),
        request.with_transaction(&allowed),
        request.with_transaction(&forged),
    ] {
        assert!(matches!(policy.request_signature(request).await, Err(SignerError::Refused(_))));
    }
    assert!(Policy::new(alice(), "casper").check(&allowed).is_err());
    assert!(Policy::new(alice(), "casper-test").max_cspr(cspr("10")).allow_any_recipient().check(&allowed).is_err());
    allowed.sign(&policy).await.unwrap();
    allowed.verify().unwrap();
}
