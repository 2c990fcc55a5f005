//! The warnings that stop an unattended run.

use std::{fmt, str::FromStr};

use super::PayoutWarning;
use crate::codec::ParseError;

/// A reason to think that somebody would be paid twice or not at all, from [`PayoutWarning::doubt`].
///
/// Its text is what `cspr pay --accept` takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Doubt {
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

const NAMES: [(Doubt, &str); 6] = [
    (Doubt::Lookalikes, "lookalikes"),
    (Doubt::ReusedIds, "reused-ids"),
    (Doubt::ReusedBatch, "reused-batch"),
    (Doubt::LostRecord, "lost-record"),
    (Doubt::RoundedMemos, "rounded-memos"),
    (Doubt::RemovedRows, "removed-rows"),
];

impl PayoutWarning {
    /// Its kind if it is a doubt, which a person should settle before anything is paid. Otherwise it is only a note.
    pub fn doubt(&self) -> Option<Doubt> {
        match self {
            Self::Lookalikes { .. } => Some(Doubt::Lookalikes),
            Self::IdsOfAnotherBatch { .. } => Some(Doubt::ReusedIds),
            Self::BatchReused { .. } => Some(Doubt::ReusedBatch),
            Self::RecordLost { .. } => Some(Doubt::LostRecord),
            Self::MemoMayBeRounded { .. } => Some(Doubt::RoundedMemos),
            Self::RowsRemoved { .. } => Some(Doubt::RemovedRows),
            Self::OtherColumns { .. } | Self::MemoNotSent { .. } | Self::PointMayMeanThousands { .. } => None,
            Self::IdsMayBeTags { .. } | Self::RowsRepeated { .. } | Self::AmountsMayBeMotes { .. } => None,
        }
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES.iter().find(|(doubt, _)| doubt == self).map_or("", |(_, name)| name))
    }
}

impl FromStr for Doubt {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let unknown =
            || ParseError::new("kind of doubt", format!("it is one of {}", NAMES.map(|(_, name)| name).join(", ")));
        NAMES.iter().find(|(_, name)| *name == text).map(|(doubt, _)| *doubt).ok_or_else(unknown)
    }
}
