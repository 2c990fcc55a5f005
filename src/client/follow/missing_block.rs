//! Whether a block that no node serves is yet to come, or is gone.
//!
//! A node that restarts leaps to the tip, and fills the hole below it later. One address may also lead to several
//! nodes. So a block is gone only when several looks in a row find no node that has it or is fetching it.

use crate::{
    Error, Result,
    client::{source::Reminder, unverified::is_catching_up},
    rpc::{NodeError, RpcClient},
    types::{BlockRange, NodeStatus},
};

/// At the tip the nodes' ranges tell nothing new, so they are asked for only once in so many misses.
const MISSES_A_LOOK: u32 = 60;
/// How many looks must agree that a block is gone.
const LOOKS_FOR_AN_OLD_BLOCK: u32 = 5;
/// The same if a node has lately had the block before it or has been fetching, and so is unlikely to have pruned it.
const LOOKS_FOR_A_HOLE: u32 = 60;

pub(super) struct MissingBlock {
    height: u64,
    misses: u32,
    looks_needed: u32,
    /// How many looks in a row have found no sign of the block.
    looks_in_vain: u32,
    /// The lowest block above this one that a node has been seen to hold.
    lowest_above: Option<u64>,
    /// The ranges of the nodes that were behind at the last look, when others were already past.
    behind: Vec<BlockRange>,
    reminder: Reminder,
}

pub(super) enum WaitFor {
    /// The block has not been made yet, as far as anybody knows.
    Tip,
    /// It has, so it is worth asking for again after a pause.
    Node,
}

impl MissingBlock {
    pub(super) fn new(height: u64, is_recent: bool) -> Self {
        Self {
            height,
            misses: 0,
            looks_needed: if is_recent { LOOKS_FOR_A_HOLE } else { LOOKS_FOR_AN_OLD_BLOCK },
            looks_in_vain: 0,
            lowest_above: None,
            behind: Vec::new(),
            reminder: Reminder::default(),
        }
    }

    /// Fails if each node has left the height behind for good, or is stuck below it while another has.
    pub(super) async fn judge(&mut self, rpc: &RpcClient, missing: &Error) -> Result<WaitFor> {
        let (height, Error::Rpc(missing)) = (self.height, missing) else { return Ok(WaitFor::Tip) };
        self.misses += 1;
        let is_due = self.misses.is_multiple_of(MISSES_A_LOOK);
        let range = missing.node_error().and_then(NodeError::available_block_range);
        let is_below_the_block = range.is_some_and(|range| range.low <= height);
        if is_below_the_block && !is_due {
            return Ok(if height <= rpc.highest_tip() { WaitFor::Node } else { WaitFor::Tip });
        }
        let Some(statuses) = self.statuses(rpc).await else { return Ok(WaitFor::Node) };
        let available: Vec<_> = statuses.iter().map(|status| status.available_block_range).collect();
        let behind: Vec<_> = available.iter().copied().filter(|range| range.low <= height).collect();
        if behind.iter().any(|range| height <= range.high) {
            self.looks_in_vain = 0;
            self.say("a node says that it has the block, but does not serve it");
            return Ok(WaitFor::Node);
        }
        if behind.len() == available.len() && (is_below_the_block || !behind.is_empty()) {
            return Ok(WaitFor::Tip);
        }
        if self.is_being_fetched(&statuses) {
            (self.looks_in_vain, self.looks_needed) = (0, LOOKS_FOR_A_HOLE);
            let lowest = self.lowest_above.unwrap_or_default();
            self.say(&format!(
                "a node is still fetching its history, as after a restart, and has come down to {lowest}"
            ));
            return Ok(WaitFor::Node);
        }
        // A node that holds only its tip has just joined, so it says little about the others at its address.
        if available.iter().any(|range| range.low == range.high) {
            self.looks_needed = LOOKS_FOR_A_HOLE;
        }
        let is_gone = match behind.is_empty() {
            true => self.count_a_look_in_vain(rpc),
            false => is_due && self.are_still_behind(behind),
        };
        match is_gone {
            true if available.is_empty() => Err(missing.clone().into()),
            true => Err(Error::HistoryUnavailable { height, available }),
            false => Ok(WaitFor::Node),
        }
    }

    fn is_being_fetched(&mut self, statuses: &[NodeStatus]) -> bool {
        let is_above = |status: &&NodeStatus| status.available_block_range.low > self.height;
        let lowest = statuses.iter().filter(is_above).map(|status| status.available_block_range.low).min();
        let has_come_down = lowest.zip(self.lowest_above).is_some_and(|(now, before)| now < before);
        let is_fetching = statuses.iter().filter(is_above).any(|status| status.block_sync.historical.is_some());
        self.lowest_above = lowest.into_iter().chain(self.lowest_above).min();
        has_come_down || is_fetching || statuses.iter().any(is_catching_up)
    }

    fn count_a_look_in_vain(&mut self, rpc: &RpcClient) -> bool {
        self.looks_in_vain += 1;
        rpc.renew_connections();
        if self.looks_in_vain > LOOKS_FOR_AN_OLD_BLOCK {
            self.say("no node has it, though one may yet fetch it");
        }
        self.looks_in_vain >= self.looks_needed
    }

    fn are_still_behind(&mut self, behind: Vec<BlockRange>) -> bool {
        self.say("some nodes are past it, and the others have not reached it");
        std::mem::replace(&mut self.behind, behind) == self.behind
    }

    fn say(&self, reason: &str) {
        if self.reminder.is_due() {
            tracing::warn!("waiting for block {}, because {reason}", self.height);
        }
    }

    /// `None` while a node is down.
    async fn statuses(&self, rpc: &RpcClient) -> Option<Vec<NodeStatus>> {
        let mut statuses = Vec::new();
        for node in rpc.each_endpoint() {
            match node.info_get_status().await {
                Ok(status) => statuses.push(status),
                Err(error) if error.is_retryable() => {
                    self.say(&format!("a node that may hold it is down: {error}"));
                    return None;
                }
                Err(error) => tracing::warn!(%error, "a node will not say which blocks it holds"),
            }
        }
        Some(statuses)
    }
}
