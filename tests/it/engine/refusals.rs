//! What a local chain will not take.

use casper_sdk::{
    builder::Format,
    engine::LocalChain,
    prelude::*,
    rpc::{ErrorCode, NodeError},
    types::TimeDiff,
};
use serde_json::Value;

use super::replay::{at_genesis, recorded_blocks, sent_transaction};
use crate::support::{
    data::{cspr, fixture_text},
    local_chain::{example_wasm, install, succeed, total},
};

/// Goes round the client's own checks.
async fn put(client: &Client, transaction: &Transaction) -> Result<(), NodeError> {
    let accepted = match transaction {
        Transaction::Deploy(deploy) => client.rpc().account_put_deploy(deploy).await.map(drop),
        other => client.rpc().account_put_transaction(other).await.map(drop),
    };
    accepted.map_err(|error| error.node_error().unwrap().clone())
}

async fn signed(tx: Tx, sender: &SecretKey, signers: &[&SecretKey]) -> Transaction {
    let unchecked = Network::new("casper-local", ProtocolVersion::new(2, 0, 0));
    let mut transaction = tx.build(&unchecked, sender.public_key()).unwrap();
    for signer in signers {
        transaction.sign(signer).await.unwrap();
    }
    transaction
}

async fn refusal(client: &Client, transaction: &Transaction) -> String {
    let error = put(client, transaction).await.unwrap_err();
    let code = if matches!(transaction, Transaction::Deploy(_)) {
        ErrorCode::INVALID_DEPLOY
    } else {
        ErrorCode::INVALID_TRANSACTION
    };
    assert_eq!(error.code, code);
    error.detail().unwrap().to_owned()
}

#[tokio::test]
async fn it_refuses_what_the_recorded_node_refused_with_the_same_code() {
    let chain = at_genesis("v2");
    chain.set_time(recorded_blocks("v2").last().unwrap().timestamp());
    for (name, cause) in [
        ("below-minimum", "below this chain's minimum"),
        ("future-timestamp", "in the future"),
        ("long-ttl", "time to live"),
        ("unknown-account", "no such addressable entity"),
        ("wrong-chain", "is for the chain"),
        ("wrong-signer", "invalid associated keys"),
    ] {
        let path = format!("v2/rpc/account_put_transaction.error-{name}");
        let theirs: Value = serde_json::from_str(&fixture_text(&format!("{path}.json"))).unwrap();
        let ours =
            put(&chain.client(), &sent_transaction(&fixture_text(&format!("{path}.request.json")))).await.unwrap_err();
        assert_eq!(
            (Value::from(ours.code.0), Value::from(ours.message.as_str())),
            (theirs["error"]["code"].clone(), theirs["error"]["message"].clone())
        );
        assert!(ours.detail().unwrap().contains(cause), "{name}: {ours}");
    }
}

#[tokio::test]
async fn it_refuses_each_fault_in_both_formats_and_makes_no_block() {
    let chain = LocalChain::new().unwrap();
    let (client, alice, poor) = (chain.client(), chain.key(0), chain.key(20));
    let package = install(&client, example_wasm("counter"), args! {}, "counter_package", &alice).await;
    let state = client.at(BlockId::Latest).await.unwrap();
    let (_, contract) = state.package(package).await.unwrap().unwrap().current_version().unwrap();
    chain.fund(poor.public_key(), cspr("5")).unwrap();
    succeed(&client, Tx::transfer(alice.public_key(), cspr("2.5")), &poor).await;
    let height = chain.tip().height();

    let transfer = || Tx::transfer(poor.public_key(), cspr("3"));
    let call = |target: CallTarget, entry_point| Tx::call(target, entry_point, args! {}).payment(cspr("3"));
    let version = |version| CallTarget::package_version(package, None, version);
    for format in [Format::Deploy, Format::TransactionV1] {
        for (tx, sender, cause) in [
            (transfer().timestamp(chain.now().saturating_sub(TimeDiff::from_secs(3600))), &alice, "expired"),
            (transfer(), &poor, "insufficient balance"),
            (transfer().gas_price_tolerance(0), &alice, "gas price tolerance"),
            (call(contract.into(), "counter_inc").payment(cspr("1")), &alice, "payment of 1 CSPR is below"),
            (call(contract.into(), "counter_inc").payment(cspr("900")), &alice, "block gas limit"),
            (
                Tx::call(contract, "counter_inc", args! { "blob" => [0u8; 3000] }).payment(cspr("3")),
                &alice,
                "arguments have",
            ),
            (call(contract.into(), "absent"), &alice, "no such entry point"),
            (call(version(1), "absent"), &alice, "no such entry point"),
            (call(version(2), "counter_inc"), &alice, "missing entity at version"),
            (call(ContractHash::new([9; 32]).into(), "counter_inc"), &alice, "no such contract"),
            (call(PackageHash::new([9; 32]).into(), "counter_inc"), &alice, "no such package"),
        ] {
            let reason = refusal(&client, &signed(tx.format(format), sender, &[sender]).await).await;
            assert!(reason.contains(cause), "{format:?}: expected {cause:?} in {reason:?}");
        }
        assert!(refusal(&client, &signed(transfer().format(format), &alice, &[]).await).await.contains("no approvals"));

        let honest = signed(transfer().format(format), &alice, &[&alice]).await.to_json().unwrap();
        let altered = Transaction::from_json(honest.replace("04005ed0b2", "04005ed0b3")).unwrap();
        assert!(refusal(&client, &altered).await.contains("hashes to"));
        let signature = altered.approvals().first().unwrap().signature.to_string();
        let forged =
            Transaction::from_json(honest.replace(&signature, &alice.sign("something else").to_string())).unwrap();
        assert!(refusal(&client, &forged).await.contains("bad approval"));
    }
    assert_eq!(chain.tip().height(), height);
}

