//! The outbox and the index, on SQLite and on PostgreSQL.

#[cfg(feature = "cli")]
mod command;
#[cfg(feature = "cli")]
mod contract_index;
#[cfg(feature = "cli")]
mod dapp_example;
#[cfg(feature = "cli")]
mod deposit_crashes;
#[cfg(feature = "cli")]
mod deposits;
#[cfg(feature = "cli")]
mod exchange_tables;
#[cfg(feature = "engine")]
mod feed;
#[cfg(feature = "engine")]
mod index;
#[cfg(feature = "cli")]
mod index_crashes;
#[cfg(feature = "cli")]
mod ledgers;
#[cfg(feature = "engine")]
mod lost_records;
mod opening;
#[cfg(feature = "engine")]
mod outbox;
#[cfg(feature = "engine")]
mod outbox_faults;
#[cfg(feature = "engine")]
mod own_database;
#[cfg(feature = "engine")]
mod payers;
#[cfg(feature = "cli")]
mod payout_crashes;
#[cfg(feature = "cli")]
mod payout_doubts;
mod payout_files;
mod place;
#[cfg(all(unix, feature = "cli"))]
mod postgres;
#[cfg(feature = "cli")]
mod projection_crashes;
#[cfg(feature = "engine")]
mod projections;
#[cfg(feature = "engine")]
mod rewards;
mod short_history;
#[cfg(feature = "cli")]
mod statements;
#[cfg(feature = "cli")]
mod sweeps;

use casper_sdk::{prelude::*, types::Timestamp};

use crate::support::{
    data::{alice, cspr},
    model_chain::ModelChain,
    model_node::ModelNode,
};

/// A chain that needs no engine, on which Alice has 1,000 CSPR.
fn model_chain() -> ModelChain {
    ModelChain::new("model", 0, Timestamp::now(), &[(alice().public_key().account_hash(), cspr("1000"))])
}

async fn client_of(chain: &ModelChain) -> Client {
    ModelNode::of(chain).client().await
}

/// An account that nobody else uses.
pub(crate) fn stranger(number: u64) -> AccountHash {
    format!("account-hash-{:064x}", number + 1).parse().unwrap()
}

#[cfg(feature = "engine")]
pub(crate) use index::{assert_token_balances_are_the_chains, index_all};
pub(crate) use place::Place;
