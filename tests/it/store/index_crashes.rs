//! `cspr index`, killed at random.

use std::time::Duration;

use casper_sdk::devnet::{Devnet, NodeLimits};
use tokio::time::sleep;

use super::{Place, assert_token_balances_are_the_chains, index::busy_chain, place::on_both_databases};
use crate::cli::shell::Shell;

on_both_databases! {
    killed_workers_end_with_the_rows_of_an_undisturbed_one,
}

async fn all_rows(place: &Place) -> Vec<Vec<String>> {
    let tables = "blocks transactions transfers accounts events tokens token_transfers nft_transfers rewards \
                  contract_keys index_ranges index_progress";
    let mut all = Vec::new();
    for table in tables.split_whitespace() {
        let mut rows = place.rows(&format!("SELECT '{table}', * FROM {table}")).await;
        assert!(!rows.is_empty(), "{table}");
        rows.sort();
        all.extend(rows);
    }
    all
}

/// PostgreSQL has four workers, and SQLite one.
async fn killed_workers_end_with_the_rows_of_an_undisturbed_one(place: Place) {
    let chain = busy_chain(120).await.chain;
    let (calm, last) = (Place::sqlite(), chain.tip().height());
    assert_token_balances_are_the_chains(&calm, &chain.client()).await;

    // The limit makes the work outlast the kills.
    let mut limits = NodeLimits::default();
    limits.requests_per_second = 80.try_into().ok();
    let (devnet, shell) = (Devnet::builder(chain.clone()).limits(limits).start().await.unwrap(), Shell::new());
    let line = format!("index --to {last} --lease 2s --node {} --db {}", devnet.rpc_url(), place.location);
    let mut workers: Vec<_> = (0..if place.is_sqlite() { 1 } else { 4 }).map(|_| shell.spawn(&line)).collect();
    let (mut random, mut kills) = (fastrand::Rng::with_seed(14), 0);
    for _ in 0..15 {
        sleep(Duration::from_millis(random.u64(100..900))).await;
        let slot = random.usize(..workers.len());
        kills += usize::from(workers[slot].0.try_wait().unwrap().is_none());
        // Dropping the old one sends it SIGKILL.
        workers[slot] = shell.spawn(&line);
    }
    // One stays dead, so that its range must be taken over.
    workers.truncate(workers.len().saturating_sub(1).max(1));
    for worker in &mut workers {
        assert!(tokio::task::block_in_place(|| worker.0.wait()).unwrap().success());
    }
    assert!(kills >= 10, "{kills}");
    assert!(all_rows(&place).await == all_rows(&calm).await);
    assert_token_balances_are_the_chains(&place, &chain.client()).await;
}
