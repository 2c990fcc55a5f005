//! Pays three invoices exactly once, although the first worker is cut off and every invoice is enqueued twice.

use std::time::Duration;

use casper_sdk::{
    engine::LocalChain,
    prelude::*,
    store::{Drained, EntryStatus, Outbox},
};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let chain = LocalChain::new()?;
    let client = chain.client();
    let treasury = chain.key(0);

    // A real service keeps this file, or gives a postgres:// URL. This chain ends with the program, so its outbox does too.
    let folder = tempfile::tempdir()?;
    let outbox = Outbox::open(folder.path().join("payouts.sqlite"), &client).await?;

    let invoices = [("invoice-1", 1, "25"), ("invoice-2", 2, "40.5"), ("invoice-3", 3, "7")];
    let enqueue_invoices = async || -> casper_sdk::Result<()> {
        for (key, customer, amount) in invoices {
            let transfer = Tx::transfer(chain.key(customer).public_key(), Motes::from_cspr(amount)?);
            let is_new = outbox.enqueue(key, transfer).await?;
            println!("{key} {}", if is_new { "is enqueued" } else { "was already there" });
        }
        Ok(())
    };

    // The first run stops somewhere in the middle, as if it had crashed.
    enqueue_invoices().await?;
    let first_run = tokio::time::timeout(Duration::from_millis(30), outbox.worker(&treasury).drain()).await;
    if first_run.is_err() {
        println!("the first worker was cut off at {:?}", outbox.counts().await?);
    }

    // The second run simply does everything again.
    enqueue_invoices().await?;
    if let Drained::Paused(shortfall) = outbox.worker(&treasury).drain().await? {
        println!("paused: {shortfall}");
    }
    for entry in outbox.entries(EntryStatus::Paid, None, 100).await? {
        if let (Some(hash), Some(fee)) = (entry.hashes.last(), entry.charged) {
            println!("{} was paid by {hash}, for a fee of {fee}", entry.key);
        }
    }
    Ok(())
}
