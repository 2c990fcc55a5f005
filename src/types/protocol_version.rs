use std::{fmt, str::FromStr};

use crate::codec::{ParseError, byte_struct, text_serde};

/// A version of Casper's protocol, such as `2.0.0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProtocolVersion {
    /// The major version, which is 1 for Casper 1.x and 2 for Casper 2.x.
    pub major: u32,
    /// The minor version, as in the 5 of `1.5.8`.
    pub minor: u32,
    /// The patch version, as in the 8 of `1.5.8`.
    pub patch: u32,
}

impl ProtocolVersion {
    /// Takes the three numbers.
    pub const fn new(major: u32, minor: u32, patch: u32) -> Self {
        Self { major, minor, patch }
    }

    /// Whether this is from before the 2.0 upgrade.
    pub const fn is_1x(self) -> bool {
        self.major < 2
    }
}

impl FromStr for ProtocolVersion {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let mut numbers = text.split('.').map(str::parse);
        match [numbers.next(), numbers.next(), numbers.next(), numbers.next()] {
            [Some(Ok(major)), Some(Ok(minor)), Some(Ok(patch)), None] => Ok(Self { major, minor, patch }),
            _ => Err(ParseError::new("protocol version", "expected three numbers, such as 2.0.0")),
        }
    }
}

impl fmt::Display for ProtocolVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.major, self.minor, self.patch)
    }
}

text_serde!(ProtocolVersion, "protocol version");
byte_struct!(ProtocolVersion { major, minor, patch });
