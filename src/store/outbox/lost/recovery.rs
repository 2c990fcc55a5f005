//! The procedure after a restore.
//!
//! A quick look misses a payment that a top-up has hidden, and one that has yet to run. This reads every block, and
//! signs nothing, until each transaction that was signed before the restore has run or expired.

use std::sync::Arc;

use super::{Found, payers, quick_look::height_a_day_before};
use crate::{
    Error, Result,
    client::{BlockRef, CLOCK_LEEWAY, KnownBlock},
    crypto::PublicKey,
    store::{
        known_chain::KnownChain,
        outbox::{
            Outbox,
            blocks::{self, BLOCKS_AT_ONCE},
        },
        sql::{Batch, values},
    },
    types::{BlockHash, BlockId, Timestamp},
};

impl Outbox {
    /// Says that this database was restored from a backup, and so may have forgotten payments. Call it after every
    /// worker of the old database has stopped, and before any starts on this one.
    ///
    /// Workers then read every block since the backup, and hold each entry that a forgotten transaction matches. They
    /// sign nothing, and [`cancel`](Self::cancel) gives `false`, until the chain is past the time that this returns.
    /// That is the chain's longest time to live from now, and a minute.
    ///
    /// `from` is the first height to read. By default it is the last block that the database knows of. If it has no
    /// transactions at all, the last 24 hours are read too. Calling this again starts over.
    pub async fn restored(&self, from: Option<u64>) -> Result<Timestamp> {
        self.migrate().await?;
        let client = self.client()?;
        let (tip, network) = (blocks::fetch_one(client, BlockId::Latest).await?, client.network().await?);
        let chain = KnownChain::of_outbox(&self.database).await?;
        chain.check_name(network.name())?;
        let spec = network.chainspec().ok_or_else(|| Error::NotFound("the node's chainspec".into()))?;
        let mut row =
            self.database.query_one("SELECT {now}, EXISTS (SELECT 1 FROM outbox_attempts)", values![]).await?;
        // The node may lag, and a devnet's clock may be ahead.
        let now = tip.timestamp().max(row.next()?);
        let from = match (from, row.next()?) {
            (Some(height), _) => height.min(tip.height()),
            (None, true) => chain.block.height,
            (None, false) => chain.block.height.min(height_a_day_before(client, &tip).await?.0),
        };
        let until = now.saturating_add(spec.transactions.max_ttl).saturating_add(CLOCK_LEEWAY);
        let mut batch = Batch::default();
        batch.lock().run(
            "UPDATE outbox_state SET round = round + 1, \
               recovery_until = $1, recovery_from = $2, recovery_next = $2, recovery_parent = NULL",
            values![until, from],
        );
        self.database.commit(batch).await?;
        Ok(until)
    }
}

/// Reads the next few blocks, and says whether there is more to do at once. Several workers may do this together.
pub(in crate::store::outbox) async fn recover(outbox: &Outbox, tip: &Arc<KnownBlock>) -> Result<bool> {
    let (client, database) = (outbox.client()?, &outbox.database);
    let sql = "SELECT round, recovery_until, recovery_next, recovery_parent FROM outbox_state \
               WHERE recovery_until IS NOT NULL";
    let Some(mut row) = database.query(sql, values![]).await?.pop() else { return Ok(true) };
    let (version, until, next): (u64, Timestamp, u64) = (row.next()?, row.next()?, row.next()?);
    let mut last = row.next::<Option<BlockHash>>()?.map(|hash| BlockRef { height: next.saturating_sub(1), hash });
    if next > tip.height() {
        return Ok(false);
    }
    tracing::warn!("after the restore, every block is read and nothing is signed until the chain has passed {until}");

    let chain = KnownChain::of_outbox(database).await?;
    let payers = payers(database).await?.iter().map(PublicKey::account_hash).collect();
    let (mut found, mut is_done) = (Found::new(), false);
    for block in blocks::fetch(client, next..=tip.height().min(next + BLOCKS_AT_ONCE - 1), tip).await {
        let block = block.map_err(|error| match error.is_missing_block() {
            true => Error::NotFound(format!(
                "a block that must be read after the restore ({error}); \
                 use a node with more history, or declare the restore again from a later height"
            )),
            false => error,
        })?;
        match last {
            Some(parent) => chain.check_link(parent, &block)?,
            None => chain.check(client, BlockRef::to(&block)).await?,
        }
        found.add_from(outbox, &block, &payers, true).await?;
        (last, is_done) = (Some(BlockRef::to(&block)), block.timestamp() > until);
    }
    let Some(last) = last else { return Ok(false) };

    let mut batch = Batch::default();
    batch.lock().insert(found.0).require(
        "UPDATE outbox_state SET recovery_next = $3, recovery_parent = $4 WHERE round = $1 AND recovery_next = $2",
        values![version, next, last.height + 1, last.hash],
    );
    if is_done {
        batch.run(
            "UPDATE outbox_state SET recovery_until = NULL, recovery_from = NULL, recovery_next = NULL",
            values![],
        );
        let sql = "UPDATE outbox_payers SET checked_height = $1, checked_hash = $2, checked_balance = NULL";
        batch.run(sql, values![last.height, last.hash]);
    }
    database.commit(batch).await?;
    Ok(true)
}
