use std::{fmt, str::FromStr};

use k256::ecdsa::signature::Verifier;

use super::{AccountHash, Algorithm, Digest, Signature, SignatureError, algorithm::SYSTEM_TAG};
use crate::codec::{
    DecodeError, FromBytes, ParseError, Reader, ToBytes, Writer,
    hex::{self, Hex},
    text_serde,
};

const WHAT: &str = "public key";

/// An account's or validator's public key, written as its algorithm's tag and then hex.
///
/// Parsing text checks at once that the key is a point on its curve. Decoding JSON or bytes does
/// not, since replies hold thousands of keys; such a key is checked when it verifies a signature.
///
/// ```
/// use casper_sdk::crypto::PublicKey;
///
/// fn main() -> casper_sdk::Result<()> {
///     let key: PublicKey = "0148f794e69f88b5c87533a835a7ef22687bce8f58a911a1b44844c1a3c38890ec".parse()?;
///     assert!(key.account_hash().to_string().starts_with("account-hash-"));
///     Ok(())
/// }
/// ```
///
/// # Errors
///
/// Parsing gives a [`ParseError`](crate::codec::ParseError) if the tag, the length, the checksum or the point is wrong.
/// Checking a signature gives a [`SignatureError`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PublicKey(Repr);

// Block hashes depend on this order being the node's: by tag, then by bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Repr {
    System,
    Ed25519([u8; 32]),
    Secp256k1([u8; 33]),
}

enum Point {
    Ed25519(ed25519_dalek::VerifyingKey),
    Secp256k1(k256::ecdsa::VerifyingKey),
}

impl PublicKey {
    /// The key `00`, which proposes the genesis block and the first block after an upgrade.
    pub const SYSTEM: Self = Self(Repr::System);

    /// Takes a key's bytes without the tag. A secp256k1 point may be compressed or not.
    pub fn new(algorithm: Algorithm, bytes: &[u8]) -> Result<Self, ParseError> {
        let key = match algorithm {
            Algorithm::Ed25519 => bytes.try_into().ok().map(|key: ed25519_dalek::VerifyingKey| Self::ed25519(&key)),
            Algorithm::Secp256k1 => {
                k256::ecdsa::VerifyingKey::from_sec1_bytes(bytes).ok().map(|key| Self::secp256k1(&key))
            }
        };
        key.ok_or_else(|| off_curve(algorithm))
    }

    /// The key's algorithm; the system key has none.
    pub fn algorithm(&self) -> Option<Algorithm> {
        match self.0 {
            Repr::System => None,
            Repr::Ed25519(_) => Some(Algorithm::Ed25519),
            Repr::Secp256k1(_) => Some(Algorithm::Secp256k1),
        }
    }

    /// The key's bytes without the tag.
    pub fn untagged(&self) -> &[u8] {
        match &self.0 {
            Repr::System => &[],
            Repr::Ed25519(bytes) => bytes,
            Repr::Secp256k1(bytes) => bytes,
        }
    }

    /// The address of the account that this key opens.
    pub fn account_hash(&self) -> AccountHash {
        let name = self.algorithm().map_or("system", Algorithm::name);
        AccountHash::new(*Digest::of_parts(&[name.as_bytes(), &[0], self.untagged()]).as_bytes())
    }

    /// The key in CEP-57's mixed case, as explorers show it.
    pub fn to_checksummed(&self) -> String {
        format!("{:02x}{}", self.tag(), hex::encode_checksummed(self.untagged()))
    }

    /// Checks a signature by the node's rules: strictly for Ed25519, and low `s` only for secp256k1.
    pub fn verify(&self, bytes: impl AsRef<[u8]>, signature: &Signature) -> Result<(), SignatureError> {
        let (algorithm, point) = self.algorithm().zip(self.point()).ok_or(SignatureError::UnusableKey(*self))?;
        let signature = signature.bytes_for(algorithm).ok_or(SignatureError::WrongAlgorithm(algorithm))?;
        let is_valid = match point {
            Point::Ed25519(key) => key.verify_strict(bytes.as_ref(), &signature.into()).is_ok(),
            Point::Secp256k1(key) => k256::ecdsa::Signature::from_slice(signature).is_ok_and(|signature| {
                signature.normalize_s() == signature && key.verify(bytes.as_ref(), &signature).is_ok()
            }),
        };
        is_valid.then_some(()).ok_or(SignatureError::Mismatch(*self))
    }

    /// Whether some secret key could belong to this one.
    pub(crate) fn is_on_curve(&self) -> bool {
        self.point().is_some()
    }

    pub(super) fn ed25519(key: &ed25519_dalek::VerifyingKey) -> Self {
        Self(Repr::Ed25519(key.to_bytes()))
    }

    pub(super) fn secp256k1(key: &k256::ecdsa::VerifyingKey) -> Self {
        let mut bytes = [0; 33];
        bytes.copy_from_slice(key.to_sec1_point(true).as_bytes());
        Self(Repr::Secp256k1(bytes))
    }

    fn tag(&self) -> u8 {
        self.algorithm().map_or(SYSTEM_TAG, Algorithm::tag)
    }

    fn point(&self) -> Option<Point> {
        match &self.0 {
            Repr::Ed25519(bytes) => ed25519_dalek::VerifyingKey::from_bytes(bytes).ok().map(Point::Ed25519),
            // SEC1 also has a 33-byte "compact" form, which a node would hash as another account.
            Repr::Secp256k1(bytes @ [2 | 3, ..]) => {
                k256::ecdsa::VerifyingKey::from_sec1_bytes(bytes).ok().map(Point::Secp256k1)
            }
            Repr::Secp256k1(_) | Repr::System => None,
        }
    }

    #[inline]
    fn parse_unchecked(text: &str) -> Result<Self, ParseError> {
        let repr = Algorithm::split_tag(text).and_then(|(algorithm, digits)| match algorithm {
            None => Ok(Repr::System),
            Some(Algorithm::Ed25519) => hex::decode_array(digits).map(Repr::Ed25519),
            Some(Algorithm::Secp256k1) => hex::decode_array(digits).map(Repr::Secp256k1),
        });
        repr.map(Self).map_err(|error| error.of(WHAT))
    }
}

fn off_curve(algorithm: Algorithm) -> ParseError {
    ParseError::new(WHAT, format!("it is not a point on the {algorithm} curve, so it is probably mistyped"))
}

impl FromStr for PublicKey {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let key = Self::parse_unchecked(text)?;
        match key.algorithm() {
            Some(algorithm) if !key.is_on_curve() => Err(off_curve(algorithm)),
            _ => Ok(key),
        }
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02x}{}", self.tag(), Hex(self.untagged()))
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({self})")
    }
}

text_serde!(PublicKey, WHAT, PublicKey::parse_unchecked);

impl ToBytes for PublicKey {
    fn write(&self, out: &mut Writer) {
        self.tag().write(out);
        out.raw(self.untagged());
    }
}

impl FromBytes for PublicKey {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let tag = input.read()?;
        match Algorithm::from_tag(tag) {
            Some(Algorithm::Ed25519) => input.read().map(Repr::Ed25519).map(Self),
            Some(Algorithm::Secp256k1) => input.read().map(Repr::Secp256k1).map(Self),
            None if tag == SYSTEM_TAG => Ok(Self::SYSTEM),
            None => Err(input.unknown_tag(WHAT, tag)),
        }
    }
}

impl From<PublicKey> for AccountHash {
    fn from(key: PublicKey) -> Self {
        key.account_hash()
    }
}

impl From<&PublicKey> for AccountHash {
    fn from(key: &PublicKey) -> Self {
        key.account_hash()
    }
}
