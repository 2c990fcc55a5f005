//! What a test suite pays for an embedded chain.

use std::time::Duration;

use casper_sdk::{engine::LocalChain, prelude::*};

use crate::{
    Result,
    report::{Report, Row},
    runtime,
    timing::{contender, race},
};

const TRANSFERS: u32 = 100;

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
    report.add(Row::growth("10 × the chain: 1,000 LocalChain blocks", times))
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