/// A node says yes to a transaction that it already has, which is what makes resending safe.
#[tokio::test]
async fn a_transaction_sent_twice_runs_once() {
    let chain = LocalChain::new().unwrap();
    let (client, alice, newcomer) = (chain.client(), chain.key(0), chain.key(20).public_key());
    let transfer = signed(Tx::transfer(newcomer, cspr("3")), &alice, &[&alice]).await;
    for _ in 0..3 {
        put(&client, &transfer).await.unwrap();
        chain.advance_blocks(1).unwrap();
    }
    assert_eq!(total(&client, newcomer).await, cspr("3"));
}

/// Session code that gives `key` a weight of 1, and makes sending need a weight of 2.
pub(super) fn require_second_signature(key: PublicKey) -> Vec<u8> {
    let account: String = key.account_hash().as_bytes().iter().map(|byte| format!("\\{byte:02x}")).collect();
    wat::parse_str(format!(
        r#"(module
            (import "env" "casper_add_associated_key" (func $add_key (param i32 i32 i32) (result i32)))
            (import "env" "casper_set_action_threshold" (func $set_threshold (param i32 i32) (result i32)))
            (memory (export "memory") 1)
            (data (i32.const 0) "{account}")
            (func (export "call")
                (if (call $add_key (i32.const 0) (i32.const 32) (i32.const 1)) (then unreachable))
                (if (call $set_threshold (i32.const 1) (i32.const 2)) (then unreachable))
                (if (call $set_threshold (i32.const 0) (i32.const 2)) (then unreachable))))"#
    ))
    .unwrap()
}

#[tokio::test]
async fn key_weights_count() {
    for chain in crate::support::local_chain::both_kinds_of_chain() {
        let (client, alice, bob) = (chain.client(), chain.key(0), chain.key(1));
        succeed(&client, Tx::session(require_second_signature(bob.public_key()), args! {}).payment(cspr("5")), &alice)
            .await;

        let transfer = Tx::transfer(bob.public_key(), cspr("3"));
        assert_eq!(client.estimate(&transfer, alice.public_key()).await.unwrap().error_message, None);
        let mut transaction = client.prepare(transfer, alice.public_key()).await.unwrap();
        transaction.sign(&alice).await.unwrap();
        assert!(refusal(&client, &transaction).await.contains("insufficient signature weight"));
        transaction.sign(&bob).await.unwrap();
        client.submit(&transaction).await.unwrap().wait().await.unwrap().into_success().unwrap();
    }
}

#[tokio::test]
async fn an_account_can_start_with_several_keys() {
    for usual in crate::support::local_chain::both_kinds_of_chain() {
        let chainspec = usual.client().network().await.unwrap().chainspec().unwrap().clone();
        let (vault, officers) = (usual.key(0), [usual.key(20), usual.key(21)]);
        let with_threshold = |threshold| {
            let weights = officers.iter().map(|key| (key.public_key(), 1));
            LocalChain::builder()
                .chainspec(chainspec.clone())
                .associated_keys(vault.public_key(), weights, threshold)
                .build()
        };
        assert!(with_threshold(3).unwrap_err().to_string().contains("sum of the weights"));

        let client = with_threshold(2).unwrap().client();
        let payout = Tx::transfer(usual.key(1).public_key(), cspr("3"));
        assert!(client.send(payout.clone(), &vault).await.is_err());
        let mut transaction = client.prepare(payout, vault.public_key()).await.unwrap();
        transaction.sign(&officers[0]).await.unwrap();
        assert!(refusal(&client, &transaction).await.contains("insufficient signature weight"));
        transaction.sign(&officers[1]).await.unwrap();
        client.submit(&transaction).await.unwrap().wait().await.unwrap().into_success().unwrap();
    }
}

#[test]
fn a_chainspec_whose_fields_were_changed_is_not_half_applied() {
    let mut chainspec = LocalChain::default_chainspec().unwrap();
    chainspec.core.minimum_block_time = None;
    assert!(LocalChain::builder().chainspec(chainspec).build().unwrap_err().to_string().contains("edit that"));
}

#[tokio::test]
async fn a_late_second_submit_never_looks_as_if_nothing_was_paid() {
    let chain = LocalChain::new().unwrap();
    let (client, alice) = (chain.client(), chain.key(0));
    chain.advance_time(TimeDiff::from_secs(60)).unwrap();
    let signed = async || {
        let transfer = Tx::transfer(chain.key(1).public_key(), cspr("3"));
        let mut transaction = client.prepare(transfer, alice.public_key()).await.unwrap();
        transaction.sign(&alice).await.unwrap();
        transaction
    };
    let (paid, unsent) = (signed().await, signed().await);
    let receipt = client.submit(&paid).await.unwrap().wait().await.unwrap();
    chain.advance_time(TimeDiff::from_secs(3600)).unwrap();

    assert!(refusal(&client, &paid).await.contains("expired"));
    assert_eq!(client.submit(&paid).await.unwrap().wait().await.unwrap(), receipt);
    assert_eq!(client.submit(&unsent).await.unwrap_err().unsettled_transaction(), Some(unsent.hash().into()));
    assert!(matches!(client.pending_signed(&unsent).wait().await.unwrap(), Outcome::Expired(_)));
}
