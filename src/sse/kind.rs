use std::{fmt, str::FromStr};

use crate::codec::ParseError;

/// The kinds of [`Event`](super::Event), for filtering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EventKind {
    /// A block was added.
    BlockAdded,
    /// A transaction was accepted; on 1.x, `DeployAccepted`.
    TransactionAccepted,
    /// A transaction ran; on 1.x, `DeployProcessed`.
    TransactionProcessed,
    /// A transaction expired; on 1.x, `DeployExpired`.
    TransactionExpired,
    /// A validator signed a block.
    FinalitySignature,
    /// A validator misbehaved.
    Fault,
    /// An era ended.
    Step,
    /// The node is stopping.
    Shutdown,
}

/// Each kind's own name comes before its 1.x one.
const NAMES: [(EventKind, &str); 11] = [
    (EventKind::BlockAdded, "BlockAdded"),
    (EventKind::TransactionAccepted, "TransactionAccepted"),
    (EventKind::TransactionProcessed, "TransactionProcessed"),
    (EventKind::TransactionExpired, "TransactionExpired"),
    (EventKind::FinalitySignature, "FinalitySignature"),
    (EventKind::Fault, "Fault"),
    (EventKind::Step, "Step"),
    (EventKind::Shutdown, "Shutdown"),
    (EventKind::TransactionAccepted, "DeployAccepted"),
    (EventKind::TransactionProcessed, "DeployProcessed"),
    (EventKind::TransactionExpired, "DeployExpired"),
];

/// The name that an event's JSON starts with, found without decoding the rest.
pub(super) fn name_in(json: &[u8]) -> Option<&str> {
    let json = json.trim_ascii_start();
    let quoted = json.strip_prefix(b"{").unwrap_or(json).trim_ascii_start().strip_prefix(b"\"")?;
    str::from_utf8(&quoted[..memchr::memchr(b'"', quoted)?]).ok()
}

/// Whether the JSON is a node's greeting, or an event of a known kind.
pub(super) fn is_a_nodes(json: &[u8]) -> bool {
    name_in(json).is_some_and(|name| name == "ApiVersion" || NAMES.iter().any(|(_, known)| *known == name))
}

/// Takes either version's name, in any case, with or without `-` or `_` between the words.
impl FromStr for EventKind {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let letters = || text.bytes().filter(|byte| !b"-_".contains(byte)).map(|byte| byte.to_ascii_lowercase());
        let found = NAMES.iter().find(|(_, name)| letters().eq(name.bytes().map(|byte| byte.to_ascii_lowercase())));
        found.map(|(kind, _)| *kind).ok_or_else(|| {
            let names: Vec<_> =
                NAMES.iter().map(|(_, name)| *name).filter(|name| !name.starts_with("Deploy")).collect();
            ParseError::new("event kind", format!("expected one of {}", names.join(", ")))
        })
    }
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES.iter().find(|(kind, _)| kind == self).map_or("", |(_, name)| name))
    }
}
