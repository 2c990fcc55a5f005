use casper_sdk::{
    client::{Deposit, ExecutedBlock, Watchlist},
    prelude::*,
    types::{AccessRights, Transfer},
};
use serde_json::json;

use super::{Node, client, drain};
use crate::support::{data::bob, recording::error};

async fn executed(client: &Client) -> Vec<ExecutedBlock> {
    drain(client.follow_blocks(0).until(10).with_transactions()).await.0
}

async fn deposits(client: &Client, watchlist: &mut Watchlist, blocks: &[ExecutedBlock]) -> Vec<Deposit> {
    let mut all = Vec::new();
    for block in blocks {
        all.extend(watchlist.deposits(client, block).await.unwrap());
    }
    all
}

/// Answers for the account that the first recorded transfer paid, which was not itself recorded.
fn knowing_the_payee(node: &Node) -> AccountHash {
    let transfer = first_transfer(node);
    let (payee, mut account) = (transfer.to().unwrap(), node.state().recording.reply("query_global_state.account"));
    account["result"]["stored_value"]["Account"]["main_purse"] = json!(transfer.target());
    node.lie(move |method, params, reply| {
        if method == "query_global_state" {
            *reply = if params["key"] == json!(payee) {
                account.clone()
            } else {
                error(-32003, "Query failed", "ValueNotFound")
            };
        }
    });
    payee
}

fn first_transfer(node: &Node) -> Transfer {
    let reply = node.state().recording.reply("chain_get_block_transfers");
    serde_json::from_str(&reply["result"]["transfers"][0].to_string()).unwrap()
}

#[tokio::test]
async fn a_purse_gets_the_transfers_that_the_node_lists_whatever_its_rights() {
    for network in ["v1", "v2", "v2-entities-nofee"] {
        let node = Node::of(network).await;
        let (client, listed) = (client(&[&node]).await, first_transfer(&node));
        let mut watchlist = Watchlist::new();
        watchlist.add_purse(URef::new(listed.target().addr, AccessRights::NONE));
        // The transfer that failed for want of funds is in these blocks too.
        let found = deposits(&client, &mut watchlist, &executed(&client).await).await;
        assert_eq!(
            (&found[0].transaction, found[0].amount, found[0].id),
            (&listed.transaction_hash(), listed.amount(), listed.id())
        );
        assert!(
            found.iter().all(|deposit| deposit.amount <= listed.amount() && deposit.account.is_none()),
            "{found:?}"
        );
    }
}

#[tokio::test]
async fn an_account_is_matched_by_its_purse_and_never_by_to() {
    for network in ["v1", "v2"] {
        let node = Node::of(network).await;
        let client = client(&[&node]).await;
        let (mut blocks, payee) = (executed(&client).await, knowing_the_payee(&node));
        let honest = deposits(&client, Watchlist::new().add_account(payee), &blocks).await;
        let amounts: Vec<_> = honest.iter().map(|deposit| (deposit.account, deposit.amount.to_cspr())).collect();
        assert_eq!(amounts, [(Some(payee), "25".into()), (Some(payee), "2.5".into())], "{network}");

        // Now the deposits name nobody, and the transfers to bob name the payee.
        let bob = bob().public_key().account_hash();
        let field = |account| format!("\"to\":{}", json!(account));
        for executed in blocks.iter_mut().flat_map(|block| &mut block.transactions) {
            let text = serde_json::to_string(&executed.result).unwrap().replace(&field(Some(payee)), &field(None));
            executed.result = serde_json::from_str(&text.replace(&field(Some(bob)), &field(Some(payee)))).unwrap();
        }
        let decoys = blocks.iter().flat_map(ExecutedBlock::transfers).filter(|transfer| transfer.to() == Some(payee));
        assert_eq!(decoys.count(), usize::from(network == "v2"));
        assert_eq!(deposits(&client, Watchlist::new().add_account(payee), &blocks).await, honest);
    }
}

#[tokio::test]
async fn a_failed_lookup_is_an_error_and_loses_nothing() {
    let node = Node::of("v2").await;
    let client = client(&[&node]).await;
    let (blocks, mut watchlist) = (executed(&client).await, Watchlist::new());
    watchlist.add_account(knowing_the_payee(&node));
    node.state().is_down = true;
    assert!(watchlist.deposits(&client, &blocks[7]).await.is_err());
    node.state().is_down = false;
    assert_eq!(watchlist.deposits(&client, &blocks[7]).await.unwrap().len(), 1);
}

#[tokio::test]
async fn a_node_cannot_hide_a_deposit_by_denying_the_account() {
    for network in ["v1", "v2"] {
        let node = Node::of(network).await;
        let client = client(&[&node]).await;
        let (blocks, transfer, mut watchlist) = (executed(&client).await, first_transfer(&node), Watchlist::new());
        let paying = blocks.iter().find(|block| block.transfers().any(|made| made == transfer)).unwrap();
        watchlist.add_account(transfer.to().unwrap());
        node.lie(|_, _, reply| *reply = error(-32003, "Query failed", "ValueNotFound"));
        let denied = watchlist.deposits(&client, paying).await.unwrap_err();
        assert!(denied.to_string().contains("the node denies"), "{denied}");

        let payee = knowing_the_payee(&node);
        assert_eq!(watchlist.deposits(&client, paying).await.unwrap().len(), 1);
        assert_eq!(watchlist.remove_account(payee).deposits(&client, paying).await.unwrap(), []);
    }
}
