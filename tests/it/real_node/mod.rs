//! Checks against real nodes, each ignored unless it is asked for.
//! CONTRIBUTING.md has the commands. Alice and bob pay.

mod load;
mod trusted;
mod v1;
mod v2;

use casper_sdk::prelude::*;

fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("set {name}"))
}

fn cspr(amount: u32) -> Motes {
    Motes::from_cspr(&amount.to_string()).unwrap()
}

fn fresh_key(algorithm: Algorithm) -> SecretKey {
    SecretKey::generate(algorithm).unwrap()
}
