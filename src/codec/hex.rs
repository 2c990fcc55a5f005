//! Hexadecimal text, with CEP-57's mixed-case checksum.
//!
//! `const_hex` decodes many digits at once. It would skip a `0x`, which no node takes, so each use
//! checks that there are exactly two digits for each byte.

use std::fmt;

use blake2::{Blake2b256, Digest};

use super::ParseError;

/// Longer values carry no checksum, so their case means nothing.
const MAX_CHECKSUMMED_BYTES: usize = 75;

/// Encodes in lower case.
pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(bytes)
}

/// Encodes with the CEP-57 checksum in the case of the letters, or in lower case above 75 bytes.
pub fn encode_checksummed(bytes: impl AsRef<[u8]>) -> String {
    let bytes = bytes.as_ref();
    let lower = encode(bytes);
    if bytes.len() > MAX_CHECKSUMMED_BYTES {
        return lower;
    }
    let hash = Blake2b256::digest(bytes);
    let mut bits = hash.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
    let cased = |digit: char| {
        let upper = digit.is_ascii_alphabetic() && bits.next() == Some(true);
        if upper { digit.to_ascii_uppercase() } else { digit }
    };
    lower.chars().map(cased).collect()
}

/// Decodes text that is in one case throughout, or whose mixed case is its CEP-57 checksum.
pub fn decode(text: &str) -> Result<Vec<u8>, ParseError> {
    if !text.len().is_multiple_of(2) {
        return Err(invalid_digit(text).unwrap_or_else(|| error("the number of hex digits is odd")));
    }
    let bytes = const_hex::decode(text).ok().filter(|bytes| bytes.len() * 2 == text.len());
    let bytes = bytes.ok_or_else(|| malformed(text, text.len() / 2))?;
    check_case(text, &bytes)?;
    Ok(bytes)
}

#[inline]
pub(crate) fn decode_array<const N: usize>(text: &str) -> Result<[u8; N], ParseError> {
    let mut bytes = [0; N];
    decode_into(text, &mut bytes)?;
    Ok(bytes)
}

/// Decodes 32 bytes that are bare or follow one of `prefixes`, the first of which is the usual one.
#[inline]
pub(crate) fn decode_prefixed(text: &str, prefixes: &[&str]) -> Result<[u8; 32], ParseError> {
    if text.len() == 64
        && let Ok(bare) = decode_array(text)
    {
        return Ok(bare);
    }
    let after_prefix = prefixes.iter().filter_map(|prefix| text.strip_prefix(prefix));
    let digits = after_prefix.min_by_key(|digits| digits.len()).unwrap_or(text);
    decode_array(digits).map_err(|fault| match prefixes.first() {
        Some(prefix) if digits.contains('-') && !prefix.is_empty() => {
            error(format!("expected `{prefix}` and 64 hex digits"))
        }
        _ => fault,
    })
}

#[inline]
fn decode_into(text: &str, bytes: &mut [u8]) -> Result<(), ParseError> {
    if text.len() != bytes.len() * 2 || const_hex::decode_to_slice(text, bytes).is_err() {
        return Err(malformed(text, bytes.len()));
    }
    check_case(text, bytes)
}

#[inline]
fn check_case(text: &str, bytes: &[u8]) -> Result<(), ParseError> {
    if bytes.len() <= MAX_CHECKSUMMED_BYTES && is_mixed_case(text) && encode_checksummed(bytes) != text {
        return Err(error("its mixed case fails the CEP-57 checksum, so it is probably mistyped"));
    }
    Ok(())
}

#[cold]
fn malformed(text: &str, bytes: usize) -> ParseError {
    invalid_digit(text).unwrap_or_else(|| error(format!("expected {} hex digits, found {}", bytes * 2, text.len())))
}

#[inline]
fn is_mixed_case(text: &str) -> bool {
    let has = |test: fn(&u8) -> bool| text.bytes().fold(false, |found, byte| found | test(&byte));
    has(u8::is_ascii_uppercase) && has(u8::is_ascii_lowercase)
}

fn invalid_digit(text: &str) -> Option<ParseError> {
    if text.starts_with('[') && text.ends_with(" hex chars]") {
        return Some(error("casper-client shortened this value when it printed it; run it with -vv to get it in full"));
    }
    let found = text.chars().find(|digit| !digit.is_ascii_hexdigit())?;
    Some(error(format!("{found:?} is not a hex digit")))
}

fn error(reason: impl Into<std::borrow::Cow<'static, str>>) -> ParseError {
    ParseError::new("hex", reason)
}

/// Displays bytes in lower case without allocating.
pub(crate) struct Hex<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut buffer = [0; 256];
        for chunk in self.0.chunks(buffer.len() / 2) {
            let digits = &mut buffer[..chunk.len() * 2];
            const_hex::encode_to_slice(chunk, digits).map_err(|_| fmt::Error)?;
            f.write_str(str::from_utf8(digits).map_err(|_| fmt::Error)?)?;
        }
        Ok(())
    }
}
