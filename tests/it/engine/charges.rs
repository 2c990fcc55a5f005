//! What is really taken, and really paid, when a result's error and cost say otherwise.

use std::fs;

use casper_sdk::{
    builder::{BuildError, Format, Limit},
    client::Watchlist,
    codec::from_json,
    economics::Cost,
    engine::LocalChain,
    prelude::*,
    rpc::reply::GetTransaction,
    types::Chainspec,
};

use super::refusals::require_second_signature;
use crate::support::{
    data::{alice, cspr, fixture, fixture_text},
    local_chain::{chainspec_with, endless_loop, succeed, total},
};

/// A client, and a way to make a block where the chain makes none by itself.
struct Network {
    client: Client,
    chain: Option<LocalChain>,
}

impl Network {
    fn local(chainspec: Chainspec) -> Self {
        let builder = LocalChain::builder().chainspec(chainspec).account(alice().public_key(), cspr("10000"));
        let chain = builder.manual_blocks().build().unwrap();
        Self { client: chain.client(), chain: Some(chain) }
    }

    /// Runs them in one block, in this order.
    async fn run<const N: usize>(&self, txs: [Tx; N], sender: &SecretKey) -> Vec<Receipt> {
        let (mut pending, mut previous) = (Vec::new(), None);
        for tx in txs {
            // A real node orders a lane by hash.
            let mut transaction = self.client.prepare(tx.clone(), sender.public_key()).await.unwrap();
            for seconds in 600.. {
                if Some(transaction.hash()) > previous || self.chain.is_some() {
                    break;
                }
                let other = tx.clone().ttl(std::time::Duration::from_secs(seconds));
                transaction = self.client.prepare(other, sender.public_key()).await.unwrap();
            }
            previous = Some(transaction.hash());
            transaction.sign(sender).await.unwrap();
            pending.push(self.client.submit(&transaction).await.unwrap());
        }
        self.chain.iter().for_each(|chain| chain.advance_blocks(1).unwrap());
        let mut receipts = Vec::new();
        for pending in pending {
            let Outcome::Executed(receipt) = pending.wait().await.unwrap() else { panic!("it expired") };
            receipts.push(receipt);
        }
        receipts
    }

    async fn newcomer(&self, amount: &str) -> SecretKey {
        let key = SecretKey::generate(Algorithm::Ed25519).unwrap();
        self.run([Tx::transfer(key.public_key(), cspr(amount))], &alice()).await;
        key
    }

    async fn cost(&self, receipt: &Receipt) -> Cost {
        Cost::of(&receipt.transaction, self.client.network().await.unwrap().chainspec().unwrap(), 1).unwrap()
    }
}

fn recorded_rules() -> Chainspec {
    fixture_text("v2/chainspec.toml").parse().unwrap()
}

#[test]
fn the_recorded_transfer_that_failed_and_paid_is_a_payment() {
    let reply: GetTransaction = from_json(fixture_text("edge/failed-but-paid.json")).unwrap();
    let result = reply.execution_info.unwrap().execution_result.unwrap();
    assert!(result.is_success() && result.failure().is_none());
    assert!(result.error_message().unwrap().contains("has less than"));
    assert_eq!(Vec::from_iter(result.transfers().iter().map(|transfer| transfer.amount())), [cspr("50")]);
}

async fn a_transfer_from_another_purse_pays_although_the_main_one_is_low(network: Network) {
    let (client, sender) = (&network.client, network.newcomer("100").await);
    let payee = SecretKey::generate(Algorithm::Ed25519).unwrap().public_key();
    let new_purse = Tx::session(fs::read(fixture("edge/new-purse.wasm")).unwrap(), args! {});
    network.run([new_purse.payment(cspr("5"))], &sender).await;
    let state = client.at(BlockId::Latest).await.unwrap();
    let Some(Key::URef(purse)) = state.named_key(sender.public_key(), "p").await.unwrap() else { panic!("no purse") };
    network.run([Tx::transfer(purse, cspr("60"))], &sender).await;

    let drain = Tx::transfer(alice().public_key(), total(client, sender.public_key()).await - cspr("1"));
    let pay = Tx::transfer(payee, cspr("50")).source(purse);
    let paid = network.run([drain, pay].map(|tx| tx.format(Format::Deploy)), &sender).await.remove(1);

    assert!(paid.result.error_message().unwrap().contains("has less than 2500000000"));
    assert_eq!(total(client, payee).await, cspr("50"));
    let block = client.executed_block(paid.block_hash).await.unwrap();
    let deposits = Watchlist::new().add_account(payee).deposits(client, &block).await.unwrap();
    assert_eq!(Vec::from_iter(deposits.iter().map(|deposit| deposit.amount)), [cspr("50")]);
    Outcome::Executed(paid).into_success().unwrap();
}

#[tokio::test]
async fn a_transfer_that_fails_and_pays_is_a_deposit() {
    a_transfer_from_another_purse_pays_although_the_main_one_is_low(Network::local(recorded_rules())).await;
}

