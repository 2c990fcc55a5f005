//! A tour: transfer CSPR, watch events, install a contract, estimate a call, send it and read the result offline.
//!
//! ```sh
//! cargo run --example quickstart --features devnet
//! cargo run --example quickstart --features devnet -- NODE_URL KEY_FILE
//! ```
//!
//! With no arguments it starts a devnet. Given a node, **the account of the key file pays** for all
//! of it: about 36 CSPR on 2.x, and about 208 on 1.x.

use std::{env, error::Error, process::ExitCode, time::Duration};

use casper_sdk::{devnet::Devnet, engine::LocalChain, prelude::*};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const COUNTER: &[u8] = include_bytes!("../contracts/wasm/counter.wasm");

#[tokio::main]
async fn main() -> ExitCode {
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

async fn run() -> Result {
    let arguments: Vec<String> = env::args().skip(1).collect();
    match &arguments[..] {
        [] => {
            let devnet = Devnet::builder(LocalChain::new()?).start().await?;
            println!("Started a devnet at {}", devnet.rpc_url());
            tour(&devnet.client(), &devnet.chain().key(0)).await
        }
        [url, key_file] => {
            let mut builder = Client::builder().node(url);
            if let Ok(events_url) = env::var("CASPER_EVENTS_URL") {
                builder = builder.events(events_url);
            }
            tour(&builder.connect().await?, &SecretKey::from_file(key_file)?).await
        }
        _ => Err("usage: quickstart [NODE_URL KEY_FILE]; KEY_FILE pays".into()),
    }
}

async fn tour(client: &Client, alice: &SecretKey) -> Result {
    let network = client.network().await?;
    println!("{} runs {}", network.name(), network.protocol_version());
    transfer(client, alice).await?;

    println!("\nInstalling the counter");
    send(client, Tx::install(COUNTER, args! {}), alice, "200").await?;

    println!("\nCalling counter_inc");
    let counter = CallTarget::named("counter");
    send(client, Tx::call(counter.clone(), "counter_inc", args! {}), alice, "5").await?;

    let count: i32 = client.view(counter, "counter_get", args! {}).caller(alice.public_key()).await?;
    println!("\ncounter_get, run here at no cost, returns {count}");
    Ok(())
}

async fn transfer(client: &Client, alice: &SecretKey) -> Result {
    let mut events = client.events().subscribe();
    // The stream's first item says that it has connected. Wait for that, so that it misses nothing of the transfer.
    let first_item = tokio::time::timeout(Duration::from_secs(5), events.next()).await;
    let is_listening = matches!(first_item, Ok(Some(Ok(_))));

    let bob = SecretKey::generate(Algorithm::Secp256k1)?.public_key();
    let amount = Motes::from_cspr("2.5")?;
    println!("\nSending {amount} to a new account");
    let pending = client.send(Tx::transfer(bob, amount), alice).await?;
    let receipt = pending.wait().await?.into_success()?;

    if is_listening {
        show_events(events, &receipt).await?;
    } else {
        println!("  the node's event stream did not answer; set CASPER_EVENTS_URL to see events");
    }

    let balance = client.at(receipt.block_hash).await?.balance(bob).await?.ok_or("the new account is missing")?;
    println!("  it now holds {}", balance.available);
    Ok(())
}

/// Prints events up to those of this receipt. 1.x announces the block first, and 2.x the result.
async fn show_events(mut events: EventStream, receipt: &Receipt) -> Result {
    let mut has_result = false;
    let mut has_block = false;
    while !(has_result && has_block) {
        let item = events.next().await.ok_or("the stream ended")?;
        let StreamItem::Event { id, event } = item? else { continue };
        match event {
            Event::TransactionAccepted(accepted) => println!("  event {id}: accepted {}", accepted.hash()),
            Event::TransactionProcessed(processed) => {
                println!("  event {id}: processed {}", processed.transaction_hash);
                has_result |= processed.block_hash == receipt.block_hash;
            }
            Event::BlockAdded(block) => {
                println!("  event {id}: block {}", block.height());
                has_block |= block.height() >= receipt.block_height;
            }
            _ => {}
        }
    }
    Ok(())
}

/// Sends with the payment that an estimate gives. A 1.x chain has no estimates, so there it pays `cspr_on_1x`.
async fn send(client: &Client, tx: Tx, sender: &SecretKey, cspr_on_1x: &str) -> Result {
    if client.network().await?.protocol_version().is_1x() {
        let pending = client.send(tx.payment(Motes::from_cspr(cspr_on_1x)?), sender).await?;
        let receipt = pending.wait().await?.into_success()?;
        println!("  used {} gas", receipt.result.consumed());
        return Ok(());
    }

    let estimate = client.estimate(&tx, sender.public_key()).await?;
    let payment = estimate.clone().into_payment()?;
    println!("  estimated {} gas, so paying {payment}", estimate.consumed);

    let pending = client.send(tx.payment(payment), sender).await?;
    let used = pending.wait().await?.into_success()?.result.consumed();
    let verdict = if used == estimate.consumed { "the estimate was exact" } else { "the state changed meanwhile" };
    println!("  used      {used} gas: {verdict}");
    Ok(())
}
