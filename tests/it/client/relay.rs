//! What a backend asks of a client: views, simulations, sequences and statuses.

use std::time::Duration;

use casper_sdk::{Error, client::TransactionStatus, engine::LocalChain, prelude::*, types::TimeDiff};

use crate::support::{
    data::cspr,
    faulty_node::FaultyNode,
    local_chain::{install_club, run, succeed},
};

async fn signed(client: &Client, tx: Tx, key: &SecretKey) -> Transaction {
    let mut transaction = client.prepare(tx, key.public_key()).await.unwrap();
    transaction.sign(key).await.unwrap();
    transaction
}

fn send_tokens(token: PackageHash, to: &SecretKey, amount: u64) -> Tx {
    Tx::call(token, "transfer", args! { "recipient" => Key::from(to.public_key()), "amount" => U256::from(amount) })
}

#[tokio::test]
async fn a_view_asks_for_the_tip_only_when_nobody_follows_it_or_a_later_block_is_known() {
    let chain = LocalChain::new().unwrap();
    let token = install_club(&chain).await.contract().package_hash();
    let node = FaultyNode::before(chain.transport());
    let client = Client::builder().node(node.endpoint()).poll_interval(Duration::from_secs(3600));
    let client = client.connect().await.unwrap();
    let balance_and_requests = async || {
        node.take_counts();
        let view =
            client.view::<U256>(token, "balance_of", args! { "address" => Key::from(chain.key(1).public_key()) });
        (view.await.unwrap(), node.take_counts().of("chain_get_block"))
    };
    assert_eq!(balance_and_requests().await, (0.into(), 1));

    let mut blocks = client.follow_blocks(client.block(BlockId::Latest).await.unwrap().height());
    blocks.next().await.unwrap().unwrap();
    let follower = tokio::spawn(async move { blocks.next().await });
    while balance_and_requests().await.1 > 0 {
        tokio::task::yield_now().await;
    }
    assert_eq!(balance_and_requests().await, (0.into(), 0));

    // The next poll is an hour away, but the client has been told of a later block.
    let sent = succeed(&chain.client(), send_tokens(token, &chain.key(1), 7), &chain.key(0)).await;
    assert!(matches!(client.pending(sent.hash()).status().await.unwrap(), TransactionStatus::Executed(_)));
    assert_eq!(balance_and_requests().await, (7.into(), 1));
    follower.abort();
}

#[tokio::test]
async fn a_simulation_has_the_result_that_the_chain_then_records() {
    let chain = LocalChain::new().unwrap();
    let (client, token) = (chain.client(), install_club(&chain).await.contract().package_hash());
    for (amount, payment) in [(7, "5"), (5000, "5")] {
        let tx = send_tokens(token, &chain.key(1), amount).payment(cspr(payment));
        let transaction = signed(&client, tx, &chain.key(0)).await;
        let simulated = client.simulate(&transaction).await.unwrap();
        assert_eq!(simulated.is_success(), amount == 7);
        let Outcome::Executed(receipt) = client.submit_and_wait(&transaction).await.unwrap() else { panic!() };
        let result = &receipt.result;
        assert_eq!((simulated.consumed, Some(simulated.cost)), (result.consumed(), result.cost()));
        assert_eq!(simulated.error_message.as_deref(), result.error_message());
    }
}

#[tokio::test]
async fn a_simulation_keeps_to_the_signatures_the_expiry_and_the_account() {
    let chain = LocalChain::new().unwrap();
    let (client, transfer) = (chain.client(), Tx::transfer(chain.key(2).public_key(), cspr("5")));
    let mut forged = client.prepare(transfer.clone(), chain.key(0).public_key()).await.unwrap();
    assert!(client.simulate(&forged).await.unwrap().is_success());
    forged.sign(&chain.key(1)).await.unwrap();
    assert!(!client.simulate(&forged).await.unwrap().is_success());

    let unfunded = signed(&client, transfer.clone(), &SecretKey::generate(Algorithm::Ed25519).unwrap()).await;
    assert!(matches!(client.simulate(&unfunded).await, Err(Error::NotFound(_))));

    let late = signed(&client, transfer, &chain.key(0)).await;
    client.dev().advance_time(TimeDiff::from_secs(7200)).await.unwrap();
    assert!(client.simulate(&late).await.unwrap_err().to_string().contains("expired"));
}

#[tokio::test]
async fn each_step_of_a_sequence_sees_the_ones_before_it() {
    let chain = LocalChain::new().unwrap();
    let (client, token) = (chain.client(), install_club(&chain).await.contract().package_hash());
    let steps = [600, 600, 400, 1].map(|amount| send_tokens(token, &chain.key(1), amount).payment(cspr("5")));
    let estimates = client.estimate_sequence(&steps, chain.key(0).public_key()).await.unwrap();
    assert_eq!(Vec::from_iter(estimates.iter().map(|it| it.is_success())), [true, false, true, false]);
    for (step, estimate) in steps.iter().zip(estimates) {
        let result = run(&client, step.clone(), &chain.key(0)).await.result;
        assert_eq!((estimate.consumed, estimate.error_message.as_deref()), (result.consumed(), result.error_message()));
    }
    let too_many = vec![steps[0].clone(); 101];
    let refusal = client.estimate_sequence(&too_many, chain.key(0).public_key()).await.unwrap_err();
    assert!(refusal.to_string().contains("at most 100"), "{refusal}");
}

#[tokio::test]
async fn a_transaction_that_no_node_has_seen_is_not_found_until_its_life_is_over() {
    let chain = LocalChain::new().unwrap();
    let client = chain.client();
    let unsent = signed(&client, Tx::transfer(chain.key(2).public_key(), cspr("5")), &chain.key(0)).await;
    assert_eq!(client.pending_signed(&unsent).status().await.unwrap(), TransactionStatus::NotFound);
    client.dev().advance_time(TimeDiff::from_secs(7200)).await.unwrap();
    assert_eq!(client.pending_signed(&unsent).status().await.unwrap(), TransactionStatus::Expired);
    assert_eq!(client.pending(unsent.hash()).status().await.unwrap(), TransactionStatus::NotFound);
}

#[cfg(feature = "cli")]
#[test]
fn a_dry_run_of_a_signed_file_sends_nothing() {
    let (shell, _) = crate::cli::shell::Shell::on_devnet("");
    shell.ok("key new ada");
    shell.ok("transfer ada 40 --out pay.json");
    assert_eq!(shell.json("send pay.json --dry-run")["status"], "would succeed");
    shell.fails("balance ada", 4, "");
    shell.ok("transfer ada 9000000000 --payment 0.1 --out too-much.json");
    shell.fails("send too-much.json --dry-run", 1, "it would fail");
    shell.ok("sign pay.json --key ada");
    shell.fails("send pay.json --dry-run", 1, "does not accept these signatures");
}
