//! A transaction as casper-client saves it.

use serde::{Deserialize, Deserializer};

use super::{Deploy, Transaction};
use crate::codec::{
    EncodeError, JsonError, from_json,
    json::{self, Shaped},
};

impl Transaction {
    /// Reads a transaction file or a deploy file, as casper-client or [`to_json`](Self::to_json)
    /// wrote it, in UTF-8 or UTF-16. It does not [`verify`](Self::verify) it.
    pub fn from_json(contents: impl AsRef<[u8]>) -> Result<Self, JsonError> {
        match from_json(contents)? {
            Saved(Self::Unknown(unknown)) => Err(JsonError::new(format_args!(
                "{:?} is not a kind of transaction that this SDK knows",
                unknown.kind()
            ))),
            Saved(transaction) => Ok(transaction),
        }
    }

    /// Also takes a deploy that is not wrapped in its kind, as 1.x writes it.
    pub(crate) fn deserialize_or_bare_deploy<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Saved::deserialize(deserializer).map(|saved| saved.0)
    }

    /// The file that casper-client's `sign-transaction` and `send-transaction` read, or for a
    /// deploy, its `sign-deploy` and `send-deploy`.
    pub fn to_json(&self) -> Result<String, EncodeError> {
        let json = match self {
            Self::Deploy(deploy) => serde_json::to_string_pretty(deploy),
            other => serde_json::to_string_pretty(other),
        };
        json.map_err(|error| EncodeError(format!("the transaction as JSON: {error}")))
    }
}

struct Saved(Transaction);

impl<'de> Shaped<'de> for Saved {
    fn from_object<D: Deserializer<'de>>(first_key: &str, object: D) -> Result<Self, D::Error> {
        if first_key.starts_with(char::is_uppercase) {
            Transaction::deserialize(object).map(Self)
        } else {
            Deploy::deserialize(object).map(|deploy| Self(deploy.into()))
        }
    }
}

json::shaped_deserialize!(Saved);
