//! What a test suite pays for an embedded chain.

use std::time::Duration;

use casper_sdk::{engine::LocalChain, prelude::*};

use crate::{
    Result,
    report::{Report, Row},
    runtime,
    timing::{contender, race, timed},
};

const TRANSFERS: u32 = 100;
const SAVED_BLOCKS: u32 = 1000;

pub fn run(report: &mut Report) -> Result {
    let [start] = race([contender(|| Ok(LocalChain::new()?))])?;
    report.add(Row::figure("LocalChain start-up", start.div_duration_f64(Duration::from_millis(1)), "ms"))?;

    let (chain, runtime) = (&LocalChain::new()?, &runtime()?);
    let genesis = &chain.snapshot();
    let times = race([TRANSFERS, 10 * TRANSFERS].map(|count| {
        contender(move || {
            chain.revert(genesis)?;
            runtime.block_on(transfer(chain, count))
        })
    }))?;
    let rate = f64::from(10 * TRANSFERS) / times[1].as_secs_f64();
    report.add(Row::rate("LocalChain transfers, each sent and awaited", rate, "a second"))?;
    report.add(Row::growth("10 × the chain: 1,000 LocalChain blocks", times))?;

    let folders = [tempfile::tempdir()?, tempfile::tempdir()?];
    let open = |folder: &tempfile::TempDir| LocalChain::builder().state_dir(folder.path()).build();
    let (mut making, mut opening) = (Duration::ZERO, [Duration::MAX; 2]);
    for (folder, count) in folders.iter().zip([SAVED_BLOCKS, 10 * SAVED_BLOCKS]) {
        let chain = open(folder)?;
        ((), making) = timed(|| runtime.block_on(transfer(&chain, count)))?;
        chain.close();
    }
    // Freeing a chain is no part of opening it, so `race` will not do.
    for _ in 0..7 {
        for (folder, best) in folders.iter().zip(&mut opening) {
            *best = timed(|| Ok(open(folder)?))?.1.min(*best);
        }
    }
    report.add(Row::overhead("Opening 10,000 saved blocks, against making them", opening[1], making).target(0.2))?;
    report.add(Row::growth("10 × the chain: opening 10,000 saved blocks", opening).target(12.0))
}

/// Each transfer gets its own block and opens a new account, so the state grows with the chain.
pub(super) async fn transfer(chain: &LocalChain, count: u32) -> Result {
    let (client, sender) = (chain.client(), chain.key(0));
    for number in 0..count {
        let recipient = AccountHash::new(*casper_sdk::crypto::Digest::of(number.to_le_bytes()).as_bytes());
        client.send(Tx::transfer(recipient, Motes::from_cspr("2.5")?), &sender).await?.wait().await?.into_success()?;
    }
    Ok(())
}
