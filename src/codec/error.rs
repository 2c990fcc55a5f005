use std::{borrow::Cow, fmt};

/// Bytes that are not a valid encoding of the type asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DecodeError(Box<Fault>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Fault {
    offset: usize,
    /// Innermost first, as the error travels outwards.
    fields: Vec<&'static str>,
    reason: String,
}

impl DecodeError {
    pub(super) fn new(offset: usize, reason: String) -> Self {
        Self(Box::new(Fault { offset, fields: Vec::new(), reason }))
    }

    pub(crate) fn within(mut self, field: &'static str) -> Self {
        self.0.fields.push(field);
        self
    }

    /// How far into the input the fault was found.
    pub fn offset(&self) -> usize {
        self.0.offset
    }

    /// The fields that lead to the fault, such as `header.timestamp`. Empty at the top level.
    pub fn path(&self) -> String {
        self.0.fields.iter().rev().copied().collect::<Vec<_>>().join(".")
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at byte {}", self.0.reason, self.0.offset)?;
        if !self.0.fields.is_empty() {
            write!(f, ", in `{}`", self.path())?;
        }
        Ok(())
    }
}

impl std::error::Error for DecodeError {}

/// A value that has no byte form, such as a kind that this version of the SDK does not know.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot encode {0}")]
pub struct EncodeError(pub(crate) String);

/// Text that is not a valid form of the type asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("invalid {what}: {reason}")]
pub struct ParseError {
    what: &'static str,
    reason: Cow<'static, str>,
}

impl ParseError {
    // The input is left out on purpose: people paste secrets into the wrong field.
    pub(crate) fn new(what: &'static str, reason: impl Into<Cow<'static, str>>) -> Self {
        Self { what, reason: reason.into() }
    }

    /// Restates the error as one about the larger thing being parsed.
    pub(crate) fn of(self, what: &'static str) -> Self {
        Self { what, ..self }
    }

    /// What was being parsed, such as `public key`.
    pub fn what(&self) -> &'static str {
        self.what
    }

    /// What is wrong with the text.
    pub fn reason(&self) -> &str {
        &self.reason
    }
}
