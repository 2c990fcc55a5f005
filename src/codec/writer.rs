use std::fmt::Display;

use super::EncodeError;

/// A type with an encoding in Casper's byte format.
pub trait ToBytes {
    /// Appends the encoding to `out`.
    fn write(&self, out: &mut Writer);

    /// Returns the encoding.
    fn to_bytes(&self) -> Result<Vec<u8>, EncodeError> {
        let mut out = Writer::default();
        self.write(&mut out);
        out.finish()
    }
}

/// Collects an encoding. It keeps the first failure, so that [`ToBytes::write`] returns nothing.
#[derive(Debug, Default)]
pub struct Writer {
    bytes: Vec<u8>,
    error: Option<EncodeError>,
}

impl Writer {
    /// Appends bytes with no length before them.
    pub fn raw(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Appends the length of a list, map or string.
    pub fn count(&mut self, count: usize) {
        let count = self.narrow(count);
        self.raw(&count.to_le_bytes());
    }

    /// Appends bytes after their length.
    pub fn sized(&mut self, bytes: &[u8]) {
        self.count(bytes.len());
        self.raw(bytes);
    }

    /// Fails the encoding; `what` completes "cannot encode …".
    pub fn fail(&mut self, what: impl Display) {
        self.error.get_or_insert_with(|| EncodeError(what.to_string()));
    }

    /// Returns the bytes, or the first failure.
    pub fn finish(self) -> Result<Vec<u8>, EncodeError> {
        self.error.map_or(Ok(self.bytes), Err)
    }

    /// Appends the encoding of `value` after its length.
    pub(crate) fn sized_value(&mut self, value: &dyn ToBytes) {
        let length_at = self.len();
        self.count(0);
        value.write(self);
        self.patch(length_at, self.len() - length_at - 4);
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Fills in a `u32` that was written before its value was known.
    pub(super) fn patch(&mut self, at: usize, value: usize) {
        let value = self.narrow(value);
        self.bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
    }

    fn narrow(&mut self, length: usize) -> u32 {
        u32::try_from(length).unwrap_or_else(|_| {
            self.fail(format_args!("a length of {length}, which is above u32::MAX"));
            0
        })
    }
}
