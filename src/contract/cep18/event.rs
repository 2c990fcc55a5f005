use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    Result,
    codec::{DecodeLimits, json},
    contract::{ContractEvent, ValueError},
    types::{Key, U256},
};

/// An event that CEP-18 defines. A transfer by a spender is a `TransferFrom` and not a `Transfer`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the standard's, and their names say it all")]
pub enum Cep18Event {
    /// Tokens were made.
    Mint { recipient: Key, amount: U256 },
    /// Tokens were destroyed.
    Burn { owner: Key, amount: U256 },
    /// An owner moved tokens.
    Transfer { sender: Key, recipient: Key, amount: U256 },
    /// A spender moved an owner's tokens.
    TransferFrom { spender: Key, owner: Key, recipient: Key, amount: U256 },
    /// An allowance was set.
    SetAllowance { owner: Key, spender: Key, allowance: U256 },
    /// An allowance was raised. Odra reports as `allowance` what it was before.
    IncreaseAllowance { owner: Key, spender: Key, allowance: U256, inc_by: U256 },
    /// An allowance was lowered. Odra reports as `allowance` what it was before.
    DecreaseAllowance { owner: Key, spender: Key, allowance: U256, decr_by: U256 },
}

const SHAPES: [(&str, &[&str]); 7] = [
    ("Mint", &["amount", "recipient"]),
    ("Burn", &["amount", "owner"]),
    ("Transfer", &["amount", "recipient", "sender"]),
    ("TransferFrom", &["amount", "owner", "recipient", "spender"]),
    ("SetAllowance", &["allowance", "owner", "spender"]),
    ("IncreaseAllowance", &["allowance", "inc_by", "owner", "spender"]),
    ("DecreaseAllowance", &["allowance", "decr_by", "owner", "spender"]),
];

impl Cep18Event {
    /// Gives `None` for an event that is not the standard's, and an error for one that has the
    /// standard's name and not its fields. It also reads the native messages that have no name.
    pub fn decode(event: &ContractEvent) -> Result<Option<Self>> {
        let Some((name, fields)) = event.as_one_of(&SHAPES)? else { return Ok(None) };
        // By name, since the bytes alone would not show a sender and a recipient in the other order.
        let typed = json::decode(json!({ name: fields }).to_string().as_bytes(), &DecodeLimits::DEFAULT);
        Ok(Some(typed.map_err(|error| ValueError::new(error.reason()).within(error.path()))?))
    }
}
