//! Telling one chain from another.

use crate::{Client, Error, Result, types::BlockHash};

/// A block this far below the tip is also on the nodes of other workers, which may lag a little.
const BELOW_THE_TIP: u64 = 16;

/// A chain's name and one of its blocks. The name is not enough, since every new devnet has the same one.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ChainMark {
    pub(super) name: String,
    pub(super) height: u64,
    pub(super) hash: BlockHash,
}

impl ChainMark {
    /// That of tables which no client has written to yet.
    pub(super) fn none() -> Self {
        Self { name: String::new(), height: 0, hash: BlockHash::new([0; 32]) }
    }

    pub(super) fn is_none(&self) -> bool {
        self.name.is_empty()
    }

    pub(super) async fn of(client: &Client) -> Result<Self> {
        let status = client.status_on_the_expected_chain().await?;
        let held = status.available_block_range;
        let height = held.high.saturating_sub(BELOW_THE_TIP).max(held.low);
        Ok(Self { name: status.chainspec_name, height, hash: hash_of_a_held_block(client, height).await? })
    }

    /// How `client`'s chain differs, if it does. A node that has left the block behind is judged by name alone.
    pub(super) async fn difference_from(&self, client: &Client) -> Result<Option<String>> {
        let (status, height) = (client.status().await?, self.height);
        let held = status.available_block_range;
        Ok(if status.chainspec_name != self.name {
            Some(format!("it is for {:?}, and the node is on {:?}", self.name, status.chainspec_name))
        } else if held.high < height {
            let tip = held.high;
            Some(format!("it has seen block {height}, but the node has only reached {tip}; if it is catching up, wait"))
        } else if held.low <= height && hash_of_a_held_block(client, height).await? != self.hash {
            Some(format!("the node's chain has the same name, but another block {height}, as a restarted devnet has"))
        } else {
            None
        })
    }
}

async fn hash_of_a_held_block(client: &Client, height: u64) -> Result<BlockHash> {
    let signed = client.rpc().chain_get_block(height).await?.block_with_signatures;
    Ok(signed.ok_or_else(|| Error::NotFound(format!("block {height}")))?.block.hash())
}
