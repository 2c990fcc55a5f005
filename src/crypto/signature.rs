use std::{fmt, str::FromStr};

use super::{Algorithm, algorithm::SYSTEM_TAG};
use crate::codec::{
    DecodeError, FromBytes, ParseError, Reader, ToBytes, Writer,
    hex::{self, Hex},
    text_serde,
};

const WHAT: &str = "signature";

/// A signature, written as its algorithm's tag and then 64 bytes of hex.
///
/// One that is decoded or parsed stays exactly as it came. The constructors are for what an
/// outside signer returns, and give secp256k1 signatures the low `s` that nodes insist on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Signature(Option<(Algorithm, [u8; 64])>);

impl Signature {
    /// Takes the 64 bytes that a wallet or device returns, with or without the tag before them.
    pub fn new(algorithm: Algorithm, bytes: &[u8]) -> Result<Self, ParseError> {
        let untagged = match bytes {
            [tag, rest @ ..] if rest.len() == 64 && *tag == algorithm.tag() => rest,
            _ => bytes,
        };
        let untagged = untagged.try_into().map_err(|_| {
            ParseError::new(
                WHAT,
                format!("expected 64 bytes, or 65 with the {algorithm} tag first; found {}", bytes.len()),
            )
        })?;
        Ok(Self::exact(algorithm, untagged).normalized())
    }

    /// Takes a secp256k1 signature in ASN.1 DER, as HSMs and cloud key services return it.
    pub fn from_der(der: &[u8]) -> Result<Self, ParseError> {
        let signature = k256::ecdsa::Signature::from_der(der)
            .map_err(|_| ParseError::new(WHAT, "it is not an ECDSA signature in DER"))?;
        Self::new(Algorithm::Secp256k1, &signature.to_bytes())
    }

    /// The signature's algorithm; the system's empty signature has none.
    pub fn algorithm(&self) -> Option<Algorithm> {
        self.0.map(|(algorithm, _)| algorithm)
    }

    /// The signature's bytes without the tag, as a wallet returns them.
    pub fn untagged(&self) -> &[u8] {
        self.0.as_ref().map_or(&[], |(_, bytes)| bytes)
    }

    pub(super) fn exact(algorithm: Algorithm, bytes: [u8; 64]) -> Self {
        Self(Some((algorithm, bytes)))
    }

    pub(super) fn bytes_for(&self, expected: Algorithm) -> Option<&[u8; 64]> {
        self.0.as_ref().filter(|(algorithm, _)| *algorithm == expected).map(|(_, bytes)| bytes)
    }

    pub(crate) fn normalized(self) -> Self {
        self.bytes_for(Algorithm::Secp256k1)
            .and_then(|bytes| k256::ecdsa::Signature::from_slice(bytes).ok())
            .map_or(self, |signature| Self::exact(Algorithm::Secp256k1, signature.normalize_s().to_bytes().into()))
    }

    fn tag(&self) -> u8 {
        self.algorithm().map_or(SYSTEM_TAG, Algorithm::tag)
    }
}

impl FromStr for Signature {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let parse = |(algorithm, digits): (Option<Algorithm>, &str)| match algorithm {
            Some(algorithm) => hex::decode_array(digits).map(|bytes| Self::exact(algorithm, bytes)),
            None => Ok(Self(None)),
        };
        Algorithm::split_tag(text).and_then(parse).map_err(|error| error.of(WHAT))
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02x}{}", self.tag(), Hex(self.untagged()))
    }
}

impl fmt::Debug for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Signature({self})")
    }
}

text_serde!(Signature, WHAT);

impl ToBytes for Signature {
    fn write(&self, out: &mut Writer) {
        self.tag().write(out);
        out.raw(self.untagged());
    }
}

impl FromBytes for Signature {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let tag = input.read()?;
        match Algorithm::from_tag(tag) {
            Some(algorithm) => Ok(Self::exact(algorithm, input.read()?)),
            None if tag == SYSTEM_TAG => Ok(Self(None)),
            None => Err(input.unknown_tag(WHAT, tag)),
        }
    }
}
