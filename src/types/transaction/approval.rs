use serde::{Deserialize, Serialize};

use crate::{
    codec::byte_struct,
    crypto::{PublicKey, Signature},
};

/// One key's signature of a transaction's hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Approval {
    /// The public key that signed.
    pub signer: PublicKey,
    /// That key's signature of the transaction's hash.
    pub signature: Signature,
}

byte_struct!(Approval { signer, signature });
