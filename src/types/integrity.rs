use crate::{
    codec::{EncodeError, ToBytes},
    crypto::{Digest, SignatureError},
};

/// A block or transaction that does not match its own hashes or signatures.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IntegrityError {
    /// The contents have changed since they were hashed.
    #[error("the {part} hashes to {computed}, not to the {claimed} that it claims")]
    #[non_exhaustive]
    HashMismatch {
        /// What was hashed, such as `block body`.
        part: &'static str,
        /// The hash that it came with.
        claimed: Digest,
        /// The hash that it has.
        computed: Digest,
    },
    /// Nobody has signed the transaction.
    #[error("the transaction has no approvals; sign it first")]
    Unsigned,
    /// Two transactions that should be copies of each other have different hashes.
    #[error("it is another transaction; every signer must sign a copy of the same file")]
    OtherTransaction,
    /// An approval does not verify.
    #[error("bad approval: {0}")]
    BadApproval(#[from] SignatureError),
    /// Part of it is of a kind that cannot be hashed.
    #[error(transparent)]
    Unhashable(#[from] EncodeError),
}

pub(super) fn check_hash(part: &'static str, value: &impl ToBytes, claimed: &[u8; 32]) -> Result<(), IntegrityError> {
    let (claimed, computed) = (Digest::new(*claimed), Digest::of_encoded(value)?);
    if claimed == computed { Ok(()) } else { Err(IntegrityError::HashMismatch { part, claimed, computed }) }
}
