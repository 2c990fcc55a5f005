//! A `Key` as text.

use std::{fmt, str::FromStr};

use super::{BidAddr, BlockGlobalAddr, ByteCodeAddr, EntityAddr, Key, MessageAddr};
use crate::codec::{
    FromBytes, ParseError, ToBytes, Unknown,
    hex::{self, Hex},
    text_serde,
};

const WHAT: &str = "key";
const PADDING: Hex<'static> = Hex(&[0; 32]);
const BLOCK_GLOBAL_PADDING: Hex<'static> = Hex(&[0; 31]);
const LAST_HOLD_TAG: u8 = 1;

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let encoded = |address: &dyn ToBytes| address.to_bytes().map(hex::encode).map_err(|_| fmt::Error);
        match self {
            Self::Account(hash) => hash.fmt(f),
            Self::Hash(addr) => addr.fmt(f),
            Self::URef(uref) => uref.fmt(f),
            Self::Transfer(addr) => addr.fmt(f),
            Self::DeployInfo(hash) => write!(f, "deploy-{hash}"),
            Self::EraInfo(era) => write!(f, "era-{era}"),
            Self::Balance(purse) => write!(f, "balance-{purse}"),
            Self::Bid(hash) => write!(f, "bid-{}", Hex(hash.as_ref())),
            Self::Withdraw(hash) => write!(f, "withdraw-{}", Hex(hash.as_ref())),
            Self::Dictionary(addr) => addr.fmt(f),
            Self::SystemRegistry => write!(f, "system-entity-registry-{PADDING}"),
            Self::EraSummary => write!(f, "era-summary-{PADDING}"),
            Self::Unbond(hash) => write!(f, "unbond-{}", Hex(hash.as_ref())),
            Self::ChainspecRegistry => write!(f, "chainspec-registry-{PADDING}"),
            Self::ChecksumRegistry => write!(f, "checksum-registry-{PADDING}"),
            Self::BidAddr(addr) => write!(f, "bid-addr-{}", encoded(addr)?),
            Self::Package(hash) => hash.fmt(f),
            Self::Entity(addr) => addr.fmt(f),
            Self::ByteCode(ByteCodeAddr::Empty) => write!(f, "byte-code-empty-{PADDING}"),
            Self::ByteCode(ByteCodeAddr::V1Wasm(hash)) => write!(f, "byte-code-v1-wasm-{}", Hex(hash.as_ref())),
            Self::ByteCode(ByteCodeAddr::V2Wasm(hash)) => write!(f, "byte-code-v2-wasm-{}", Hex(hash.as_ref())),
            Self::Message(MessageAddr { entity, topic, index: None }) => write!(f, "message-topic-{entity}-{topic}"),
            Self::Message(MessageAddr { entity, topic, index: Some(index) }) => {
                write!(f, "message-{entity}-{topic}-{index:x}")
            }
            Self::NamedKey(entity, name) => write!(f, "named-key-{entity}-{name}"),
            Self::BlockGlobal(addr) => {
                let name = match addr {
                    BlockGlobalAddr::Time => "time",
                    BlockGlobalAddr::MessageCount => "message-count",
                    BlockGlobalAddr::ProtocolVersion => "protocol-version",
                    BlockGlobalAddr::AddressableEntity => "addressable-entity",
                };
                write!(f, "block-{name}-{BLOCK_GLOBAL_PADDING}")
            }
            Self::BalanceHold(addr) => write!(f, "balance-hold-{}", encoded(addr)?),
            Self::EntryPoint(entity, name) => write!(f, "entry-point-v1-{entity}-{name}"),
            Self::State(entity) => write!(f, "state-{entity}"),
            Self::RewardsHandling => write!(f, "rewards-handling-{PADDING}"),
            Self::Unknown(unknown) => f.write_str(unknown.kind()),
        }
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown(unknown) => unknown.fmt(f),
            known => write!(f, "Key({known})"),
        }
    }
}

impl FromStr for Key {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        parse_known(text)?
            .ok_or_else(|| ParseError::new(WHAT, "expected a prefix such as `account-hash-`, `hash-` or `uref-`"))
    }
}

text_serde!(Key, WHAT, Key::parse_tolerantly);

impl Key {
    pub(crate) fn parse_tolerantly(text: &str) -> Result<Self, ParseError> {
        match parse_known(text)? {
            Some(key) => Ok(key),
            // Every kind of key has a prefix, so text without one is not a new kind.
            None if split_label(text).0.is_empty() => text.parse(),
            None => Ok(Self::Unknown(Unknown::new(text, None))),
        }
    }

    /// The key as a 1.x node spells it.
    pub(crate) fn to_v1_string(&self) -> String {
        match self {
            Self::SystemRegistry => format!("system-contract-registry-{PADDING}"),
            other => other.to_string(),
        }
    }
}

