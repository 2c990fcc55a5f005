//! What goes into a statement, and what comes out of one.

use std::{
    fmt::{Display, Write},
    str::FromStr,
};

use super::Result;
use crate::{
    crypto::{AccountHash, Digest, PublicKey},
    store::StoreError,
    types::{
        BlockHash, Bytes, EraId, Gas, Key, Motes, PackageHash, ProtocolVersion, StateRootHash, Timestamp,
        TransactionHash, U256, U512, URefAddr,
    },
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Value {
    Null,
    Bool(bool),
    Integer(i64),
    /// Also an exact amount, in decimal digits.
    Text(String),
}

/// Converts each of its arguments into a [`Value`].
macro_rules! values {
    ($($value:expr),* $(,)?) => { vec![$($crate::store::sql::Value::from($value)),*] };
}
pub(crate) use values;

/// A row, whose columns are read in order.
#[derive(Debug)]
pub(crate) struct Row(std::vec::IntoIter<Value>);

impl Row {
    pub(super) fn new(columns: Vec<Value>) -> Self {
        Self(columns.into_iter())
    }

    /// Those that have not been read.
    pub(crate) fn columns(&self) -> &[Value] {
        self.0.as_slice()
    }

    pub(crate) fn next<T: FromValue>(&mut self) -> Result<T> {
        T::from_value(self.0.next().ok_or_else(|| StoreError::failed("a row has too few columns".into()))?)
    }
}

pub(crate) trait FromValue: Sized {
    fn from_value(value: Value) -> Result<Self>;
}

fn unexpected<T>(value: &Value) -> StoreError {
    let expected = std::any::type_name::<T>().rsplit("::").next().unwrap_or_default();
    StoreError::failed(format!("expected a {expected} in a column, found {value:?}"))
}

fn parse<T: FromStr>(value: Value) -> Result<T> {
    match &value {
        Value::Text(text) => text.parse().map_err(|_| unexpected::<T>(&value)),
        _ => Err(unexpected::<T>(&value)),
    }
}

impl Value {
    pub(crate) fn text(value: impl Display) -> Self {
        // Most are a prefix and a hash, which `to_string` would allocate twice.
        let mut text = String::with_capacity(88);
        write!(text, "{value}").expect("writing to a string cannot fail");
        text.into()
    }
}

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: Value) -> Result<Self> {
        if value == Value::Null { Ok(None) } else { T::from_value(value).map(Some) }
    }
}

/// PostgreSQL cannot store a NUL in text, and SQLite's tools stop reading at one, so it becomes the symbol `␀`.
pub(crate) fn replace_nul(text: String) -> String {
    if text.contains('\0') { text.replace('\0', "\u{2400}") } else { text }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(replace_nul(text))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl FromValue for String {
    fn from_value(value: Value) -> Result<Self> {
        match value {
            Value::Text(text) => Ok(text),
            other => Err(unexpected::<Self>(&other)),
        }
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl FromValue for bool {
    fn from_value(value: Value) -> Result<Self> {
        match value {
            Value::Bool(value) => Ok(value),
            Value::Integer(number @ (0 | 1)) => Ok(number == 1),
            other => Err(unexpected::<Self>(&other)),
        }
    }
}

/// For heights, counts and times, which are far below the limit. A number that a user chose needs an `{amount}`.
impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Self::Integer(number.try_into().unwrap_or(i64::MAX))
    }
}

impl FromValue for u64 {
    fn from_value(value: Value) -> Result<Self> {
        match value {
            Value::Integer(number) => number.try_into().map_err(|_| unexpected::<Self>(&value)),
            other => parse(other),
        }
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        (count as u64).into()
    }
}

impl FromValue for u8 {
    fn from_value(value: Value) -> Result<Self> {
        u64::from_value(value.clone())?.try_into().map_err(|_| unexpected::<Self>(&value))
    }
}

macro_rules! stored_as {
    ($($name:ty => $inner:ty: $into:expr, $from:expr;)*) => {$(
        impl From<$name> for Value {
            fn from(value: $name) -> Self {
                $into(value).into()
            }
        }

        impl FromValue for $name {
            fn from_value(value: Value) -> Result<Self> {
                <$inner>::from_value(value).map($from)
            }
        }
    )*};
}
stored_as! {
    EraId => u64: EraId::value, EraId::new;
    Timestamp => u64: Timestamp::millis, Timestamp::from_millis;
    Motes => U512: Motes::value, Motes::from;
    Gas => U512: Gas::value, Gas::from;
}

macro_rules! stored_as_text {
    ($($name:ty),*) => {$(
        impl From<$name> for Value {
            fn from(value: $name) -> Self {
                Self::text(value)
            }
        }

        impl FromValue for $name {
            fn from_value(value: Value) -> Result<Self> {
                parse(value)
            }
        }
    )*};
}
stored_as_text!(
    AccountHash,
    BlockHash,
    Bytes,
    Digest,
    Key,
    PackageHash,
    ProtocolVersion,
    PublicKey,
    StateRootHash,
    TransactionHash,
    U256,
    U512,
    URefAddr
);
