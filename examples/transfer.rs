//! Sends CSPR and prints the result. **The account of the key file pays** the amount and the fee.
//!
//! ```sh
//! cargo run --example transfer -- KEY_FILE RECIPIENT CSPR [NODE_URL]
//! ```
//!
//! `KEY_FILE` is an Ed25519 or secp256k1 secret key, and `RECIPIENT` a public key, an account hash
//! or a purse. `NODE_URL` defaults to `CASPER_NODE_URL`.

use std::{env, error::Error, process::ExitCode};

use casper_sdk::prelude::*;

const USAGE: &str = "usage: transfer KEY_FILE RECIPIENT CSPR [NODE_URL], or set CASPER_NODE_URL; KEY_FILE pays";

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
    let mut arguments = env::args().skip(1);
    let payer = SecretKey::from_file(arguments.next().ok_or(USAGE)?)?;
    let recipient: Recipient = arguments.next().ok_or(USAGE)?.parse()?;
    let amount = Motes::from_cspr(&arguments.next().ok_or(USAGE)?)?;
    let url = arguments.next().or_else(|| env::var("CASPER_NODE_URL").ok()).ok_or(USAGE)?;

    let client = Client::connect(url).await?;
    let network = client.network().await?;
    println!("{} pays {amount} to {recipient} on {}", payer.public_key(), network.name());

    let pending = client.send(Tx::transfer(recipient, amount), &payer).await?;
    println!("sent {}", pending.id());

    let receipt = pending.wait().await?.into_success()?;
    println!(
        "executed in block {} ({}), using {}",
        receipt.block_height,
        receipt.block_hash,
        receipt.result.consumed()
    );
    if let Some(balance) = client.at(receipt.block_hash).await?.balance(payer.public_key()).await? {
        println!("the payer has {} left", balance.available);
    }
    Ok(())
}