/// `None` for a kind of key that is not known, and an error for a known kind that is malformed.
fn parse_known(text: &str) -> Result<Option<Key>, ParseError> {
    let (label, rest) = split_label(text);
    let padded = |key| hex::decode_array::<32>(rest).map(|_| key);
    let block_global = |addr| hex::decode_array::<31>(rest).map(|_| Key::BlockGlobal(addr));
    let key = match label {
        "account-hash-" => rest.parse().map(Key::Account),
        "hash-" => rest.parse().map(Key::Hash),
        "uref-" => text.parse().map(Key::URef),
        "transfer-" => rest.parse().map(Key::Transfer),
        "deploy-" => rest.parse().map(Key::DeployInfo),
        "era-" => rest.parse().map(Key::EraInfo),
        "balance-" => rest.parse().map(Key::Balance),
        "bid-" => rest.parse().map(Key::Bid),
        "withdraw-" => rest.parse().map(Key::Withdraw),
        "dictionary-" => rest.parse().map(Key::Dictionary),
        "unbond-" => rest.parse().map(Key::Unbond),
        "package-" => rest.parse().map(Key::Package),
        "system-entity-registry-" | "system-contract-registry-" => padded(Key::SystemRegistry),
        "era-summary-" => padded(Key::EraSummary),
        "chainspec-registry-" => padded(Key::ChainspecRegistry),
        "checksum-registry-" => padded(Key::ChecksumRegistry),
        "rewards-handling-" => padded(Key::RewardsHandling),
        "byte-code-empty-" => padded(Key::ByteCode(ByteCodeAddr::Empty)),
        "byte-code-v1-wasm-" => rest.parse().map(ByteCodeAddr::V1Wasm).map(Key::ByteCode),
        "byte-code-v2-wasm-" => rest.parse().map(ByteCodeAddr::V2Wasm).map(Key::ByteCode),
        "block-time-" => block_global(BlockGlobalAddr::Time),
        "block-message-count-" => block_global(BlockGlobalAddr::MessageCount),
        "block-protocol-version-" => block_global(BlockGlobalAddr::ProtocolVersion),
        "block-addressable-entity-" => block_global(BlockGlobalAddr::AddressableEntity),
        "bid-addr-" => return Ok(tagged(rest, BidAddr::LAST_TAG)?.map(Key::BidAddr)),
        "balance-hold-" => return Ok(tagged(rest, LAST_HOLD_TAG)?.map(Key::BalanceHold)),
        _ => return under_entity(text, label).map_err(|error| error.of(WHAT)),
    };
    key.map(Some).map_err(|error| error.of(WHAT))
}

/// Splits after the leading words, which are the pieces before a `-` that are not all hex.
fn split_label(text: &str) -> (&str, &str) {
    const LONGEST_WORD: usize = 31;
    let mut label_length = 0;
    loop {
        let rest = &text.as_bytes()[label_length..];
        match memchr::memchr(b'-', &rest[..rest.len().min(LONGEST_WORD + 1)]) {
            Some(dash) if !rest[..dash].iter().all(u8::is_ascii_hexdigit) => label_length += dash + 1,
            _ => return text.split_at(label_length),
        }
    }
}

/// An address that is written as its bytes. A tag above the last known is a new kind.
fn tagged<T: FromBytes>(digits: &str, last_tag: u8) -> Result<Option<T>, ParseError> {
    let bytes = hex::decode(digits).map_err(|error| error.of(WHAT))?;
    if bytes.first().is_some_and(|tag| *tag > last_tag) {
        return Ok(None);
    }
    T::from_bytes(&bytes).map(Some).map_err(|error| ParseError::new(WHAT, error.to_string()))
}

/// The keys that hold an entity's address.
fn under_entity(text: &str, label: &str) -> Result<Option<Key>, ParseError> {
    let entity_labels = ["entity-account-", "entity-contract-", "entity-system-"];
    let Some(family) = entity_labels.iter().find_map(|entity| label.strip_suffix(entity)) else {
        return Ok(None);
    };
    let entity_end = text[label.len()..].find('-').map_or(text.len(), |at| label.len() + at);
    let entity = || text[family.len()..entity_end].parse::<EntityAddr>();
    let tail = text.get(entity_end + 1..).unwrap_or_default();
    Ok(Some(match family {
        "" => Key::Entity(text.parse()?),
        "state-" => Key::State(text[family.len()..].parse()?),
        "named-key-" => Key::NamedKey(entity()?, tail.parse()?),
        "entry-point-v1-" => Key::EntryPoint(entity()?, tail.parse()?),
        "message-topic-" => Key::Message(MessageAddr { entity: entity()?, topic: tail.parse()?, index: None }),
        "message-" => {
            let parts =
                tail.split_once('-').and_then(|(topic, index)| Some((topic, u32::from_str_radix(index, 16).ok()?)));
            let (topic, index) =
                parts.ok_or_else(|| ParseError::new(WHAT, "a message's key ends with its index in hex"))?;
            Key::Message(MessageAddr { entity: entity()?, topic: topic.parse()?, index: Some(index) })
        }
        _ => return Ok(None),
    }))
}
