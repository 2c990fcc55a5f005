//! Building transactions, against the recordings and casper-types.

mod calls;
mod lanes;
mod limits;
mod offline;
mod recorded;

use casper_sdk::{prelude::*, types::Chainspec};

use crate::support::data::{alice, fixture_text};

const AUCTION: ContractHash = ContractHash::new([9; 32]);

fn cspr(amount: &str) -> Motes {
    Motes::from_cspr(amount).unwrap()
}

/// The rules of a recorded 2.x network, with some lines of its chainspec changed.
fn network(folder: &str, edits: &[(&str, &str)]) -> Network {
    let toml = edits.iter().fold(fixture_text(&format!("{folder}/chainspec.toml")), |toml, (old, new)| {
        assert!(toml.contains(old), "{old}");
        toml.replace(old, new)
    });
    Network::from(toml.parse::<Chainspec>().unwrap()).with_auction_contract(AUCTION)
}

fn v1_network() -> Network {
    Network::new("casper-local", ProtocolVersion::new(1, 5, 8)).with_auction_contract(AUCTION)
}

/// Built for alice, and signed by her.
fn signed(tx: &Tx, network: &Network) -> Result<Transaction, casper_sdk::builder::BuildError> {
    let mut transaction = tx.build(network, alice().public_key())?;
    transaction.add_approval(alice().public_key(), alice().sign(transaction.bytes_to_sign().unwrap())).unwrap();
    Ok(transaction)
}

/// Reads our file as casper-client does.
fn read_as_theirs(transaction: &Transaction) -> casper_types::Transaction {
    let file = transaction.to_json().unwrap();
    match transaction {
        Transaction::Deploy(_) => serde_json::from_str::<casper_types::Deploy>(&file).unwrap().into(),
        _ => serde_json::from_str(&file).unwrap(),
    }
}

/// A module of `size` bytes.
fn wasm(size: usize) -> Vec<u8> {
    b"\0asm".iter().copied().chain(std::iter::repeat(0)).take(size).collect()
}

/// Arguments with `size` bytes of padding.
fn padding(size: usize) -> casper_sdk::types::RuntimeArgs {
    args! { "padding" => "x".repeat(size) }
}
