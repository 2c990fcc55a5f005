use blake2::{Blake2b256, Digest as _};

use crate::codec::{EncodeError, ToBytes, hash_type};

hash_type! {
    /// A BLAKE2b-256 hash.
    Digest, "digest", [""]
}

hash_type! {
    /// The address of an account: a hash of its first public key.
    AccountHash, "account hash", ["account-hash-", "entity-account-"]
}

impl Digest {
    /// Hashes `bytes`.
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::of_parts(&[bytes.as_ref()])
    }

    pub(crate) fn of_parts(parts: &[&[u8]]) -> Self {
        let mut hasher = Blake2b256::new();
        for part in parts {
            hasher.update(part);
        }
        Self(hasher.finalize().into())
    }

    pub(crate) fn of_encoded(value: &impl ToBytes) -> Result<Self, EncodeError> {
        value.to_bytes().map(Self::of)
    }
}
