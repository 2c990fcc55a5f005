//! Checks against real nodes, each ignored unless it is asked for.
//!
//! They need a throwaway chain that funded `support::data`'s keys at genesis. Alice and bob pay.
//! The 2.x auction check needs eras of at least 10 blocks and at most a minute.
//!
//! ```sh
//! CASPER_V1_NODE_URL=localhost:7777 CASPER_V1_SPECULATIVE_URL=localhost:7778 \
//! CASPER_V1_EVENTS_URL=localhost:9999 CASPER_V1_REST_URL=localhost:8888 \
//!   cargo test --test it -- --ignored real_node::v1 real_node::trusted
//!
//! CASPER_V2_BINARY_ADDRESS=localhost:7779 CASPER_V2_EVENTS_URL=localhost:9999 \
//! CASPER_V2_REST_URL=http://localhost:8888 \
//!   cargo test --test it real_node::v2 -- --ignored
//! ```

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
