use std::collections::HashSet;

use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};

use super::{CLValue, IntoCLValue};
use crate::{
    codec::{DecodeError, EncodeError, FromBytes, Reader, ToBytes, Writer},
    types::Motes,
};

/// Builds [`RuntimeArgs`] from names and Rust values.
///
/// Each value's Rust type decides its `CLType`, so give integer literals a suffix: a bare `5` is an `I32`.
///
/// ```
/// use casper_sdk::{args, types::U256};
///
/// let args = args! { "title" => "tea", "amount" => U256::from(250), "id" => Some(7u64) };
/// assert_eq!(args.get("id").unwrap().cl_type().to_string(), "Option<U64>");
/// ```
#[macro_export]
macro_rules! args {
    ($($name:expr => $value:expr),* $(,)?) => {
        $crate::types::RuntimeArgs::new()$(.with($name, $value))*
    };
}

/// A call's named arguments, in the order given. Build them with [`args!`](crate::args).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RuntimeArgs {
    named: Vec<(String, CLValue)>,
    /// Kept until the arguments are encoded, so that `args!` needs no `?`.
    error: Option<EncodeError>,
}

impl RuntimeArgs {
    /// An empty list of arguments.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets an argument, in place of any of the same name.
    ///
    /// A value that cannot be encoded fails the building of the transaction, with its name.
    pub fn insert(&mut self, name: impl Into<String>, value: impl IntoCLValue) {
        self.set(name.into(), value.into_cl_value());
    }

    fn set(&mut self, name: String, value: Result<CLValue, EncodeError>) {
        match (value, self.named.iter_mut().find(|(existing, _)| *existing == name)) {
            (Ok(value), Some(existing)) => existing.1 = value,
            (Ok(value), None) => self.named.push((name, value)),
            (Err(error), _) => self.error = Some(EncodeError(format!("argument {name:?}, which holds {}", error.0))),
        }
    }

    /// Sets an argument as [`insert`](Self::insert) does, and returns the list so that calls can be chained.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, value: impl IntoCLValue) -> Self {
        self.insert(name, value);
        self
    }

    /// The first argument of this name, which is the one that a contract sees.
    pub fn get(&self, name: &str) -> Option<&CLValue> {
        self.iter().find(|(existing, _)| *existing == name).map(|(_, value)| value)
    }

    /// The most that the chain lets code with these arguments take from the sender's main purse.
    pub(crate) fn spending_limit(&self) -> Option<Motes> {
        let amount = self.get("amount")?;
        amount.decode().ok().or_else(|| amount.decode::<u64>().ok().map(|motes| Motes::new(motes.into())))
    }

    /// Every argument with its name.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &CLValue)> {
        self.named.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// How many arguments there are.
    pub fn len(&self) -> usize {
        self.named.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.named.is_empty()
    }
}

impl<N: Into<String>, V: IntoCLValue> FromIterator<(N, V)> for RuntimeArgs {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(arguments: I) -> Self {
        let (mut args, mut names) = (Self::new(), HashSet::new());
        for (name, value) in arguments {
            let name = name.into();
            match value.into_cl_value() {
                // `insert` would search all the others for it.
                Ok(value) if names.insert(name.clone()) => args.named.push((name, value)),
                value => args.set(name, value),
            }
        }
        args
    }
}

impl Serialize for RuntimeArgs {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.error {
            Some(error) => Err(ser::Error::custom(error)),
            None => self.named.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for RuntimeArgs {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(|named| Self { named, error: None })
    }
}

impl ToBytes for RuntimeArgs {
    fn write(&self, out: &mut Writer) {
        match &self.error {
            Some(error) => out.fail(&error.0),
            None => self.named.write(out),
        }
    }
}

impl FromBytes for RuntimeArgs {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        input.read().map(|named| Self { named, error: None })
    }
}
