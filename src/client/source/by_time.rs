//! Finding a block by its time.

use crate::{
    Result,
    client::unverified::fetch_block,
    rpc::RpcClient,
    types::{Block, Timestamp},
};

#[derive(Clone, Copy)]
struct Point {
    height: u64,
    millis: u64,
}

/// The height of the first block that is later than `time`, given one that is. It takes the node's word.
///
/// Blocks come at a steady pace, so their times show where to look, and a few reads are enough
/// however long the chain is. A block that the node no longer holds counts as too early.
pub(crate) async fn first_height_after(rpc: &RpcClient, time: Timestamp, later: &Block) -> Result<u64> {
    let mut late = Point { height: later.height(), millis: later.timestamp().millis() };
    // The lowest height that may be the answer, and the other block to judge the pace by.
    let (mut low, mut other) = (0, None);
    let mut guesses = 0u32;
    while low < late.height {
        let guess = match other {
            None if guesses == 0 => late.height - 1,
            // On a chain with an uneven pace, halving now and then keeps the search short.
            Some(other) if guesses < 4 || guesses % 2 == 1 => height_at(time, late, other),
            _ => low.midpoint(late.height),
        };
        let height = guess.clamp(low, late.height - 1);
        guesses += 1;
        match fetch_block(rpc, height.into()).await {
            Ok(signed) => {
                let point = Point { height, millis: signed.block.timestamp().millis() };
                if signed.block.timestamp() <= time {
                    (low, other) = (height + 1, Some(point));
                } else {
                    other = other.filter(|other| other.height < height).or(Some(late));
                    late = point;
                }
            }
            Err(error) if error.is_missing_block() => (low, other) = (height + 1, None),
            Err(error) => return Err(error),
        }
    }
    Ok(late.height)
}

/// Where `time` falls on the line through two blocks.
fn height_at(time: Timestamp, a: Point, b: Point) -> u64 {
    let blocks_a_milli = a.height.abs_diff(b.height) as f64 / a.millis.abs_diff(b.millis).max(1) as f64;
    a.height.saturating_sub((a.millis.saturating_sub(time.millis()) as f64 * blocks_a_milli).ceil() as u64)
}