#[tokio::test]
#[ignore = "needs a real 2.x node"]
async fn a_transfer_that_fails_and_pays_is_a_deposit_on_a_real_node() {
    let client = Client::connect(std::env::var("CASPER_V2_NODE_URL").expect("CASPER_V2_NODE_URL")).await.unwrap();
    a_transfer_from_another_purse_pays_although_the_main_one_is_low(Network { client, chain: None }).await;
}

#[test]
fn a_burn_from_the_low_main_purse_has_run_in_spite_of_its_error() {
    // The recorded transfer's effects are the hold, a debit, a credit, the release and the fee. A burn lacks the credit.
    let result_with = |kept: &[usize]| {
        let mut reply: serde_json::Value = fixture_text("edge/failed-but-paid.json").parse().unwrap();
        let result = reply.pointer_mut("/execution_info/execution_result/Version2").unwrap();
        let effects = result["effects"].take();
        (result["effects"], result["transfers"]) =
            (kept.iter().map(|at| effects[at].clone()).collect(), serde_json::json!([]));
        serde_json::from_value::<GetTransaction>(reply).unwrap().execution_info.unwrap().execution_result.unwrap()
    };
    let (burned, only_charged) = (result_with(&[0, 4, 3, 4]), result_with(&[0, 3, 4]));
    assert!(burned.is_success() && !only_charged.is_success());
}

#[test]
fn the_penalty_of_custom_payment_is_no_transfer() {
    let text = fixture_text("edge/failed-but-paid.json");
    let start = text.find("Purse 0d63").unwrap();
    let penalised = text.replace(&text[start..start + text[start..].find('"').unwrap()], "Insufficient custom payment");
    let result = from_json::<GetTransaction>(penalised).unwrap().execution_info.unwrap().execution_result.unwrap();
    assert!(!result.is_success() && result.transfers().is_empty());
}

#[tokio::test]
async fn an_overpaid_transfer_costs_what_its_protocol_version_says() {
    for (rules, charged) in [(recorded_rules(), "2"), (LocalChain::mainnet_chainspec().unwrap(), "0.1")] {
        let network = Network::local(rules);
        let (client, sender) = (&network.client, network.newcomer("100").await);
        let transfer = Tx::transfer(alice().public_key(), cspr("3")).payment(cspr("2"));
        let estimate = client.estimate(&transfer, sender.public_key()).await.unwrap();
        let receipt = network.run([transfer], &sender).await.remove(0);
        let taken = cspr("97") - total(client, sender.public_key()).await;
        assert_eq!([estimate.cost, network.cost(&receipt).await.amount(), taken], [cspr(charged); 3]);
    }
}

#[tokio::test]
async fn a_payer_who_is_short_loses_what_there_was() {
    let network = Network::local(chainspec_with(&["version = '2.2.2'"]));
    let (client, sender) = (&network.client, network.newcomer("120").await);
    let drain = Tx::transfer(alice().public_key(), cspr("100"));
    let short =
        network.run([drain, Tx::session(endless_loop(), args! {}).payment(cspr("100"))], &sender).await.remove(1);
    assert_eq!(total(client, sender.public_key()).await, Motes::ZERO);
    let settled = network.cost(&short).await.settle(&short.result).unwrap();
    assert_eq!((short.result.charged(), settled.fee), (Some(cspr("19.9")), cspr("19.9")));
}

#[tokio::test]
async fn signers_who_lost_their_authority_pay_nothing_on_2_2_2() {
    let network = Network::local(chainspec_with(&["version = '2.2.2'"]));
    let (client, sender) = (&network.client, network.newcomer("100").await);
    let session = |wasm| Tx::session(wasm, args! {}).payment(cspr("5"));
    let txs = [session(require_second_signature(alice().public_key())), session(endless_loop())];
    let [first, refused] = &network.run(txs, &sender).await[..] else { unreachable!() };
    assert_eq!(refused.result.error_message(), Some("Authorization failure"));
    assert_eq!(total(client, sender.public_key()).await, cspr("100") - first.result.charged().unwrap());
    let settled = network.cost(refused).await.settle(&refused.result).unwrap();
    assert_eq!((refused.result.charged(), settled.fee), (Some(Motes::ZERO), Motes::ZERO));
}

#[tokio::test]
async fn a_tolerance_above_mainnets_highest_price_is_refused_before_signing() {
    let chain = LocalChain::builder().mainnet_rules().build().unwrap();
    let (client, sender) = (chain.client(), chain.key(0));
    let transfer = Tx::transfer(alice().public_key(), cspr("3")).gas_price_tolerance(3);
    let refused = client.prepare(transfer.clone(), sender.public_key()).await;
    assert!(
        matches!(&refused, Err(casper_sdk::Error::Build(BuildError::Limit(it))) if it.limit() == Limit::GasPriceTolerance),
        "{refused:?}"
    );
    succeed(&client, transfer.format(Format::Deploy), &sender).await;
}
