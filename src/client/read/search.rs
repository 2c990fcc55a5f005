//! Finding a block by its era or its time.

use crate::{
    Error, Result,
    client::{Client, source::first_height_after, unverified::fetch_block},
    types::{Block, BlockId, EraId, Timestamp},
};

impl Client {
    /// The last block of an era, which pays its rewards and releases its unbonds. It is `None` if the era has not ended.
    pub async fn switch_block(&self, era: EraId) -> Result<Option<Block>> {
        let tip = self.block(BlockId::Latest).await?;
        if tip.era_id() < era || (tip.era_id() == era && tip.era_end().is_none()) {
            return Ok(None);
        }
        self.switch_block_before(era, tip.height()).await.map(Some)
    }

    /// The block that was the latest at `time`, or `None` if the chain had not begun.
    pub async fn block_at(&self, time: Timestamp) -> Result<Option<Block>> {
        let tip = self.block(BlockId::Latest).await?;
        if tip.timestamp() <= time {
            return Ok(Some(tip));
        }
        // The search takes the node's word, so both sides of its answer are read again in the usual way.
        let next = self.block(first_height_after(self.rpc(), time, &tip).await?).await?;
        let found = if next.height() == 0 { None } else { Some(self.block(next.height() - 1).await?) };
        if next.timestamp() <= time || found.as_ref().is_some_and(|found| time < found.timestamp()) {
            return Err(Error::unexpected(format_args!("the node's blocks around {time} are out of order")));
        }
        Ok(found)
    }

    /// The switch block of an era that had ended by `height`.
    pub(in crate::client) async fn switch_block_before(&self, era: EraId, height: u64) -> Result<Block> {
        let found = self.block(self.search_for_switch_block(era, height).await?).await?;
        if found.era_id() != era || found.era_end().is_none() {
            return Err(Error::unexpected(format_args!("the node's blocks show no end of era {era}")));
        }
        Ok(found)
    }

    /// Steps back by ever longer strides until it has passed the block, and then halves.
    async fn search_for_switch_block(&self, era: EraId, latest: u64) -> Result<BlockId> {
        let (mut low, mut high) = (0, latest);
        let mut stride = Some(0u64);
        while low <= high {
            let height = stride.map_or(low.midpoint(high), |stride| high.saturating_sub(stride));
            let block = match fetch_block(self.rpc(), height.into()).await {
                Ok(signed) => Some(signed.block),
                // A block that the node no longer holds counts as too early.
                Err(error) if error.is_missing_block() => None,
                Err(error) => return Err(error),
            };
            match block {
                Some(block) if block.era_id() == era && block.era_end().is_some() => return Ok(block.hash().into()),
                Some(block) if block.era_id() > era => {
                    let follows_it = block.era_id().value() == era.value() + 1;
                    if let Some(hash) = block.last_switch_block_hash().filter(|_| follows_it) {
                        return Ok(hash.into());
                    }
                    let Some(below) = height.checked_sub(1) else { break };
                    (high, stride) = (below, stride.map(|stride| stride.saturating_mul(4).max(16)));
                }
                _ => (low, stride) = (height + 1, None),
            }
        }
        // Reading this one tells the caller which blocks the node does hold.
        Ok(high.into())
    }
}
