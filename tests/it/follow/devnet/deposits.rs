use casper_sdk::{
    client::{Deposit, Watchlist},
    codec::ToBytes,
    engine::LocalChain,
    prelude::*,
    types::{AccessRights, RuntimeArgs},
};

use crate::support::{
    data::cspr,
    local_chain::{both_kinds_of_chain, run, succeed, total},
};

async fn deposits(
    chain: &LocalChain,
    watchlist: &mut Watchlist,
    heights: impl IntoIterator<Item = u64>,
) -> Vec<Deposit> {
    let (client, mut all) = (chain.client(), Vec::new());
    for height in heights {
        all.extend(watchlist.deposits(&client, &client.executed_block(height).await.unwrap()).await.unwrap());
    }
    all
}

async fn main_purse(client: &Client, owner: PublicKey) -> URef {
    client.account(owner).await.unwrap().unwrap().main_purse().unwrap()
}

/// Session code whose memory holds each of `data` at a multiple of 1,000, with 3 CSPR to spend.
fn session(imports: &str, data: &[Vec<u8>], body: &str) -> Tx {
    let escaped = |bytes: &Vec<u8>| bytes.iter().map(|byte| format!("\\{byte:02x}")).collect::<String>();
    let segment = |(index, bytes)| format!("(data (i32.const {}) \"{}\")", index * 1000, escaped(bytes));
    let data: String = data.iter().enumerate().map(segment).collect();
    let text = format!("(module {imports} (memory (export \"memory\") 1) {data} (func (export \"call\") {body}))");
    Tx::session(wat::parse_str(text).unwrap(), args! { "amount" => cspr("3") }).payment(cspr("20"))
}

/// The address and length of each of a session's `data`, as arguments.
fn slices(data: &[Vec<u8>]) -> String {
    data.iter()
        .enumerate()
        .map(|(index, bytes)| format!("(i32.const {}) (i32.const {})", index * 1000, bytes.len()))
        .collect()
}

/// Pays 1 CSPR with id 7 twice, and then traps if it is told to.
fn paying_twice(payee: PublicKey, then: &str) -> Tx {
    let data = [payee.account_hash().to_bytes(), cspr("1").to_bytes(), Some(7u64).to_bytes()].map(Result::unwrap);
    let import =
        r#"(import "env" "casper_transfer_to_account" (func $pay (param i32 i32 i32 i32 i32 i32 i32) (result i32)))"#;
    let pay = format!("(drop (call $pay {} (i32.const 9000)))", slices(&data));
    session(import, &data, &format!("{pay} {pay} {then}"))
}

#[tokio::test]
async fn a_new_account_is_credited_with_all_that_reaches_it_and_nothing_else() {
    for chain in both_kinds_of_chain() {
        let (client, sender, payee) = (chain.client(), chain.key(0), chain.key(20).public_key());
        succeed(&client, Tx::transfer(chain.key(1).public_key(), cspr("5")), &sender).await;
        succeed(&client, Tx::transfer(payee, cspr("3")).id(0), &sender).await;
        succeed(&client, Tx::transfer(main_purse(&client, payee).await.addr, cspr("4")), &sender).await;
        succeed(&client, paying_twice(payee, ""), &sender).await;
        assert!(!run(&client, paying_twice(payee, "unreachable"), &sender).await.result.is_success());

        let found = deposits(&chain, Watchlist::new().add_account(payee), 0..=5).await;
        let shape: Vec<_> = found.iter().map(|deposit| (deposit.amount, deposit.id, deposit.index)).collect();
        assert_eq!(
            shape,
            [(cspr("3"), Some(0), 0), (cspr("4"), None, 0), (cspr("1"), Some(7), 0), (cspr("1"), Some(7), 1)]
        );
        assert_eq!(found.iter().map(|deposit| deposit.amount).sum::<Motes>(), total(&client, payee).await);
        // The block that made the account is skipped, and the next deposit names only its purse.
        assert_eq!(deposits(&chain, Watchlist::new().add_account(payee), [1, 3]).await, found[1..2]);

        // This account is made by Wasm.
        let other = chain.key(21).public_key();
        succeed(&client, paying_twice(other, ""), &sender).await;
        assert_eq!(deposits(&chain, Watchlist::new().add_account(other), 0..=6).await.len(), 2);
    }
}

#[tokio::test]
async fn a_transfer_that_names_an_account_and_pays_another_is_no_deposit() {
    let chain = LocalChain::new().unwrap();
    let (client, sender, exchange) = (chain.client(), chain.key(0), chain.key(1).public_key());
    let registry: std::collections::BTreeMap<String, ContractHash> =
        client.at(0).await.unwrap().value(Key::SystemRegistry, &[]).await.unwrap().unwrap();
    let source = main_purse(&client, sender.public_key()).await;
    // The new purse's URef is written over this placeholder.
    let placeholder = URef::new(casper_sdk::types::URefAddr::new([0xee; 32]), AccessRights::READ_ADD_WRITE);
    let arguments: RuntimeArgs = args! {
        "to" => Some(exchange.account_hash()), "source" => source, "target" => placeholder, "amount" => cspr("3"), "id" => Some(7u64),
    };
    let data = [registry["mint"].to_bytes(), "transfer".to_bytes(), arguments.to_bytes()].map(Result::unwrap);
    let target = 2000 + data[2].windows(32).position(|bytes| bytes == [0xee; 32]).unwrap();
    let imports = r#"(import "env" "casper_create_purse" (func $purse (param i32 i32) (result i32)))
        (import "env" "casper_call_contract" (func $call (param i32 i32 i32 i32 i32 i32 i32) (result i32)))"#;
    let body = format!(
        "(drop (call $purse (i32.const {target}) (i32.const 33))) (drop (call $call {} (i32.const 9000)))",
        slices(&data)
    );

    let before = total(&client, exchange).await;
    let receipt = succeed(&client, session(imports, &data, &body), &sender).await;
    assert_eq!(receipt.result.transfers()[0].to(), Some(exchange.account_hash()));
    assert_eq!(total(&client, exchange).await, before);
    assert_eq!(deposits(&chain, Watchlist::new().add_account(exchange), [1]).await, []);
}
