use std::{
    fmt,
    str::FromStr,
    time::{Duration, SystemTime},
};

use serde::{Deserialize, Serialize};

use crate::codec::{ParseError, byte_newtype, text_serde};

/// A moment, in milliseconds since the Unix epoch. It is written in RFC 3339.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

impl Timestamp {
    /// RFC 3339 ends with the year 9999; later moments are written as their milliseconds.
    const LAST_DATE: Self = Self(253_402_300_799_999);

    /// This machine's time.
    pub fn now() -> Self {
        Self(SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| TimeDiff::from(elapsed).0))
    }

    /// Takes milliseconds since the epoch.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis)
    }

    /// Milliseconds since the epoch.
    pub const fn millis(self) -> u64 {
        self.0
    }

    /// The moment `span` later.
    #[must_use]
    pub const fn saturating_add(self, span: TimeDiff) -> Self {
        Self(self.0.saturating_add(span.0))
    }

    /// The moment `span` earlier.
    #[must_use]
    pub const fn saturating_sub(self, span: TimeDiff) -> Self {
        Self(self.0.saturating_sub(span.0))
    }

    /// The time since `earlier`, or zero if that is later.
    pub const fn since(self, earlier: Self) -> TimeDiff {
        TimeDiff(self.0.saturating_sub(earlier.0))
    }
}

impl FromStr for Timestamp {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        date_millis(text)
            .map(Self)
            .or_else(|| text.parse().ok().map(Self).filter(|moment| *moment > Self::LAST_DATE))
            .ok_or_else(|| ParseError::new("timestamp", "expected RFC 3339, such as 2025-05-06T12:00:00.000Z"))
    }
}

/// humantime knows no offset from UTC, and would drop one that follows a fraction.
fn date_millis(text: &str) -> Option<u64> {
    const DATE: usize = "2025-05-06".len();
    let sign_at = text.rfind(['+', '-']).filter(|at| *at > DATE);
    let (local, offset) = text.split_at(sign_at.unwrap_or(text.len()));
    if local.contains('+') || (sign_at.is_some() && !local.ends_with(|last: char| last.is_ascii_digit())) {
        return None;
    }
    let elapsed = humantime::parse_rfc3339_weak(local).ok()?.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    TimeDiff::from(elapsed).0.checked_add_signed(-offset_millis(offset)?)
}

/// Reads `+05:30`, `-0400` or nothing.
fn offset_millis(offset: &str) -> Option<i64> {
    let (sign, digits) = match *offset.as_bytes() {
        [] => return Some(0),
        [sign, a, b, b':', c, d] | [sign, a, b, c, d] => (if sign == b'-' { -1 } else { 1 }, [a, b, c, d]),
        _ => return None,
    };
    let number = |tens: u8, ones: u8| Some(char::from(tens).to_digit(10)? * 10 + char::from(ones).to_digit(10)?);
    let (hours, minutes) = (number(digits[0], digits[1])?, number(digits[2], digits[3])?);
    (hours < 24 && minutes < 60).then(|| sign * i64::from(hours * 60 + minutes) * 60_000)
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self > Self::LAST_DATE {
            return self.0.fmt(f);
        }
        humantime::format_rfc3339_millis(SystemTime::UNIX_EPOCH + Duration::from_millis(self.0)).fmt(f)
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Timestamp({self})")
    }
}

/// A span of whole milliseconds, written as `30m` or `1h 30m`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TimeDiff(u64);

impl TimeDiff {
    /// Takes milliseconds.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis)
    }

    /// Takes seconds.
    pub const fn from_secs(seconds: u64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    /// The span in milliseconds.
    pub const fn millis(self) -> u64 {
        self.0
    }
}

/// Drops any part of a millisecond.
impl From<Duration> for TimeDiff {
    fn from(duration: Duration) -> Self {
        Self(duration.as_millis().try_into().unwrap_or(u64::MAX))
    }
}

impl From<TimeDiff> for Duration {
    fn from(span: TimeDiff) -> Self {
        Self::from_millis(span.0)
    }
}

impl FromStr for TimeDiff {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        // humantime panics on a sum of exactly 2^64 seconds, which is out of reach within these bounds.
        let is_short = |number: &str| number.bytes().filter(u8::is_ascii_digit).count() <= 10;
        if text.len() > 128 || !text.split(char::is_alphabetic).all(is_short) {
            return Err(ParseError::new("time span", "it is too long, or has a number of over ten digits"));
        }
        let millis = humantime::parse_duration(text).ok().and_then(|duration| duration.as_millis().try_into().ok());
        millis.map(Self).ok_or_else(|| ParseError::new("time span", "expected a span such as 30m, 1h 30m or 1day"))
    }
}

impl fmt::Display for TimeDiff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        humantime::format_duration((*self).into()).fmt(f)
    }
}

impl fmt::Debug for TimeDiff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TimeDiff({self})")
    }
}

/// The number of an era: a run of blocks with one set of validators.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct EraId(u64);

impl EraId {
    /// Takes the era's number.
    pub const fn new(number: u64) -> Self {
        Self(number)
    }

    /// The era's number.
    pub const fn value(self) -> u64 {
        self.0
    }
}

impl FromStr for EraId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        text.parse().map(Self).map_err(|_| ParseError::new("era", "expected a whole number"))
    }
}

impl fmt::Display for EraId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

text_serde!(Timestamp, "timestamp");
text_serde!(TimeDiff, "time span");
byte_newtype!(Timestamp);
byte_newtype!(TimeDiff);
byte_newtype!(EraId);

/// For the fields where nodes write a moment as a number.
pub(super) mod as_millis {
    use serde::{Deserialize, Deserializer, Serializer};

    use super::Timestamp;

    pub(in crate::types) fn serialize<S: Serializer>(moment: &Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(moment.0)
    }

    pub(in crate::types) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Timestamp, D::Error> {
        u64::deserialize(deserializer).map(Timestamp)
    }
}
