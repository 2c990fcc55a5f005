//! Prints an account's CSPR, stakes, unbonds and tokens.
//!
//! With no arguments it uses a chain in this process. Otherwise: `portfolio NODE_URL PUBLIC_KEY [TOKEN…]`.

use casper_sdk::{contract::OdraInstall, engine::LocalChain, prelude::*};

#[tokio::main]
async fn main() -> casper_sdk::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (client, account, tokens) = match &arguments[..] {
        [node, account, tokens @ ..] => (Client::connect(node).await?, account.parse()?, tokens.to_vec()),
        _ => an_account_on_a_local_chain().await?,
    };

    // Every figure comes from this one block.
    let state = client.at(BlockId::Latest).await?;
    match state.balance(account).await? {
        Some(balance) => println!("available  {}", balance.available),
        None => println!("the account has never been funded"),
    }
    let stakes = state.stakes(account, &[]).await?;
    if let Some(bid) = &stakes.own_bid {
        println!("staked     {} with {}", bid.amount, bid.validator);
    }
    for stake in &stakes.delegations {
        println!("staked     {} with {}", stake.amount, stake.validator);
    }
    for unbond in &stakes.unbonds {
        println!("unbonding  {} until era {} ends", unbond.amount, unbond.release_era);
    }
    for address in &tokens {
        let token = Cep18::new(state.contract(address.as_str()).await?);
        let metadata = token.metadata().await?;
        let held = metadata.amount(token.balance_of(account).await?);
        // Anyone can choose a symbol, so it must not reach the terminal unescaped.
        println!("token      {held} {}", metadata.symbol.escape_debug());
    }
    Ok(())
}

async fn an_account_on_a_local_chain() -> casper_sdk::Result<(Client, PublicKey, Vec<String>)> {
    let chain = LocalChain::new()?;
    let client = chain.client();
    let alice = chain.key(0);
    let token = args! {
        "name" => "Chess", "symbol" => "CHS", "decimals" => 2u8, "initial_supply" => U256::from(1250), "motto" => "Onward",
    };
    for tx in [
        OdraInstall::new(&include_bytes!("../contracts/wasm/club.wasm")[..], "club", token).into_tx(),
        Tx::delegate(chain.validator(), Motes::from_whole_cspr(2000)),
        Tx::undelegate(chain.validator(), Motes::from_whole_cspr(600)),
    ] {
        client.send(tx, &alice).await?.wait().await?.into_success()?;
    }
    Ok((client, alice.public_key(), vec![format!("{}/club", alice.public_key())]))
}
