//! Whether a block that no node serves is yet to come, or is gone.

use crate::{
    Error, Result,
    rpc::{NodeError, RpcClient},
    types::BlockRange,
};

/// At the tip the nodes' ranges tell nothing new, so they are asked for only once in so many polls.
const POLLS_A_CHECK: u32 = 60;

pub(super) struct PruningCheck {
    height: u64,
    polls: u32,
    /// The ranges of the nodes that were behind at the last check, when others were already past.
    behind: Vec<BlockRange>,
}

impl PruningCheck {
    pub(super) fn new(height: u64) -> Self {
        Self { height, polls: 0, behind: Vec::new() }
    }

    /// Fails if each node has left the height behind, or is stuck below it while another has.
    /// One that is down or catching up may yet serve it.
    pub(super) async fn go_on(&mut self, rpc: &RpcClient, missing: &Error) -> Result<()> {
        let (height, Error::Rpc(missing)) = (self.height, missing) else { return Ok(()) };
        self.polls += 1;
        let is_due = self.polls.is_multiple_of(POLLS_A_CHECK);
        let range = missing.node_error().and_then(NodeError::available_block_range);
        if !is_due && range.is_some_and(|range| range.low <= height) {
            return Ok(());
        }
        let Some(available) = self.ranges(rpc).await else { return Ok(()) };
        if available.is_empty() {
            return if range.is_some_and(|range| range.low <= height) { Ok(()) } else { Err(missing.clone().into()) };
        }
        let behind: Vec<_> = available.iter().copied().filter(|range| range.low <= height).collect();
        let is_a_hole = behind.len() < available.len() && behind.iter().all(|range| range.high < height);
        if is_a_hole && (behind.is_empty() || is_due && behind == self.behind) {
            return Err(Error::HistoryUnavailable { height, available });
        }
        if is_a_hole && is_due {
            tracing::warn!(height, "some nodes are past the next block, and the others have not reached it");
            self.behind = behind;
        }
        Ok(())
    }

    /// `None` while a node is down.
    async fn ranges(&self, rpc: &RpcClient) -> Option<Vec<BlockRange>> {
        let mut available = Vec::new();
        for node in rpc.each_endpoint() {
            match node.info_get_status().await {
                Ok(status) => available.push(status.available_block_range),
                Err(error) if error.is_retryable() => {
                    tracing::warn!(height = self.height, %error, "waiting for a node that may hold the next block");
                    return None;
                }
                Err(error) => tracing::warn!(%error, "a node will not say which blocks it holds"),
            }
        }
        Some(available)
    }
}
