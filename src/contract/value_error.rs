//! Where a value or a schema goes wrong.

use std::fmt;

use crate::codec::printable;

pub(super) fn one_of(names: impl IntoIterator<Item: AsRef<str>>) -> String {
    let quoted: Vec<_> = names.into_iter().map(|name| format!("{:?}", name.as_ref())).collect();
    match quoted.as_slice() {
        [] => "none".into(),
        [only] => printable(only),
        _ => printable(&format!("one of {}", quoted.join(", "))),
    }
}

/// A fault somewhere inside a value or a schema.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ValueError {
    path: String,
    reason: String,
}

impl ValueError {
    /// The path to the fault, such as `motion.Grant.amount` or `types[2]`. It is empty at the top level.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// What is wrong there.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    pub(super) fn new(reason: impl fmt::Display) -> Self {
        Self { path: String::new(), reason: reason.to_string() }
    }

    /// Puts a field's name, or an index in brackets, at the front of the path.
    pub(super) fn within(mut self, step: impl fmt::Display) -> Self {
        let dot = if self.path.is_empty() || self.path.starts_with('[') { "" } else { "." };
        self.path = format!("{step}{dot}{}", self.path);
        self
    }

    pub(super) fn at(self, index: usize) -> Self {
        self.within(format_args!("[{index}]"))
    }
}

impl fmt::Display for ValueError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.path.is_empty() {
            write!(f, "in `{}`: ", printable(&self.path))?;
        }
        f.write_str(&printable(&self.reason))
    }
}

impl std::error::Error for ValueError {}
