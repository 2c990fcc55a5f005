//! Installs a CEP-18 token, transfers some, reads the balances offline and prints the events.
//!
//! ```sh
//! cargo run --example token --features engine                      # on a chain in this process
//! cargo run --example token --features engine -- NODE_URL KEY_FILE # on a 2.x node
//! ```
//!
//! On a node, **the account of the key file pays** for the install, which is several hundred CSPR.

use std::{env, error::Error, process::ExitCode};

use casper_sdk::{contract::OdraInstall, engine::LocalChain, prelude::*};
use serde_json::json;

const WASM: &[u8] = include_bytes!("../contracts/wasm/club.wasm");
const SCHEMA: &[u8] = include_bytes!("../contracts/schemas/club.json");
const USAGE: &str = "usage: token [NODE_URL KEY_FILE]; KEY_FILE pays";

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

async fn run() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let (client, owner) = match &arguments[..] {
        [] => {
            let chain = LocalChain::new()?;
            (chain.client(), chain.key(0))
        }
        [url, key_file] => (Client::connect(url.as_str()).await?, SecretKey::from_file(key_file)?),
        _ => return Err(USAGE.into()),
    };
    let friend = SecretKey::generate(Algorithm::Ed25519)?.public_key();

    let schema = Schema::from_json(SCHEMA)?;
    let settings =
        json!({ "name": "Chess club", "symbol": "CHS", "decimals": 0, "initial_supply": 1000, "motto": "Onward" });
    let install = OdraInstall::new(WASM, "example_token", schema.install_args(settings)?).replace_key().into_tx();
    let install = with_payment(&client, install, &owner).await?;
    client.send(install, &owner).await?.wait().await?.into_success()?;

    let contract = client.contract(ContractId::named(owner.public_key(), "example_token")).await?.with_schema(schema);
    let token = Cep18::new(contract.clone());
    let symbol = token.symbol().await?;
    println!(
        "installed {} at {}, with {} {symbol}",
        token.name().await?,
        contract.package_hash(),
        token.total_supply().await?
    );

    let transfer = with_payment(&client, token.transfer(friend, 250.into())?, &owner).await?;
    let receipt = token.execute(transfer, &owner).await?;
    println!("transferred 250 {symbol} in block {}", receipt.block_height);

    for (name, holder) in [("the owner", owner.public_key()), ("the friend", friend)] {
        let stored = token.balance_of(holder).await?;
        let viewed: U256 = contract.view("balance_of", args! { "address" => Key::from(holder) }).await?;
        println!("{name} holds {stored} {symbol} by storage, and {viewed} by the contract's own getter");
    }

    for index in 0..contract.event_count().await? {
        if let Some(event) = contract.event(index).await? {
            println!("event {index}: {event}");
        }
    }

    let too_much = client.estimate(&token.transfer(friend, 5000.into())?, owner.public_key()).await?;
    if let Some(message) = too_much.error_message
        && let Some(revert) = contract.schema().revert(&message)
    {
        println!("transferring 5000 would revert with {revert}");
    }
    Ok(())
}

async fn with_payment(client: &Client, tx: Tx, sender: &SecretKey) -> Result<Tx, Box<dyn Error>> {
    let payment = client.estimate(&tx, sender.public_key()).await?.into_payment()?;
    Ok(tx.payment(payment))
}
