//! A transaction as casper-client, casper-js-sdk or a wallet saves it.

use std::ops::Range;

use serde::{Deserialize, Deserializer, de::IgnoredAny};
use serde_json::{Value, value::RawValue};

use super::{Deploy, Transaction, TransactionV1};
use crate::{
    codec::{
        DecodeLimits, EncodeError, JsonError, from_json,
        json::{self, Shaped},
        text,
    },
    crypto::Signer,
    types::{IntegrityError, SignError},
};

/// A reply, its `transaction`, and that one's kind.
const MOST_WRAPPERS: usize = 3;

impl Transaction {
    /// Reads a saved transaction, in any form that [`TransactionFile`] takes. It does not [`verify`](Self::verify) it.
    pub fn from_json(contents: impl AsRef<[u8]>) -> Result<Self, JsonError> {
        TransactionFile::parse(contents).map(TransactionFile::into_transaction)
    }

    /// Also takes a deploy that is not wrapped in its kind, as 1.x writes it.
    pub(crate) fn deserialize_or_bare_deploy<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        MaybeBare::deserialize(deserializer).map(|either| either.0)
    }

    /// The file that casper-client's `sign-transaction` and `send-transaction` read, or for a
    /// deploy, its `sign-deploy` and `send-deploy`.
    pub fn to_json(&self) -> Result<String, EncodeError> {
        let json = match self {
            Self::Deploy(deploy) => serde_json::to_string_pretty(deploy),
            other => serde_json::to_string_pretty(other),
        };
        json.map_err(unwritable)
    }
}

/// A saved transaction that can be signed and handed back to the tool that wrote it.
///
/// The transaction or deploy may be bare, or inside `Version1`, `Deploy`, `transaction` or `deploy`,
/// or inside a JSON-RPC request or reply. Signing changes nothing in the text but the approvals.
///
/// ```no_run
/// # use casper_sdk::{prelude::*, types::TransactionFile};
/// # async fn run(alice: SecretKey) -> Result<(), Box<dyn std::error::Error>> {
/// let mut file = TransactionFile::parse(std::fs::read("from-the-wallet.json")?)?;
/// file.sign(&alice).await?;
/// std::fs::write("signed.json", file.to_json()?)?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct TransactionFile {
    transaction: Transaction,
    text: String,
    approvals: Range<usize>,
}

/// The members of an object that tell what it is.
#[derive(Deserialize)]
#[serde(expecting = "a transaction, which is an object")]
struct Outline<'a> {
    #[serde(borrow, alias = "params")]
    result: Option<&'a RawValue>,
    transaction: Option<&'a RawValue>,
    deploy: Option<&'a RawValue>,
    #[serde(rename = "Version1")]
    kind_v1: Option<&'a RawValue>,
    #[serde(rename = "Deploy")]
    kind_deploy: Option<&'a RawValue>,
    payload: Option<IgnoredAny>,
    header: Option<IgnoredAny>,
    approvals: Option<&'a RawValue>,
}

