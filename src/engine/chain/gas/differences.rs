//! How a run's gas differs from its file.

use std::{
    collections::BTreeSet,
    fmt,
    path::{Path, PathBuf},
};

use super::{Table, UPDATE};
use crate::codec::terminal_text;

const MOST_ROWS: usize = 50;

/// The calls whose gas is not what a [snapshot's](super::GasSnapshot) file records. It prints as a table of up to 50 of
/// them, and its `Debug` does too, so that a test which unwraps it shows the table.
#[derive(Clone, PartialEq, Eq)]
pub struct GasDifferences {
    file: PathBuf,
    rows: Vec<Row>,
}

#[derive(Clone, PartialEq, Eq)]
struct Row {
    contract: String,
    entry_point: String,
    /// It counts from 1.
    call: usize,
    recorded: Option<u64>,
    now: Option<u64>,
}

impl GasDifferences {
    pub(super) fn between(file: &Path, recorded: &Table, now: &Table) -> Option<Self> {
        let mut rows = Vec::new();
        for names in BTreeSet::from_iter(recorded.keys().chain(now.keys())) {
            let [recorded, now] = [recorded, now].map(|table| table.get(names).map_or(&[][..], Vec::as_slice));
            for index in (0..recorded.len().max(now.len())).filter(|index| recorded.get(*index) != now.get(*index)) {
                let (contract, entry_point) = names.clone();
                let (recorded, now) = (recorded.get(index).copied(), now.get(index).copied());
                rows.push(Row { contract, entry_point, call: index + 1, recorded, now });
            }
        }
        (!rows.is_empty()).then(|| Self { file: file.into(), rows })
    }
}

impl Row {
    fn cells(&self) -> [String; 6] {
        let change = match (self.recorded, self.now) {
            (Some(recorded @ 1..), Some(now)) => {
                let change = i128::from(now) - i128::from(recorded);
                format!("{change:+} ({:+.2}%)", change as f64 * 100.0 / recorded as f64)
            }
            (Some(_), Some(now)) => format!("{now:+}"),
            (None, _) => "new".into(),
            (_, None) => "gone".into(),
        };
        let [recorded, now] = [self.recorded, self.now].map(|gas| gas.map_or("-".into(), |gas| gas.to_string()));
        [terminal_text(&self.contract), terminal_text(&self.entry_point), self.call.to_string(), recorded, now, change]
    }
}

impl fmt::Display for GasDifferences {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "the gas differs from {}:\n", self.file.display())?;
        let mut lines = vec![["Contract", "Entry point", "Call", "Recorded", "Now", "Change"].map(String::from)];
        lines.extend(self.rows.iter().take(MOST_ROWS).map(Row::cells));
        let width = |column: usize| lines.iter().map(|cells| cells[column].chars().count()).max().unwrap_or_default();
        let [a, b, c, d, e, g] = std::array::from_fn(|column| width(column).min(100));
        for [contract, entry_point, call, recorded, now, change] in &lines {
            writeln!(f, "{contract:<a$}  {entry_point:<b$}  {call:>c$}  {recorded:>d$}  {now:>e$}  {change:>g$}")?;
        }
        if self.rows.len() > MOST_ROWS {
            writeln!(f, "… and {} more", self.rows.len() - MOST_ROWS)?;
        }
        write!(f, "\nIf that is as it should be, run with {UPDATE}=1 to record it.")
    }
}

impl fmt::Debug for GasDifferences {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
