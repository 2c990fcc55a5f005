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
            Events::new(setting("CASPER_V2_EVENTS_URL")).only([EventKind::TransactionProcessed]).subscribe();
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
    for format in [Format::V1, Format::Deploy] {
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
    for format in [Format::V1, Format::Deploy] {
        for target in [CallTarget::named("counter"), CallTarget::named_package("counter_package")] {
            node.run(Tx::call(target, "counter_inc", args! {}).payment(cspr(3)).format(format), &owner).await.unwrap();
        }
    }
}

#[tokio::test]
#[ignore = "needs a 2.x node"]
async fn the_nine_auction_calls_succeed_with_their_default_payments() {
    let mut node = Node::connect().await;
    let bidder = node.funded(Algorithm::Ed25519, cspr(101_000)).await;
    let successor = node.funded(Algorithm::Secp256k1, cspr(100)).await;
    let delegator = node.funded(Algorithm::Secp256k1, cspr(3000)).await;
    let (bid, reserved) = (bidder.public_key(), fresh_key(Algorithm::Ed25519).public_key());
    let mut failures = Vec::new();
    for (name, tx, signer) in [
        ("add_bid", Tx::add_bid(cspr(100_000), 10).delegation_limits(cspr(500), cspr(9000)).reserved_slots(2), &bidder),
        ("activate_bid", Tx::activate_bid(), &bidder),
        ("add_reservations", Tx::add_reservations([(reserved, 5)]), &bidder),
        ("cancel_reservations", Tx::cancel_reservations([reserved]), &bidder),
        ("delegate", Tx::delegate(bid, cspr(2000)), &delegator),
        ("undelegate", Tx::undelegate(bid, cspr(500)), &delegator),
        ("redelegate", Tx::redelegate(bid, validator().public_key(), cspr(500)), &delegator),
        ("change_bid_public_key", Tx::change_bid_public_key(successor.public_key()), &bidder),
    ] {
        // A failure must not leave the bid in place.
        failures.extend(node.run(tx, signer).await.err().map(|error| format!("{name}: {error}")));
    }
    let has_moved = !failures.iter().any(|failure| failure.starts_with("change_bid"));
    let holder = if has_moved { &successor } else { &bidder };
    failures.extend(node.run(Tx::withdraw_bid(cspr(100_000)), holder).await.err());
    assert_eq!(failures, [""; 0]);
}
