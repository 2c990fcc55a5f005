//! The lines of a file that cannot be paid.

use std::fmt;

use serde::Serialize;

/// Every row of a file that cannot be paid.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct BadRows(pub(super) Vec<BadRow>);

/// A line of a file that cannot be paid, and why.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BadRow {
    /// The line, counting from 1.
    pub line: u64,
    /// What is wrong with it. It is safe to print.
    pub reason: String,
}

impl BadRow {
    pub(super) fn new(line: u64, reason: impl Into<String>) -> Self {
        Self { line, reason: reason.into() }
    }
}

impl BadRows {
    /// The rows, in the order of their lines.
    pub fn rows(&self) -> &[BadRow] {
        &self.0
    }
}

impl fmt::Display for BadRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.reason)
    }
}

/// A line for each row.
impl fmt::Display for BadRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(BadRow::to_string).collect::<Vec<_>>().join("\n"))
    }
}
