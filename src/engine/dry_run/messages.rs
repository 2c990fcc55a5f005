//! Recovering native messages, of which a result holds only the checksums.

use super::trial::Trial;
use crate::{
    Client, Result,
    client::Receipt,
    crypto::Digest,
    types::{
        BlockGlobalAddr, ExecutionResult, Key, Message, MessageAddr, MessageChecksum, StoredValue, TransformKindV2,
    },
};

/// The native messages of one transaction, from [`Client::messages_in`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecoveredMessages {
    /// Those that were recovered, in order. Each matches its checksum on the chain.
    pub messages: Vec<Message>,
    /// How many more it emitted. Only a node's event stream has those.
    pub missing: usize,
}

impl Client {
    /// The native messages that a transaction emitted. JSON-RPC does not serve them, so this runs the
    /// transaction again on the state before its block, and keeps those that match the chain's checksums.
    ///
    /// A message that depends on an earlier transaction of the same block is not recovered. If the
    /// transaction emitted none, this makes no request.
    pub async fn messages_in(&self, receipt: &Receipt) -> Result<RecoveredMessages> {
        let recorded = recorded_messages(&receipt.result);
        if recorded.is_empty() {
            return Ok(RecoveredMessages::default());
        }
        let block = self.block(receipt.block_hash).await?;
        let before = self.at(block.parent_hash()).await?;
        let mut trial = Trial::after(&before).await?;
        trial.time = Some(block.timestamp());
        let rerun = trial.charge(&receipt.transaction).await?.outcome.messages;

        let confirm = |recorded: &Recorded| rerun.iter().find_map(|message| recorded.confirm(message));
        let messages: Vec<_> = recorded.iter().filter_map(confirm).collect();
        Ok(RecoveredMessages { missing: recorded.len() - messages.len(), messages })
    }
}

struct Recorded {
    addr: MessageAddr,
    checksum: MessageChecksum,
    block_index: u64,
}

impl Recorded {
    /// The message in its true place, if it is the one that was recorded.
    fn confirm(&self, message: &Message) -> Option<Message> {
        let placed = Message { topic_index: self.addr.index?, block_index: self.block_index, ..message.clone() };
        let checksum = Digest::of_encoded(&(placed.block_index, &placed.message)).ok()?;
        (placed.addr() == self.addr && checksum.as_bytes() == self.checksum.as_bytes()).then_some(placed)
    }
}

/// Each message writes its checksum, and the block's count of messages with it included.
fn recorded_messages(result: &ExecutionResult) -> Vec<Recorded> {
    let (mut checksums, mut counts) = (Vec::new(), Vec::new());
    for effect in result.as_v2().into_iter().flat_map(|v2| &v2.effects) {
        match (&effect.key, &effect.kind) {
            (Key::Message(addr), TransformKindV2::Write(StoredValue::Message(checksum))) => {
                checksums.push((*addr, *checksum));
            }
            (Key::BlockGlobal(BlockGlobalAddr::MessageCount), TransformKindV2::Write(StoredValue::CLValue(count))) => {
                counts.extend(count.decode::<(u64, u64)>().map(|(_block_time, count)| count));
            }
            _ => {}
        }
    }
    let recorded =
        |((addr, checksum), count): (_, u64)| Recorded { addr, checksum, block_index: count.saturating_sub(1) };
    checksums.into_iter().zip(counts.into_iter().chain(std::iter::repeat(0))).map(recorded).collect()
}
