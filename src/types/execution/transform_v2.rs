//! Changes to global state, as 2.x reports them.

use serde::{Deserialize, Serialize};

use crate::{
    codec::{byte_enum, byte_struct, json::open_enum},
    types::{Key, NamedKeys, StoredValue, U128, U256, U512},
};

/// One read or change on 2.x.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TransformV2 {
    /// The key that was read or changed.
    pub key: Key,
    /// What happened to the value under that key.
    pub kind: TransformKindV2,
}

open_enum! {
    /// What happened to a key on 2.x.
    pub enum TransformKindV2 {
        /// It was only read.
        Identity,
        /// This record was written.
        Write(StoredValue),
        /// This number was added to the stored one.
        AddInt32(i32),
        /// This number was added to the stored one.
        AddUInt64(u64),
        /// This number was added to the stored one.
        AddUInt128(U128),
        /// This number was added to the stored one.
        AddUInt256(U256),
        /// This number was added to the stored one, which may be a purse's balance.
        AddUInt512(U512),
        /// These named keys were added.
        AddKeys(NamedKeys),
        /// This key was removed.
        Prune(Key),
        /// The change could not be made.
        Failure(TransformError),
    }
}

open_enum! {
    /// Why a change could not be made.
    pub enum TransformError {
        /// A value could not be encoded or decoded.
        Serialization(SerializationFault),
        /// The record was of the wrong kind for the change.
        TypeMismatch {
            /// The kind of record that the change needs.
            expected: String,
            /// The kind of record that was stored.
            found: String,
        },
        /// The change is no longer allowed.
        Deprecated,
    }
}

open_enum! {
    /// Why a node could not encode or decode a value.
    pub enum SerializationFault {
        /// The bytes ended early.
        EarlyEndOfStream,
        /// The bytes were malformed.
        Formatting,
        /// Bytes were left over.
        LeftOverBytes,
        /// The value was too large.
        OutOfMemory,
        /// The value has no encoding.
        NotRepresentable,
        /// The value nests too deeply.
        ExceededRecursionDepth,
    }
}

byte_struct!(TransformV2 { key, kind });
byte_enum!(TransformKindV2 {
    0 => Identity,
    1 => Write(value),
    2 => AddInt32(addend),
    3 => AddUInt64(addend),
    4 => AddUInt128(addend),
    5 => AddUInt256(addend),
    6 => AddUInt512(addend),
    7 => AddKeys(keys),
    8 => Failure(error),
    9 => Prune(key),
} else Unknown);
byte_enum!(TransformError { 0 => Serialization(fault), 1 => TypeMismatch { expected, found }, 2 => Deprecated } else Unknown);
byte_enum!(SerializationFault {
    0 => EarlyEndOfStream,
    1 => Formatting,
    2 => LeftOverBytes,
    3 => OutOfMemory,
    4 => NotRepresentable,
    5 => ExceededRecursionDepth,
} else Unknown);
