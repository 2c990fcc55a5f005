//! Forks a chain, acts as a token's owner with no key, upgrades the token and checks it.
//!
//! ```sh
//! cargo run --example fork --features devnet                         # forks a devnet that it starts itself
//! cargo run --example fork --features devnet -- NODE_URL TOKEN OWNER WASM_FILE
//! ```
//!
//! TOKEN is a package's hash, and OWNER is the `account-hash-…` that installed it. Nothing is sent to the node.

use std::{env, error::Error, fs, process::ExitCode};

use casper_sdk::{contract::OdraInstall, devnet::Devnet, engine::LocalChain, prelude::*};

const CLUB_WASM: &[u8] = include_bytes!("../contracts/wasm/club.wasm");
const USAGE: &str = "usage: fork [NODE_URL TOKEN OWNER WASM_FILE]";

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
    match &arguments[..] {
        [] => {
            let (devnet, token, owner) = devnet_with_a_token().await?;
            rehearse(&devnet.rpc_url(), token, owner, CLUB_WASM).await
        }
        [url, token, owner, wasm_file] => rehearse(url, token.parse()?, owner.parse()?, &fs::read(wasm_file)?).await,
        _ => Err(USAGE.into()),
    }
}

async fn rehearse(url: &str, package: PackageHash, owner: AccountHash, new_wasm: &[u8]) -> Result<(), Box<dyn Error>> {
    let fork = LocalChain::fork(url).await?;
    let client = fork.client();
    println!("forked {url} as {}", client.network().await?.name());

    // On the fork, the owner's transactions need no signature, and it can have any amount to pay with.
    fork.impersonate(owner);
    client.dev().set_balance(owner, Motes::from_cspr("10000")?).await?;

    let old = client.contract(package).await?;
    let token = Cep18::new(old.clone());
    let friend = fork.key(1).public_key();
    let transfer = token.transfer(friend, U256::from(1))?;
    client.dev().send_as(transfer, owner).await?.wait().await?.into_success()?;
    let held_before = token.balance_of(friend).await?;
    println!("as {owner}, sent a friend some tokens; the friend holds {held_before}");

    let upgrade = old.upgrade_as(owner, new_wasm, args! {}).await?;
    let receipt = client.dev().send_as(upgrade, owner).await?.wait().await?.into_success()?;
    let new = client.contract(package).await?;
    println!("upgraded {} to {} for {} gas", old.hash(), new.hash(), receipt.result.consumed());

    let held_after: U256 = new.view("balance_of", args! { "address" => Key::from(friend) }).await?;
    if new.hash() == old.hash() || held_after != held_before {
        return Err("the upgrade added no version, or lost the friend's balance".into());
    }
    println!("the new version says that the friend holds {held_after}");

    let real = Client::connect(url).await?.contract(package).await?;
    println!("the real chain still runs {}", real.hash());
    Ok(())
}

/// This stands in for a real chain.
async fn devnet_with_a_token() -> casper_sdk::Result<(Devnet, PackageHash, AccountHash)> {
    let devnet = Devnet::builder(LocalChain::new()?).start().await?;
    let (client, owner) = (devnet.client(), devnet.chain().key(0));
    let settings = args! {
        "name" => "Chess club",
        "symbol" => "CHS",
        "decimals" => 0u8,
        "initial_supply" => U256::from(1000),
        "motto" => "Onward",
    };
    let install = OdraInstall::new(CLUB_WASM, "club", settings).upgradable().into_tx();
    client.send(install, &owner).await?.wait().await?.into_success()?;

    let token = client.contract(ContractId::named(owner.public_key(), "club")).await?;
    Ok((devnet, token.package_hash(), owner.public_key().account_hash()))
}
