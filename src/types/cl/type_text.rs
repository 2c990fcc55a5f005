//! A `CLType` as people write it.

use std::{fmt, str::FromStr};

use super::CLType;
use crate::codec::{DecodeLimits, ParseError};

impl fmt::Display for CLType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown(unknown) => return write!(f, "{}", unknown.kind().escape_debug()),
            Self::ByteArray(length) => return write!(f, "ByteArray<{length}>"),
            _ => f.write_str(self.tag_and_name().map_or("", |(_, name)| name))?,
        }
        let mut close = "";
        for inner in self.parameters() {
            write!(f, "{}{inner}", if close.is_empty() { "<" } else { ", " })?;
            close = ">";
        }
        f.write_str(close)
    }
}

/// Names may be in any case.
impl FromStr for CLType {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let mut parser = Parser { rest: text };
        let cl_type = parser.cl_type(DecodeLimits::DEFAULT.max_type_depth)?;
        match parser.rest.trim() {
            "" => Ok(cl_type),
            _ => Err(invalid("there is text after its end")),
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn cl_type(&mut self, depth_left: u8) -> Result<CLType, ParseError> {
        let depth_left = depth_left.checked_sub(1).ok_or_else(|| invalid("it nests too deeply"))?;
        let name = self.word();
        Ok(match name.to_ascii_lowercase().as_str() {
            "option" => self.parameters(depth_left).map(|[inner]| CLType::Option(inner.into()))?,
            "list" => self.parameters(depth_left).map(|[inner]| CLType::List(inner.into()))?,
            "result" => {
                self.parameters(depth_left).map(|[ok, err]| CLType::Result { ok: ok.into(), err: err.into() })?
            }
            "map" => {
                self.parameters(depth_left).map(|[key, value]| CLType::Map { key: key.into(), value: value.into() })?
            }
            "tuple1" => CLType::Tuple1(self.parameters(depth_left)?.into()),
            "tuple2" => CLType::Tuple2(self.parameters(depth_left)?.into()),
            "tuple3" => CLType::Tuple3(self.parameters(depth_left)?.into()),
            "bytearray" => {
                self.expect('<')?;
                let length =
                    self.word().parse().map_err(|_| invalid("ByteArray needs a length, as in ByteArray<32>"))?;
                self.expect('>')?;
                CLType::ByteArray(length)
            }
            _ => {
                let row = CLType::SIMPLE.iter().find(|row| row.2.eq_ignore_ascii_case(name));
                row.ok_or_else(|| invalid("expected a name such as U512, String, Key or Option<U64>"))?.0.clone()
            }
        })
    }

    fn parameters<const N: usize>(&mut self, depth_left: u8) -> Result<[CLType; N], ParseError> {
        let mut parameters = [const { CLType::Unit }; N];
        for (index, parameter) in parameters.iter_mut().enumerate() {
            self.expect(if index == 0 { '<' } else { ',' })?;
            *parameter = self.cl_type(depth_left)?;
        }
        self.expect('>')?;
        Ok(parameters)
    }

    fn word(&mut self) -> &'a str {
        let start = self.rest.trim_start();
        self.rest = start.trim_start_matches(|character: char| character.is_ascii_alphanumeric());
        &start[..start.len() - self.rest.len()]
    }

    fn expect(&mut self, mark: char) -> Result<(), ParseError> {
        self.rest = self.rest.trim_start().strip_prefix(mark).ok_or_else(|| invalid(format!("expected `{mark}`")))?;
        Ok(())
    }
}

fn invalid(reason: impl Into<std::borrow::Cow<'static, str>>) -> ParseError {
    ParseError::new("type", reason)
}
