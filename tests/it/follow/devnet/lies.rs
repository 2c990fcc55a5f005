//! Each read of a client with a trusted hash, against a node that lies about it.

use std::fmt::Debug;

use casper_sdk::{Error, engine::LocalChain, prelude::*, rpc::Endpoint, verify::VerifyError};
use serde_json::{Value, json};

use super::trusting_genesis;
use crate::support::{
    data::cspr,
    faulty_node::FaultyNode,
    local_chain::{behind_a_stock_node, both_kinds_of_chain, example_wasm, install, recorded_wasm, succeed},
    tamper,
};

async fn behind_a_spy(chain: &LocalChain) -> (FaultyNode, Client) {
    let (spy, _) = behind_a_stock_node(chain).await;
    let client = trusting_genesis(chain).await.node(Endpoint::custom(spy.clone())).connect().await.unwrap();
    (spy, client)
}

/// Changes each field of each reply that `read` gets, one at a time. The read must fail, or give
/// the true answer. Returns how many lies made it fail.
async fn refuted<T: PartialEq + Debug>(spy: &FaultyNode, read: impl AsyncFn() -> casper_sdk::Result<T>) -> usize {
    let replies = std::sync::Arc::new(std::sync::Mutex::new(Vec::new()));
    let heard = replies.clone();
    spy.tamper(move |request, reply| {
        heard.lock().unwrap().push((request.clone(), reply.clone()));
        Ok(())
    });
    let (truth, mut refuted) = (read().await.unwrap(), 0);
    let replies = std::mem::take(&mut *replies.lock().unwrap());
    for (asked, honest) in replies.into_iter().filter(|(_, reply)| reply.get("result").is_some()) {
        for (path, lie) in tamper::each_field(&honest) {
            let (request, method) = (asked.clone(), &asked["method"]);
            spy.tamper(move |now, reply| {
                if (&now["method"], &now["params"]) == (&request["method"], &request["params"]) {
                    *reply = lie.clone();
                }
                Ok(())
            });
            match read().await {
                Ok(answer) => assert_eq!(answer, truth, "{method} {path}"),
                Err(_) => refuted += 1,
            }
        }
    }
    spy.tamper(|_, _| Ok(()));
    refuted
}

/// Edits the result of every call of one method.
fn lie(spy: &FaultyNode, method: &'static str, edit: impl Fn(&mut Value) + Send + Sync + 'static) {
    spy.tamper(move |request, reply| {
        reply.get_mut("result").filter(|_| request["method"] == method).map(&edit);
        Ok(())
    });
}

#[tokio::test]
async fn no_changed_field_changes_a_state_read() {
    for chain in both_kinds_of_chain() {
        let ((spy, client), owner) = (behind_a_spy(&chain).await, chain.key(0));
        succeed(&chain.client(), Tx::install(recorded_wasm("counter"), args! {}).payment(cspr("200")), &owner).await;
        succeed(
            &chain.client(),
            Tx::call(CallTarget::named("counter"), "counter_inc", args! {}).payment(cspr("5")),
            &owner,
        )
        .await;
        chain.advance_eras(2).unwrap();
        let (state, owner) = (client.at(BlockId::Latest).await.unwrap(), owner.public_key());
        let counter: ContractHash =
            state.named_key(owner, "counter").await.unwrap().unwrap().to_string().parse().unwrap();
        let Some(Key::URef(events)) = state.named_key(counter, "notes").await.unwrap() else { panic!() };
        assert!(state.dictionary_item_by_seed::<CLValue>(events, "last").await.unwrap().is_some());

        assert!(refuted(&spy, async || state.entity(owner).await).await > 5);
        assert!(refuted(&spy, async || state.entity(counter).await).await > 5);
        assert!(refuted(&spy, async || state.query(counter, &["count"]).await).await > 1);
        assert!(refuted(&spy, async || state.dictionary_item_by_seed::<CLValue>(events, "last").await).await > 1);
        assert!(refuted(&spy, async || state.era_summary().await).await > 5);
        let total_and_holds = async || Ok(state.balance(owner).await?.map(|balance| (balance.total, balance.holds)));
        assert!(refuted(&spy, total_and_holds).await > 5);
    }
}

