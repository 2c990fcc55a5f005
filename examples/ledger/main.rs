//! Debits a ledger and enqueues each withdrawal in one transaction, and applies the outcomes. `ledger.py` does the same in Python.
//!
//! ```sh
//! cargo run --example ledger --features postgres -- exchange.sqlite requests.txt
//! cspr outbox work --db exchange.sqlite
//! ```

mod ledger;

use std::{env, fs};

#[tokio::main]
async fn main() -> ledger::Result {
    let [_, location, requests] = &env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: ledger PATH|URL REQUESTS".into());
    };
    ledger::Ledger::open(location).await?.serve(&fs::read_to_string(requests)?).await
}
