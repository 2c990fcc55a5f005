//! A 2.x node with no sidecar: transactions go to its binary port, and results come from its events.

use std::fs;

use casper_sdk::{
    builder::Format,
    codec::ToBytes,
    prelude::*,
    rpc::{decode_reply, reply::GetChainspec},
    sse::EventStream,
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::{cspr, fresh_key, setting};
use crate::support::{
    data::{alice, bob, fixture, validator},
    http::in_time,
};

struct Node {
    network: Network,
    results: EventStream,
}

impl Node {
    async fn connect() -> Self {
        let http = reqwest::Client::builder().no_proxy().build().unwrap();
        let reply = http.get(setting("CASPER_V2_REST_URL") + "/chainspec").send().await.unwrap();
        let files = decode_reply::<GetChainspec>(reply.bytes().await.unwrap()).unwrap().chainspec_bytes;
        let mut results =
            EventStream::builder(setting("CASPER_V2_EVENTS_URL")).only([EventKind::TransactionProcessed]).subscribe();
        assert!(matches!(results.next().await, Some(Ok(StreamItem::Connected { .. }))));
        Self { network: files.chainspec().unwrap().into(), results }
    }

    async fn run(&mut self, tx: Tx, signer: &SecretKey) -> Result<(), String> {
        let mut transaction = tx.build(&self.network, signer.public_key()).map_err(|error| error.to_string())?;
        transaction.sign(signer).await.unwrap();
        hand_over(&transaction).await?;
        loop {
            if let StreamItem::Event { event: Event::TransactionProcessed(processed), .. } =
                in_time(self.results.next()).await.unwrap().unwrap()
                && processed.transaction_hash == transaction.hash()
            {
                return processed.execution_result.error_message().map_or(Ok(()), |error| Err(error.into()));
            }
        }
    }

    /// Starts as an era does, so that a bid is gone before an auction can elect it. A 2.0.3 node
    /// exits when it comes to reward a validator whose bid moved to a new key and was withdrawn.
    async fn run_within_one_era(&mut self, calls: impl IntoIterator<Item = (Tx, &SecretKey)>) {
        let mut steps = EventStream::builder(setting("CASPER_V2_EVENTS_URL")).only([EventKind::Step]).subscribe();
        while !matches!(in_time(steps.next()).await, Some(Ok(StreamItem::Event { .. }))) {}
        let mut failures = Vec::new();
        for (tx, signer) in calls {
            // A failure must not leave the bid in place.
            failures.extend(self.run(tx.clone(), signer).await.err().map(|error| format!("{tx:?}: {error}")));
        }
        assert_eq!(failures, [""; 0]);
    }

    async fn funded(&mut self, algorithm: Algorithm, amount: Motes) -> SecretKey {
        let key = fresh_key(algorithm);
        self.run(Tx::transfer(key.public_key(), amount), &alice()).await.unwrap();
        key
    }
}

async fn hand_over(transaction: &Transaction) -> Result<(), String> {
    // The header's version, the tag of "accept", and a request id.
    let request = [&[1, 0, 1, 0, 0], &transaction.to_bytes().unwrap()[..]].concat();
    let mut port = TcpStream::connect(setting("CASPER_V2_BINARY_ADDRESS")).await.unwrap();
    port.write_u32_le(request.len() as u32).await.unwrap();
    port.write_all(&request).await.unwrap();
    let mut reply = vec![0; port.read_u32_le().await.unwrap() as usize];
    port.read_exact(&mut reply).await.unwrap();
    // The reply ends with its error code, no payload type and an empty payload.
    match reply[reply.len() - 7..] {
        [0, 0, ..] => Ok(()),
        _ => Err(format!("refused: {:?}", &reply[reply.len() - 7..])),
    }
}

#[tokio::test]
#[ignore = "needs a 2.x node"]
async fn both_formats_are_executed_with_both_kinds_of_key() {
    let mut node = Node::connect().await;
    for format in [Format::TransactionV1, Format::Deploy] {
        for payer in [alice(), bob()] {
            let to = fresh_key(Algorithm::Ed25519).public_key();
            node.run(Tx::transfer(to, cspr(3)).format(format), &payer).await.unwrap();
        }
    }
    let stranger = fresh_key(Algorithm::Ed25519);
    let refused = node.run(Tx::transfer(bob().public_key(), cspr(3)), &stranger).await.unwrap_err();
    assert!(refused.starts_with("refused"), "{refused}");
}

#[tokio::test]
#[ignore = "needs a 2.x node"]
async fn a_contract_is_installed_and_called_in_both_formats() {
    let mut node = Node::connect().await;
    let owner = node.funded(Algorithm::Secp256k1, cspr(1000)).await;
    let wasm = fs::read(fixture("wasm/counter.wasm")).unwrap();
    node.run(Tx::install(wasm, args! {}).payment(cspr(400)), &owner).await.unwrap();
    for format in [Format::TransactionV1, Format::Deploy] {
        for target in [CallTarget::named("counter"), CallTarget::named_package("counter_package")] {
            node.run(Tx::call(target, "counter_inc", args! {}).payment(cspr(3)).format(format), &owner).await.unwrap();
        }
    }
}

#[tokio::test]
#[ignore = "needs a 2.x node"]
async fn the_nine_auction_calls_succeed_with_their_default_payments() {
    let mut node = Node::connect().await;
    let successor = node.funded(Algorithm::Secp256k1, cspr(100)).await;
    let delegator = node.funded(Algorithm::Secp256k1, cspr(3000)).await;
    let (add_bid, withdraw_bid) = (Tx::add_bid(cspr(100_000), 10), Tx::withdraw_bid(cspr(100_000)));

    let bidder = node.funded(Algorithm::Ed25519, cspr(101_000)).await;
    let reserved = delegator.public_key();
    node.run_within_one_era([
        (add_bid.clone().delegation_limits(cspr(500), cspr(9000)).reserved_slots(2), &bidder),
        (Tx::activate_bid(), &bidder),
        (Tx::add_reservations([(reserved, 5)]), &bidder),
        (Tx::cancel_reservations([reserved]), &bidder),
        (withdraw_bid.clone(), &bidder),
    ])
    .await;

    let bidder = node.funded(Algorithm::Ed25519, cspr(101_000)).await;
    let bid = bidder.public_key();
    node.run_within_one_era([
        (add_bid.clone(), &bidder),
        (Tx::delegate(bid, cspr(2000)), &delegator),
        (Tx::undelegate(bid, cspr(500)), &delegator),
        (Tx::redelegate(bid, validator().public_key(), cspr(500)), &delegator),
        (withdraw_bid.clone(), &bidder),
    ])
    .await;

    let bidder = node.funded(Algorithm::Ed25519, cspr(101_000)).await;
    let change_key = Tx::change_bid_public_key(successor.public_key());
    node.run_within_one_era([(add_bid, &bidder), (change_key, &bidder), (withdraw_bid, &successor)]).await;
}
