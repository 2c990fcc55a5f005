use std::{fmt, str::FromStr};

use bip32::{ChildNumber, XPrv};
use zeroize::Zeroizing;

use super::{Algorithm, ExtendedPublicKey, KeyError, SecretKey, extended_key::underivable, secret_key::random_bytes};

/// `m/44'/506'/0'/0`, as (index, hardened). The account's number follows it.
const WALLET_PATH: [(u32, bool); 4] = [(44, true), (506, true), (0, true), (0, false)];

/// A BIP-39 recovery phrase in English. It is zeroed on drop, and `Debug` does not show it.
#[derive(Clone)]
pub struct Mnemonic {
    words: bip39::Mnemonic,
    passphrase: Zeroizing<String>,
}

impl Mnemonic {
    /// Makes a phrase of 24 words from the operating system's randomness.
    pub fn generate() -> Result<Self, KeyError> {
        Self::checked(bip39::Mnemonic::from_entropy(random_bytes()?.as_slice()))
    }

    /// Adds BIP-39's optional passphrase, which leads to different accounts.
    #[must_use]
    pub fn with_passphrase(mut self, passphrase: &str) -> Self {
        self.passphrase = Zeroizing::new(passphrase.to_owned());
        self
    }

    /// The words, for the one time that they are shown to their owner.
    pub fn words(&self) -> impl Iterator<Item = &'static str> {
        self.words.words()
    }

    /// The key that Casper Wallet and Ledger show at `index`, counting from 0:
    /// secp256k1 at `m/44'/506'/0'/0/index`.
    pub fn account(&self, index: u32) -> Result<SecretKey, KeyError> {
        let key = self.derive(WALLET_PATH.into_iter().chain([(index, false)])).map_err(|_| underivable(index))?;
        SecretKey::new(Algorithm::Secp256k1, Zeroizing::new(key.to_bytes()).as_slice())
    }

    /// The key at `m/44'/506'/0'`, which gives the address of each [account](Self::account) and none of their secrets.
    pub fn extended_public_key(&self) -> Result<ExtendedPublicKey, KeyError> {
        let key = self.derive(WALLET_PATH.into_iter().filter(|(_, hardened)| *hardened)).ok();
        key.and_then(|key| ExtendedPublicKey::new(key.public_key())).ok_or_else(|| underivable(0))
    }

    fn derive(&self, mut path: impl Iterator<Item = (u32, bool)>) -> Result<XPrv, bip32::Error> {
        let seed = Zeroizing::new(self.words.to_seed(self.passphrase.as_str()));
        path.try_fold(XPrv::new(&*seed)?, |key, (index, hardened)| key.derive_child(ChildNumber::new(index, hardened)?))
    }

    fn checked(words: Result<bip39::Mnemonic, bip39::Error>) -> Result<Self, KeyError> {
        let words = words.map_err(|error| {
            KeyError::Mnemonic(match error {
                bip39::Error::UnknownWord(index) => format!("word {} is not in the English word list", index + 1),
                bip39::Error::InvalidChecksum => "the checksum fails, so a word is wrong or out of order".into(),
                other => other.to_string(),
            })
        })?;
        Ok(Self { words, passphrase: Zeroizing::default() })
    }
}

/// Takes the words in any case, and ignores the commas, line ends and numbering between them.
impl FromStr for Mnemonic {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let mut phrase = Zeroizing::new(String::with_capacity(text.len()));
        phrase.extend(text.chars().map(|c| if c.is_alphabetic() { c.to_ascii_lowercase() } else { ' ' }));
        Self::checked(bip39::Mnemonic::parse_in_normalized(bip39::Language::English, &phrase))
    }
}

impl fmt::Debug for Mnemonic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mnemonic").finish_non_exhaustive()
    }
}
