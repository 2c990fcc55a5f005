use std::fmt::Display;

use super::{DecodeError, DecodeLimits};

/// A type that can be read from Casper's byte format.
pub trait FromBytes: Sized {
    /// Whether a value can take no bytes at all, as `()` does.
    ///
    /// A list of any other type is refused if it claims more items than there are bytes left.
    const MAY_BE_EMPTY: bool = false;

    /// Reads one value from the front of `input`.
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError>;

    /// Decodes `bytes`, all of which must belong to the value.
    fn from_bytes(bytes: &[u8]) -> Result<Self, DecodeError> {
        Reader::new(bytes).read_all()
    }
}

/// A position in encoded bytes.
#[derive(Debug)]
pub struct Reader<'a> {
    rest: &'a [u8],
    offset: usize,
    limits: DecodeLimits,
    depth: u8,
    empty_items: usize,
}

impl<'a> Reader<'a> {
    /// Starts at the front of `bytes`, with the default [`DecodeLimits`].
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::with_limits(bytes, DecodeLimits::DEFAULT)
    }

    /// Starts at the front of `bytes`, with limits of your own.
    pub fn with_limits(bytes: &'a [u8], limits: DecodeLimits) -> Self {
        Self { rest: bytes, offset: 0, limits, depth: 0, empty_items: 0 }
    }

    /// The bytes not yet read.
    pub fn remaining(&self) -> &'a [u8] {
        self.rest
    }

    /// Reads one value.
    pub fn read<T: FromBytes>(&mut self) -> Result<T, DecodeError> {
        T::read(self)
    }

    /// Reads one value, and names it in any error.
    pub fn field<T: FromBytes>(&mut self, name: &'static str) -> Result<T, DecodeError> {
        T::read(self).map_err(|error| error.within(name))
    }

    /// Reads one value that must use every remaining byte.
    pub fn read_all<T: FromBytes>(mut self) -> Result<T, DecodeError> {
        let value = self.read()?;
        self.expect_end()?;
        Ok(value)
    }

    /// Reads exactly `length` bytes.
    pub fn raw(&mut self, length: usize) -> Result<&'a [u8], DecodeError> {
        let Some((taken, rest)) = self.rest.split_at_checked(length) else {
            let left = self.rest.len();
            return Err(self.error(format_args!("{length} bytes are needed but {left} are left")));
        };
        self.rest = rest;
        self.offset += length;
        Ok(taken)
    }

    /// Reads a length and then that many bytes.
    pub fn sized(&mut self) -> Result<&'a [u8], DecodeError> {
        let length = self.read::<u32>()?;
        self.raw(length as usize)
    }

    /// Makes an error at the current position.
    pub fn error(&self, reason: impl Display) -> DecodeError {
        DecodeError::new(self.offset, reason.to_string())
    }

    /// Reads a struct or an enum with `read`, within the limits on depth and on values that take
    /// no bytes. A type that can hold itself must use this, or bad bytes could overflow the stack.
    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, DecodeError>) -> Result<T, DecodeError> {
        self.metered(|input| input.deeper(read))
    }

    /// Makes the error for a tag that no variant of the enum `what` has.
    pub fn unknown_tag(&self, what: &str, tag: u8) -> DecodeError {
        self.error(format_args!("unknown {what} tag {tag}"))
    }

    pub(crate) fn expect_end(&self) -> Result<(), DecodeError> {
        match self.rest.len() {
            0 => Ok(()),
            left => Err(self.error(format_args!("{left} bytes are left over"))),
        }
    }

    /// Reads a count and then that many items.
    pub(crate) fn list<T>(
        &mut self,
        items_may_be_empty: bool,
        mut item: impl FnMut(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<Vec<T>, DecodeError> {
        let count = self.read::<u32>()? as usize;
        let left = self.rest.len();
        if count > left && !items_may_be_empty {
            return Err(self.error(format_args!("{count} items are claimed but {left} bytes are left")));
        }
        // An item can be far larger in memory than encoded, so even a plausible count is only a hint.
        let mut items = Vec::with_capacity(count.min(1024));
        for _ in 0..count {
            items.push(self.metered(&mut item)?);
        }
        Ok(items)
    }

    /// Runs `read`, and counts its value against the limit if it took no bytes.
    pub(crate) fn metered<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<T, DecodeError> {
        let start = self.offset;
        let value = read(self)?;
        self.empty_items += usize::from(self.offset == start);
        if self.empty_items > self.limits.max_empty_items {
            let limit = self.limits.max_empty_items;
            return Err(self.error(format_args!("more than {limit} items take no bytes (max_empty_items)")));
        }
        Ok(value)
    }

    /// Runs `read` one level deeper in a recursive type.
    pub(crate) fn deeper<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<T, DecodeError> {
        let limit = self.limits.max_type_depth;
        if self.depth >= limit {
            return Err(self.error(format_args!("a type nests deeper than {limit} (max_type_depth)")));
        }
        self.depth += 1;
        let value = read(self);
        self.depth -= 1;
        value
    }

    /// Splits off the next `length` bytes as a reader of their own.
    pub(crate) fn section(&mut self, length: usize) -> Result<Self, DecodeError> {
        let offset = self.offset;
        let rest = self.raw(length)?;
        Ok(Self { rest, offset, ..*self })
    }

    /// Reads a length and then one value of exactly that length.
    pub(crate) fn sized_value<T: FromBytes>(&mut self) -> Result<T, DecodeError> {
        let length = self.read::<u32>()?;
        self.section(length as usize)?.read_all()
    }
}
