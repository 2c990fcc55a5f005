//! Making sure that a block is on the chain which a database has seen so far.
//!
//! A fork can have the real chain's name and old blocks, a devnet can be taken back, and one address can lead to
//! another node tomorrow. What was paid or has expired there must not pass for paid or expired here.

use crate::{
    Client, Error, Result,
    client::{BlockRef, hash_at},
    rpc::{RpcClient, RpcErrorKind},
    store::{
        StoreError,
        sql::{Database, values},
    },
    types::Block,
};

const ANCHOR_AND_LAST_PAYOUT: &str = "SELECT anchor_height, anchor_hash FROM casper_sdk_schema WHERE part = 'outbox' \
     UNION ALL SELECT block_height, block_hash FROM outbox_entries \
       WHERE block_height = (SELECT MAX(block_height) FROM outbox_entries)";
const CHECKED_BLOCKS: &str = "SELECT checked_height, checked_hash FROM outbox_payers WHERE checked_hash IS NOT NULL \
     AND checked_height = (SELECT MAX(checked_height) FROM outbox_payers)";

pub(super) struct KnownChain {
    database: String,
    pub(super) name: String,
    /// The highest block on record. Each was checked against the one before, so it stands for them all.
    pub(super) block: BlockRef,
}

impl KnownChain {
    pub(super) async fn of_outbox(database: &Database) -> Result<Self> {
        Self::highest_of(database, "outbox", &format!("{ANCHOR_AND_LAST_PAYOUT} UNION ALL {CHECKED_BLOCKS}")).await
    }

    /// This works on the tables of every version.
    pub(super) async fn as_of_the_last_payout(database: &Database) -> Result<Self> {
        Self::highest_of(database, "outbox", ANCHOR_AND_LAST_PAYOUT).await
    }

    /// An index's top block would not do, since another worker's node may be far ahead of this one's.
    pub(super) async fn of_index(database: &Database) -> Result<Self> {
        Self::highest_of(
            database,
            "index",
            "SELECT anchor_height, anchor_hash FROM casper_sdk_schema WHERE part = 'index'",
        )
        .await
    }

    async fn highest_of(database: &Database, part: &str, blocks: &str) -> Result<Self> {
        let sql = format!(
            "SELECT (SELECT chain_name FROM casper_sdk_schema WHERE part = '{part}'), known.* \
             FROM ({blocks}) AS known ORDER BY 2 DESC LIMIT 1"
        );
        let mut row = database.query_one(&sql, values![]).await?;
        let (name, block) = (row.next()?, BlockRef { height: row.next()?, hash: row.next()? });
        Ok(Self { database: database.to_string(), name, block })
    }

    /// Fails if `tip` is of another chain. It gives `false` if the node has yet to reach the known block.
    pub(super) async fn check_tip(&self, client: &Client, tip: &Block) -> Result<bool> {
        if tip.height() < self.block.height {
            return self.check_not_undone(client, tip).await.map(|()| false);
        }
        if tip.parent_hash() != self.block.hash {
            self.check(client, BlockRef::to(tip)).await?;
        }
        Ok(true)
    }

    pub(super) async fn check_not_undone(&self, client: &Client, tip: &Block) -> Result<()> {
        match client.check_not_undone(self.block, tip).await {
            Err(Error::Verify(_)) => Err(self.lacks_the_known_block()),
            checked => checked,
        }
    }

    /// Fails unless some one node has both `block` and the known one. With failover, each could come from another.
    pub(super) async fn check(&self, client: &Client, block: BlockRef) -> Result<()> {
        if block == self.block {
            return Ok(());
        }
        let mut errors = Vec::new();
        for node in client.rpc().each_endpoint_by_preference() {
            match self.check_on(&node, block).await {
                Ok(()) => return Ok(()),
                Err(error) => errors.push(error),
            }
        }
        // A node that is left out for its chain says the least about this block.
        let is_left_out =
            |error: &Error| matches!(error, Error::Rpc(error) if matches!(error.kind(), RpcErrorKind::OtherChain(_)));
        errors.into_iter().min_by_key(is_left_out).map_or(Ok(()), Err)
    }

    /// No single reply shows both blocks, so it asks for them in turn. To pass by mistake, an address would have to
    /// change chains between each request and the next.
    async fn check_on(&self, node: &RpcClient, block: BlockRef) -> Result<()> {
        self.check_the_node(node).await?;
        if hash_at(node, block.height).await? != Some(block.hash) {
            return Err(Error::NotFound(format!("block {}, which a node has just shown", block.height)));
        }
        self.check_the_node(node).await
    }

    /// A node that has pruned the known block is judged by its chain's name alone.
    async fn check_the_node(&self, node: &RpcClient) -> Result<()> {
        let BlockRef { height, hash } = self.block;
        match hash_at(node, height).await? {
            Some(found) if found == hash => return Ok(()),
            Some(_) => return Err(self.lacks_the_known_block()),
            None => {}
        }
        let status = node.info_get_status().await?;
        self.check_name(&status.chainspec_name)?;
        match status.available_block_range.low > height {
            true => Ok(()),
            false => Err(Error::NotFound(format!("block {height}, which the database has seen"))),
        }
    }

    pub(super) fn check_name(&self, name: &str) -> Result<()> {
        match name == self.name {
            true => Ok(()),
            false => Err(self.other_chain(format!("it is for {:?}, and the node is on {name:?}", self.name))),
        }
    }

    /// Fails unless `block` builds on `parent`, which is known to be on the chain.
    pub(super) fn check_link(&self, parent: BlockRef, block: &Block) -> Result<()> {
        match block.parent_hash() == parent.hash {
            true => Ok(()),
            false => Err(self.other_chain(format!(
                "the node's block {} does not build on the one that the database has seen before it",
                block.height()
            ))),
        }
    }

    fn lacks_the_known_block(&self) -> Error {
        self.other_chain(format!(
            "its record goes up to a block {} that the node's chain lacks, \
             as when payouts were made on a fork or a devnet was taken back",
            self.block.height
        ))
    }

    pub(super) fn other_chain(&self, reason: String) -> Error {
        StoreError::OtherChain { database: self.database.clone(), reason }.into()
    }
}
