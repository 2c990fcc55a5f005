//! Messages that contracts emit on 2.x.

use serde::{Deserialize, Serialize};

use super::EntityAddr;
use crate::{
    codec::{byte_enum, byte_struct, hash_type, json::open_enum},
    types::{Bytes, Timestamp, time::as_millis},
};

hash_type! {
    /// The hash of a topic's name.
    TopicNameHash, "topic name hash", [""]
}

hash_type! {
    /// All that global state keeps of a message.
    MessageChecksum, "message checksum", ["message-checksum-"]
}

/// A message that a contract emitted. Only the event stream carries it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Message {
    /// The contract that emitted the message.
    pub entity_addr: EntityAddr,
    /// The contents of the message.
    pub message: MessagePayload,
    /// The name of the topic that it was emitted on.
    pub topic_name: String,
    /// The hash of the topic's name.
    pub topic_name_hash: TopicNameHash,
    /// Its place among the topic's messages in this block.
    pub topic_index: u32,
    /// Its place among all messages in this block.
    pub block_index: u64,
}

impl Message {
    /// Where global state keeps its checksum.
    pub(crate) fn addr(&self) -> MessageAddr {
        MessageAddr { entity: self.entity_addr, topic: self.topic_name_hash, index: Some(self.topic_index) }
    }
}

open_enum! {
    /// The contents of a message.
    pub enum MessagePayload {
        /// A message that is text.
        String(String),
        /// A message that is raw bytes.
        Bytes(Bytes),
    }
}

/// A topic's record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MessageTopic {
    /// How many messages it had in the last block that used it.
    pub message_count: u32,
    /// The time of that block.
    #[serde(with = "as_millis")]
    pub blocktime: Timestamp,
    /// The topic's name.
    pub topic_name: String,
}

/// The address of a topic's record or of one message's checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MessageAddr {
    /// The contract that the topic belongs to.
    pub entity: EntityAddr,
    /// The hash of the topic's name.
    pub topic: TopicNameHash,
    /// The message, or `None` for the topic itself.
    pub index: Option<u32>,
}

byte_struct!(Message { entity_addr, message, topic_name, topic_name_hash, topic_index, block_index });
byte_enum!(MessagePayload { 0 => String(text), 1 => Bytes(bytes) } else Unknown);
byte_struct!(MessageTopic { message_count, blocktime, topic_name });
byte_struct!(MessageAddr { entity, topic, index });
