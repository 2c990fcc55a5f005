//! Secret keys at rest, as encrypted PKCS#8.

use std::path::Path;

use pkcs8::{EncryptedPrivateKeyInfoRef, PrivateKeyInfoRef, pkcs5::pbes2};
use zeroize::Zeroizing;

use super::{
    Algorithm, KeyError, Passphrase, SecretKey, key_file,
    key_text::{ED25519_SECRET_PREFIX, only_pem_block, pem, readable, secret_from_der},
    secret_key::random_bytes,
};

const LABEL: &str = "ENCRYPTED PRIVATE KEY";
/// OWASP's figure for PBKDF2 with SHA-256. OpenSSL's own default is 2,048.
const ITERATIONS: u32 = 600_000;
const SECP256K1_PKCS8_PREFIX: &[u8] = b"\x30\x3e\x02\x01\x00\x30\x10\x06\x07\x2a\x86\x48\xce\x3d\x02\x01\
    \x06\x05\x2b\x81\x04\x00\x0a\x04\x27\x30\x25\x02\x01\x01\x04\x20";

impl SecretKey {
    /// Reads encrypted PKCS#8, as PEM or DER. A key that is not encrypted is read as [`parse`](Self::parse) does.
    ///
    /// A passphrase that does not open it is [`KeyError::WrongPassphrase`].
    pub fn parse_encrypted(contents: impl AsRef<[u8]>, passphrase: &Passphrase) -> Result<Self, KeyError> {
        let contents = contents.as_ref();
        let block = only_pem_block(&readable(contents), LABEL)?;
        let info = match EncryptedPrivateKeyInfoRef::try_from(block.as_ref().map_or(contents, |der| der.as_slice())) {
            Ok(info) => info,
            Err(_) if block.is_none() => return Self::parse(contents),
            Err(_) => return Err(KeyError::invalid("it is damaged, or is encrypted with a cipher other than AES")),
        };
        let plain = info.decrypt(passphrase.0.as_bytes()).map_err(|_| KeyError::WrongPassphrase)?;
        PrivateKeyInfoRef::try_from(plain.as_bytes()).map_err(|_| KeyError::WrongPassphrase)?;
        secret_from_der(plain.as_bytes())
    }

    /// Reads an encrypted key file, in any form that [`parse_encrypted`](Self::parse_encrypted) takes.
    pub fn from_encrypted_file(path: impl AsRef<Path>, passphrase: &Passphrase) -> Result<Self, KeyError> {
        key_file::read(path.as_ref(), |contents| Self::parse_encrypted(contents, passphrase))
    }

    /// The key as encrypted PKCS#8, which OpenSSL also reads. It uses AES-256-CBC, and PBKDF2 with 600,000 rounds of SHA-256.
    pub fn to_encrypted_pem(&self, passphrase: &Passphrase) -> Result<String, KeyError> {
        if passphrase.0.is_empty() {
            return Err(KeyError::Passphrase("it is empty".into()));
        }
        let prefix = match self.algorithm() {
            Algorithm::Ed25519 => ED25519_SECRET_PREFIX,
            Algorithm::Secp256k1 => SECP256K1_PKCS8_PREFIX,
        };
        let plain = Zeroizing::new([prefix, self.secret_bytes().as_slice()].concat());
        let random = random_bytes()?;
        let (salt, iv) = (&random[..16], std::array::from_fn(|index| random[16 + index]));
        let failed = |error: pkcs8::Error| KeyError::invalid(format!("it cannot be encrypted: {error}"));
        let cipher = pbes2::Parameters::generate_pbkdf2_sha256_aes256cbc(ITERATIONS, salt, iv);
        let info = PrivateKeyInfoRef::try_from(plain.as_slice()).map_err(failed)?;
        let encrypted =
            info.encrypt_with_params(cipher.map_err(|error| failed(error.into()))?, passphrase.0.as_bytes());
        Ok(pem(LABEL, encrypted.map_err(failed)?.as_bytes()))
    }

    /// Like [`write_files`](Self::write_files), with `secret_key.pem` encrypted. casper-client cannot read that file.
    pub fn write_encrypted_files(&self, folder: impl AsRef<Path>, passphrase: &Passphrase) -> Result<(), KeyError> {
        key_file::write(folder.as_ref(), &self.to_encrypted_pem(passphrase)?, self.public_key())
    }
}
