//! The warnings that stop an unattended run.

use std::{fmt, str::FromStr};

use super::PayoutWarning;
use crate::codec::ParseError;

/// A reason to think that somebody would be paid twice or not at all, from [`PayoutWarning::doubt`].
///
/// Its text is what `cspr pay --accept` takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PayoutDoubt {
    /// See [`PayoutWarning::Lookalikes`].
    Lookalikes,
    /// See [`PayoutWarning::IdsOfAnotherBatch`].
    ReusedIds,
    /// See [`PayoutWarning::BatchReused`].
    ReusedBatch,
    /// See [`PayoutWarning::RecordLost`].
    LostRecord,
    /// See [`PayoutWarning::MemoMayBeRounded`].
    RoundedMemos,
    /// See [`PayoutWarning::RowsRemoved`].
    RemovedRows,
}

const NAMES: [(PayoutDoubt, &str); 6] = [
    (PayoutDoubt::Lookalikes, "lookalikes"),
    (PayoutDoubt::ReusedIds, "reused-ids"),
    (PayoutDoubt::ReusedBatch, "reused-batch"),
    (PayoutDoubt::LostRecord, "lost-record"),
    (PayoutDoubt::RoundedMemos, "rounded-memos"),
    (PayoutDoubt::RemovedRows, "removed-rows"),
];

impl PayoutWarning {
    /// Its kind if it is a doubt, which a person should settle before anything is paid. Otherwise it is only a note.
    pub fn doubt(&self) -> Option<PayoutDoubt> {
        match self {
            Self::Lookalikes { .. } => Some(PayoutDoubt::Lookalikes),
            Self::IdsOfAnotherBatch { .. } => Some(PayoutDoubt::ReusedIds),
            Self::BatchReused { .. } => Some(PayoutDoubt::ReusedBatch),
            Self::RecordLost { .. } => Some(PayoutDoubt::LostRecord),
            Self::MemoMayBeRounded { .. } => Some(PayoutDoubt::RoundedMemos),
            Self::RowsRemoved { .. } => Some(PayoutDoubt::RemovedRows),
            Self::OtherColumns { .. } | Self::MemoNotSent { .. } | Self::PointMayMeanThousands { .. } => None,
            Self::IdsMayBeTags { .. } | Self::RowsRepeated { .. } | Self::AmountsMayBeMotes { .. } => None,
        }
    }
}

impl fmt::Display for PayoutDoubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES.iter().find(|(doubt, _)| doubt == self).map_or("", |(_, name)| name))
    }
}

impl FromStr for PayoutDoubt {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let unknown =
            || ParseError::new("kind of doubt", format!("it is one of {}", NAMES.map(|(_, name)| name).join(", ")));
        NAMES.iter().find(|(_, name)| *name == text).map(|(doubt, _)| *doubt).ok_or_else(unknown)
    }
}
