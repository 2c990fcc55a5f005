use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Approval, InitiatorAddr, PricingMode, TransactionEntryPoint, TransactionTarget, TransactionV1Hash};
use crate::{
    codec::{
        DecodeError, EncodeError, FromBytes, Reader, ToBytes, Writer, byte_enum, call_table_enum, call_table_struct,
        json::open_enum,
    },
    crypto::Digest,
    types::{Bytes, RuntimeArgs, TimeDiff, Timestamp},
};

/// The transaction format that 2.x added.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransactionV1 {
    /// The hash of the payload.
    pub hash: TransactionV1Hash,
    /// The contents of the transaction, which its hash covers.
    pub payload: TransactionV1Payload,
    /// The signatures of the hash.
    pub approvals: BTreeSet<Approval>,
}

impl TransactionV1 {
    pub(crate) fn unsigned(payload: TransactionV1Payload) -> Result<Self, EncodeError> {
        let hash = TransactionV1Hash::new(*Digest::of_encoded(&payload)?.as_bytes());
        Ok(Self { hash, payload, approvals: BTreeSet::new() })
    }
}

/// Everything that a `TransactionV1`'s hash covers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransactionV1Payload {
    /// The account that it runs as.
    pub initiator_addr: InitiatorAddr,
    /// When it becomes valid.
    pub timestamp: Timestamp,
    /// How long it stays valid.
    pub ttl: TimeDiff,
    /// The only chain on which it is valid.
    pub chain_name: String,
    /// How the transaction pays for its gas.
    pub pricing_mode: PricingMode,
    /// The code that the transaction runs, and its arguments.
    pub fields: TransactionFields,
}

/// What a `TransactionV1` does.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransactionFields {
    /// The arguments that are passed to the code.
    pub args: TransactionArgs,
    /// The entry point to call.
    pub entry_point: TransactionEntryPoint,
    /// When it runs.
    pub scheduling: Scheduling,
    /// The code to run, which is native, a stored contract or session Wasm.
    pub target: TransactionTarget,
}

open_enum! {
    /// A `TransactionV1`'s arguments.
    pub enum TransactionArgs {
        /// By name, for native calls and the first VM.
        Named(RuntimeArgs),
        /// As one run of bytes, for the second VM.
        Bytesrepr(Bytes),
    }
}

open_enum! {
    /// When a `TransactionV1` runs.
    pub enum Scheduling {
        /// As soon as a block has room.
        Standard,
    }
}

call_table_struct!(TransactionV1 { hash, payload, approvals });
call_table_struct!(TransactionV1Payload { initiator_addr, timestamp, ttl, chain_name, pricing_mode, fields });
call_table_enum!(Scheduling { 0 => Standard });
byte_enum!(TransactionArgs { 0 => Named(args), 1 => Bytesrepr(bytes) } else Unknown);

/// A map from each field's number to its bytes.
impl ToBytes for TransactionFields {
    fn write(&self, out: &mut Writer) {
        let fields: [&dyn ToBytes; 4] = [&self.args, &self.target, &self.entry_point, &self.scheduling];
        out.count(fields.len());
        for (number, field) in (0u16..).zip(fields) {
            number.write(out);
            out.sized_value(field);
        }
    }
}

impl FromBytes for TransactionFields {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        fn numbered<T: FromBytes>(input: &mut Reader<'_>, number: u16, name: &'static str) -> Result<T, DecodeError> {
            match input.field::<u16>(name)? {
                found if found == number => input.sized_value().map_err(|error| error.within(name)),
                found => Err(input.error(format_args!("field {found} stands where field {number} belongs"))),
            }
        }

        match input.read::<u32>()? {
            4 => Ok(Self {
                args: numbered(input, 0, "args")?,
                target: numbered(input, 1, "target")?,
                entry_point: numbered(input, 2, "entry_point")?,
                scheduling: numbered(input, 3, "scheduling")?,
            }),
            count => Err(input.error(format_args!("a transaction has 4 fields, not {count}"))),
        }
    }
}