#[tokio::test]
async fn a_balance_cannot_be_another_accounts_or_more_than_the_total() {
    let chain = LocalChain::new().unwrap();
    let (poor, rich) = (chain.key(20).public_key(), chain.key(0).public_key());
    chain.fund(poor, cspr("3")).unwrap();
    let (spy, client) = behind_a_spy(&chain).await;
    let richs = json!(chain.client().rpc().query_balance_details(1, rich).await.unwrap());
    lie(&spy, "query_balance_details", move |result| *result = richs.clone());
    assert!(matches!(client.balance(poor).await, Err(Error::Verify(VerifyError::WrongKey { .. }))));
    for available in [cspr("4"), cspr("2")] {
        lie(&spy, "query_balance_details", move |result| result["available_balance"] = json!(available));
        assert!(matches!(client.balance(poor).await, Err(Error::Verify(VerifyError::WrongValue(_)))));
    }
}

#[tokio::test]
async fn no_changed_field_changes_a_transaction_or_its_result() {
    let chain = LocalChain::new().unwrap();
    let (spy, client) = behind_a_spy(&chain).await;
    let sent = succeed(&client, Tx::transfer(chain.key(1).public_key(), cspr("3")).id(7), &chain.key(0)).await;
    let trusting = trusting_genesis(&chain).await.node(Endpoint::custom(spy.clone()));
    let read = async || {
        // A client keeps what it has proved, so each lie needs a new one.
        let client = trusting.clone().connect().await?;
        let record = client.transaction(sent.hash()).await?;
        Ok(record.map(|record| (record.transaction.args().cloned(), record.execution_info)))
    };
    assert!(refuted(&spy, read).await > 50);
}

#[tokio::test]
async fn a_failed_transfer_cannot_be_passed_off_as_a_deposit() {
    let chain = LocalChain::new().unwrap();
    let (plain, payee) = (chain.client(), chain.key(1).public_key());
    let real = succeed(&plain, Tx::transfer(payee, cspr("3")), &chain.key(0)).await;
    let failed = plain.send(Tx::transfer(payee, cspr("9000000")), &chain.key(0)).await.unwrap();
    let (spy, client) = behind_a_spy(&chain).await;
    let result = json!(real.result);
    lie(&spy, "info_get_transaction", move |reply| reply["execution_info"]["execution_result"] = result.clone());

    let is_refuted = |error: &Error| matches!(error, Error::Verify(VerifyError::WrongResults(2)));
    let mut blocks = client.follow_blocks(1).with_transactions();
    assert_eq!(blocks.next().await.unwrap().unwrap().transfers().count(), 1);
    assert!(is_refuted(&blocks.next().await.unwrap().unwrap_err()));
    assert!(blocks.next().await.is_none());
    assert!(is_refuted(&client.executed_block(2).await.unwrap_err()));
    let waited = client.pending(failed.id()).wait().await;
    assert!(matches!(&waited, Err(Error::WaitFailed { error, .. }) if is_refuted(error)), "{waited:?}");
}

#[tokio::test]
async fn an_offline_call_cannot_be_run_on_a_state_that_no_validator_signed() {
    let chain = LocalChain::new().unwrap();
    let (plain, owner) = (chain.client(), chain.key(0));
    let counter = install(&plain, example_wasm("counter"), args! {}, "counter_package", &owner).await;
    let old_root = json!(chain.tip().state_root_hash());
    succeed(&plain, Tx::call(counter, "counter_inc", args! {}).payment(cspr("3")), &owner).await;
    let ((spy, trusting), (other_spy, credulous)) = (behind_a_spy(&chain).await, behind_a_stock_node(&chain).await);
    let count = async |client: &Client| client.view::<i32>(counter, "counter_get", args! {}).await;
    assert_eq!(count(&trusting).await.unwrap(), 1);

    // Every Merkle proof under this root is good, so only the block's signatures can give the lie away.
    for spy in [&spy, &other_spy] {
        let root = old_root.clone();
        lie(spy, "chain_get_block", move |result| {
            let block = &mut result["block_with_signatures"]["block"]["Version2"];
            block["header"]["state_root_hash"] = root.clone();
            let header: casper_sdk::types::BlockHeader =
                serde_json::from_value(json!({ "Version2": block["header"] })).unwrap();
            block["hash"] = json!(header.compute_hash().unwrap());
        });
    }
    assert_eq!(count(&credulous).await.unwrap(), 0);
    assert!(matches!(count(&trusting).await, Err(Error::Verify(VerifyError::BadSignature(_)))));
}