impl TransactionFile {
    /// Reads a file's contents, in UTF-8 or UTF-16. It does not [`verify`](Transaction::verify) the transaction.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, JsonError> {
        let text = String::clone(&*text::decode(contents.as_ref()).map_err(JsonError::new)?);
        let (mut inner, mut path) = (text.as_str(), Vec::new());
        let outline = loop {
            let outline: Outline<'_> =
                json::decode(inner.as_bytes(), &DecodeLimits::DEFAULT).map_err(|error| error.within(&path))?;
            match outline.wrapped()[..] {
                [] => break outline,
                [(name, wrapped)] if path.len() < MOST_WRAPPERS => {
                    path.push(name);
                    inner = wrapped.get();
                }
                _ => return Err(JsonError::new("it holds more than one transaction").within(&path)),
            }
        };
        // Blanking what comes before keeps an error's line and column true to the file.
        let before = &text[..span(&text, inner).start];
        let placed = before.replace(|character| character != '\n', " ") + inner;
        let transaction = match (path.last(), &outline) {
            (Some(&"Version1"), _) | (_, Outline { payload: Some(_), .. }) => {
                from_json::<TransactionV1>(placed).map(Transaction::from)
            }
            (Some(&"Deploy"), _) => from_json::<Deploy>(placed).map(Transaction::from),
            _ => from_json::<MaybeBare>(placed).and_then(MaybeBare::known),
        };
        let transaction = transaction.map_err(|error| error.within(&path))?;
        if let Some(field) = field_that_explains_a_wrong_hash(&transaction, inner) {
            let reason =
                format!("it has the field {field:?}, which this SDK does not know, so its hash cannot be checked");
            return Err(JsonError::new(reason).within(&path));
        }
        let approvals = outline.approvals.ok_or_else(|| JsonError::new("it has no `approvals`").within(&path))?;
        let approvals = span(&text, approvals.get());
        Ok(Self { transaction, text, approvals })
    }

    /// The transaction, with any approvals that were added.
    pub fn transaction(&self) -> &Transaction {
        &self.transaction
    }

    /// Returns the transaction, and drops the text around it.
    pub fn into_transaction(self) -> Transaction {
        self.transaction
    }

    /// Adds an approval, as [`Transaction::sign`] does.
    pub async fn sign(&mut self, signer: &dyn Signer) -> Result<(), SignError> {
        self.transaction.sign(signer).await
    }

    /// Adds the approvals of another copy, as [`Transaction::merge`] does.
    pub fn merge(&mut self, copy: &Transaction) -> Result<(), IntegrityError> {
        self.transaction.merge(copy)
    }

    /// The text that was read, with the approvals as they are now.
    pub fn to_json(&self) -> Result<String, EncodeError> {
        let (before, after) = (&self.text[..self.approvals.start], &self.text[self.approvals.end..]);
        let approvals = match before.rsplit_once('\n') {
            Some((_, line)) => {
                let indent = &line[..line.len() - line.trim_start().len()];
                let pretty = serde_json::to_string_pretty(self.transaction.approvals());
                pretty.map(|json| json.replace('\n', &format!("\n{indent}")))
            }
            None => serde_json::to_string(self.transaction.approvals()),
        };
        Ok([before, &approvals.map_err(unwritable)?, after].concat())
    }
}

impl<'a> Outline<'a> {
    /// What it wraps, unless it is itself a transaction.
    fn wrapped(&self) -> Vec<(&'static str, &'a RawValue)> {
        let members = [
            ("result", self.result),
            ("transaction", self.transaction),
            ("deploy", self.deploy),
            ("Version1", self.kind_v1),
            ("Deploy", self.kind_deploy),
        ];
        let is_wrapper = self.payload.is_none() && self.header.is_none();
        members.into_iter().filter_map(|(name, member)| Some((name, member.filter(|_| is_wrapper)?))).collect()
    }
}

/// A newer node may hash fields that were dropped in reading.
fn field_that_explains_a_wrong_hash(transaction: &Transaction, json: &str) -> Option<String> {
    let Transaction::V1(v1) = transaction else { return None };
    if TransactionV1::unsigned(v1.payload.clone()).ok()?.hash == v1.hash {
        return None;
    }
    let written: Value = serde_json::from_str(json).ok()?;
    let dropped = first_dropped_field(written.get("payload")?, &serde_json::to_value(&v1.payload).ok()?)?;
    Some(format!("payload.{dropped}"))
}

fn first_dropped_field(written: &Value, kept: &Value) -> Option<String> {
    let kept = kept.as_object()?;
    written.as_object()?.iter().find_map(|(name, value)| match kept.get(name) {
        Some(kept) => first_dropped_field(value, kept).map(|inner| format!("{name}.{inner}")),
        // This one is known, and is left out when it is null.
        None => (name != "protocol_version_major").then(|| name.clone()),
    })
}

/// Where `part`, which is a slice of `whole`, lies in it.
fn span(whole: &str, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - whole.as_ptr().addr();
    start..start + part.len()
}

fn unwritable(error: serde_json::Error) -> EncodeError {
    EncodeError(format!("the transaction as JSON: {error}"))
}

struct MaybeBare(Transaction);

impl MaybeBare {
    fn known(self) -> Result<Transaction, JsonError> {
        match self.0 {
            Transaction::Unknown(unknown) => Err(JsonError::new(format_args!(
                "{:?} is not a kind of transaction that this SDK knows",
                unknown.kind()
            ))),
            transaction => Ok(transaction),
        }
    }
}

impl<'de> Shaped<'de> for MaybeBare {
    fn from_object<D: Deserializer<'de>>(first_key: &str, object: D) -> Result<Self, D::Error> {
        if first_key.starts_with(char::is_uppercase) {
            Transaction::deserialize(object).map(Self)
        } else {
            Deploy::deserialize(object).map(|deploy| Self(deploy.into()))
        }
    }
}

json::shaped_deserialize!(MaybeBare);
