use std::{fmt, str::FromStr};

use bip32::{ChildNumber, ExtendedKey, Prefix, XPub};

use super::{Algorithm, KeyError, PublicKey};
use crate::codec::{ParseError, text_serde};

/// A BIP-32 extended public key, from [`Mnemonic::extended_public_key`](super::Mnemonic::extended_public_key).
///
/// It gives the address of every account of a phrase and can sign for none, so a server can hand out deposit addresses
/// with no secret on it. Keep it private all the same: with the secret key of any one account, it gives away all the others.
///
/// ```
/// use casper_sdk::crypto::{ExtendedPublicKey, Mnemonic};
///
/// let phrase = Mnemonic::generate()?;
/// let watch_only: ExtendedPublicKey = phrase.extended_public_key()?.to_string().parse()?;
/// assert_eq!(watch_only.account(7)?, phrase.account(7)?.public_key());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct ExtendedPublicKey {
    given: XPub,
    /// The key at `m/44'/506'/0'/0`, whose children are the accounts.
    parent: XPub,
}

impl ExtendedPublicKey {
    /// Wallets export the key at `m/44'/506'/0'`, and some tools the one below it.
    pub(super) fn new(given: XPub) -> Option<Self> {
        let parent = match (given.attrs().depth, given.attrs().child_number) {
            (3, number) if number.is_hardened() => given.derive_child(ChildNumber(0)).ok()?,
            (4, ChildNumber(0)) => given.clone(),
            _ => return None,
        };
        Some(Self { given, parent })
    }

    /// The address that Casper Wallet shows at `index`, counting from 0.
    pub fn account(&self, index: u32) -> Result<PublicKey, KeyError> {
        let child = ChildNumber::new(index, false).and_then(|number| self.parent.derive_child(number));
        let key = child.ok().and_then(|child| PublicKey::new(Algorithm::Secp256k1, &child.to_bytes()).ok());
        key.ok_or_else(|| underivable(index))
    }
}

pub(super) fn underivable(index: u32) -> KeyError {
    KeyError::invalid(format!("account {index} cannot be derived; the highest is 2147483647"))
}

text_serde!(ExtendedPublicKey, "extended public key");

impl FromStr for ExtendedPublicKey {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        const LENGTH: usize = 111;
        let refusal = |reason| ParseError::new("extended public key", reason);
        let key = Some(text.trim()).filter(|text| text.len() == LENGTH).and_then(|text| text.parse().ok());
        let key: ExtendedKey =
            key.ok_or_else(|| refusal("expected `xpub` and 107 more characters, with a valid checksum"))?;
        if !key.prefix.is_public() {
            return Err(refusal("it is a secret key, which must not be on a machine that only watches"));
        }
        let key = XPub::try_from(key).map_err(|_| refusal("it is not a point of secp256k1"))?;
        Self::new(key)
            .ok_or_else(|| refusal("it is not the key at m/44'/506'/0', so its addresses would not be the wallet's"))
    }
}

impl fmt::Display for ExtendedPublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.given.to_string(Prefix::XPUB))
    }
}

impl fmt::Debug for ExtendedPublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ExtendedPublicKey").finish_non_exhaustive()
    }
}
