//! The forms in which keys are saved: PEM, DER, hex and base64.

use base64::{Engine, engine::general_purpose::STANDARD};
use ed25519_dalek::pkcs8::{DecodePrivateKey, DecodePublicKey};
use zeroize::Zeroizing;

use super::{Algorithm, KeyError, PublicKey, SecretKey, explicit_curve};
use crate::codec::text;

type Secret = Zeroizing<Vec<u8>>;

// The DER that casper-client puts around a key is the same for every key of an algorithm.
pub(super) const ED25519_SECRET_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
const ED25519_PUBLIC_PREFIX: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";
const SECP256K1_SECRET_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x01\x04\x20";
const SECP256K1_SECRET_SUFFIX: &[u8] = b"\xa0\x07\x06\x05\x2b\x81\x04\x00\x0a";
const SECP256K1_PUBLIC_PREFIX: &[u8] =
    b"\x30\x36\x30\x10\x06\x07\x2a\x86\x48\xce\x3d\x02\x01\x06\x05\x2b\x81\x04\x00\x0a\x03\x22\x00";

impl SecretKey {
    /// Reads the contents of a key file, whatever its line ends, encoding or surrounding text.
    ///
    /// It takes PKCS#8 and SEC1, as PEM or DER, and a 64-byte Ed25519 secret in hex or base64.
    /// A bare 32-byte secret does not say its algorithm, and needs [`parse_as`](Self::parse_as).
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, KeyError> {
        parse_secret(contents.as_ref(), None)
    }

    /// Like [`parse`](Self::parse), for a key that must be of `algorithm` and may be bare.
    pub fn parse_as(algorithm: Algorithm, contents: impl AsRef<[u8]>) -> Result<Self, KeyError> {
        let key = parse_secret(contents.as_ref(), Some(algorithm))?;
        if key.algorithm() != algorithm {
            return Err(KeyError::invalid(format!("the key is {}, not {algorithm}", key.algorithm())));
        }
        Ok(key)
    }

    /// The key as casper-client writes `secret_key.pem`. The text is zeroed on drop.
    pub fn to_pem(&self) -> impl std::ops::Deref<Target = String> + use<> {
        let (label, prefix, suffix) = match self.algorithm() {
            Algorithm::Ed25519 => ("PRIVATE KEY", ED25519_SECRET_PREFIX, &[][..]),
            Algorithm::Secp256k1 => ("EC PRIVATE KEY", SECP256K1_SECRET_PREFIX, SECP256K1_SECRET_SUFFIX),
        };
        let der = Secret::new([prefix, self.secret_bytes().as_slice(), suffix].concat());
        Zeroizing::new(pem(label, &der))
    }
}

impl PublicKey {
    /// Reads the contents of `public_key.pem` or `public_key_hex`, however it was saved.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, KeyError> {
        let text = readable(contents.as_ref());
        let Some(block) = only_pem_block(&text, "PUBLIC KEY")? else {
            if text.contains("PRIVATE KEY") {
                return Err(KeyError::invalid("this is a secret key, not a public key"));
            }
            let key = only_word(&text, |word| word.len() >= 64 && is_hex(word))?;
            return key.parse().map_err(|error: crate::codec::ParseError| KeyError::invalid(error.reason()));
        };
        if let Ok(key) = ed25519_dalek::VerifyingKey::from_public_key_der(&block) {
            return Ok(Self::ed25519(&key));
        }
        let named = k256::ecdsa::VerifyingKey::from_public_key_der(&block).ok();
        let key = named.or_else(|| explicit_curve::public_key(&block));
        key.map(|key| Self::secp256k1(&key))
            .ok_or_else(|| KeyError::invalid("it is damaged, or neither Ed25519 nor secp256k1"))
    }

    /// The key as casper-client writes `public_key.pem`. The system key has no such form.
    pub fn to_pem(&self) -> Option<String> {
        let prefix = match self.algorithm()? {
            Algorithm::Ed25519 => ED25519_PUBLIC_PREFIX,
            Algorithm::Secp256k1 => SECP256K1_PUBLIC_PREFIX,
        };
        Some(pem("PUBLIC KEY", &[prefix, self.untagged()].concat()))
    }
}

fn parse_secret(contents: &[u8], algorithm: Option<Algorithm>) -> Result<SecretKey, KeyError> {
    if let Ok(key) = secret_from_der(contents) {
        return Ok(key);
    }
    let text = readable(contents);
    if text.contains("ENCRYPTED PRIVATE KEY") || is_encrypted_der(contents) {
        return Err(KeyError::invalid(KeyError::ENCRYPTED));
    }
    if text.contains("4,ENCRYPTED") {
        return Err(KeyError::invalid("it is encrypted in OpenSSL's old form; convert it with `openssl pkcs8 -topk8`"));
    }
    if let Some(der) = only_pem_block(&text, "PRIVATE KEY")? {
        return secret_from_der(&der);
    }
    if text.contains("PUBLIC KEY-") {
        return Err(KeyError::invalid("this is a public key, not a secret key"));
    }
    let word = only_word(&text, |word| raw_secret(word).is_some())?;
    let bytes = raw_secret(word).unwrap_or_default();
    match (bytes.len(), bytes.first().copied().and_then(Algorithm::from_tag)) {
        (32, _) => SecretKey::new(algorithm.ok_or(KeyError::AlgorithmNeeded)?, &bytes),
        // Read as a tagged secret, `public_key_hex` would open an account that anyone can rob.
        (33 | 34, Some(_)) => Err(KeyError::invalid("this looks like a public key, not a secret key")),
        (64, _) => SecretKey::new(Algorithm::Ed25519, &bytes),
        _ => secret_from_der(&bytes),
    }
}

/// Encrypted PKCS#8 names its scheme, PBES2, within its first few bytes.
fn is_encrypted_der(contents: &[u8]) -> bool {
    const PBES2: &[u8] = b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x05\x0d";
    memchr::memmem::find(contents, PBES2).is_some_and(|at| at < 8)
}

fn raw_secret(word: &str) -> Option<Secret> {
    let digits = word.strip_prefix("0x").unwrap_or(word);
    let bytes = if is_hex(digits) { hex::decode(digits).ok() } else { STANDARD.decode(word).ok() };
    bytes.map(Secret::new).filter(|bytes| bytes.len() >= 32)
}

pub(super) fn secret_from_der(der: &[u8]) -> Result<SecretKey, KeyError> {
    if let Ok(key) = ed25519_dalek::SigningKey::from_pkcs8_der(der) {
        return SecretKey::new(Algorithm::Ed25519, key.as_bytes());
    }
    let named = k256::SecretKey::from_pkcs8_der(der).or_else(|_| k256::SecretKey::from_sec1_der(der)).ok();
    if let Some(key) = named.or_else(|| explicit_curve::secret_key(der)) {
        return SecretKey::new(Algorithm::Secp256k1, &Zeroizing::new(key.to_bytes()));
    }
    seed_with_public_key(der).ok_or_else(|| KeyError::invalid("it is damaged, or neither Ed25519 nor secp256k1"))
}

/// Some libraries put the public key after an Ed25519 seed in ways that are not valid PKCS#8.
/// That the two match is proof enough that the seed was found.
fn seed_with_public_key(der: &[u8]) -> Option<SecretKey> {
    let seed_at = if der.len() == 64 { 0 } else { ED25519_SECRET_PREFIX.len() };
    let (seed, rest) = der.get(seed_at..)?.split_first_chunk::<32>()?;
    let pair = Secret::new([*seed, *rest.last_chunk::<32>()?].concat());
    SecretKey::new(Algorithm::Ed25519, &pair).ok()
}

/// A note beside the key may be in any code page; the key itself is ASCII.
pub(super) fn readable(contents: &[u8]) -> Zeroizing<String> {
    text::decode(contents).unwrap_or_else(|_| Zeroizing::new(String::from_utf8_lossy(contents).into_owned()))
}

/// The contents of the one PEM block whose label ends in `label`.
pub(super) fn only_pem_block(text: &str, label: &str) -> Result<Option<Secret>, KeyError> {
    let mut blocks = text.split("-----BEGIN").skip(1).filter_map(|block| {
        let (found, rest) = block.split_once("-----")?;
        found.trim_end().ends_with(label).then_some(rest)
    });
    let Some(block) = blocks.next() else { return Ok(None) };
    if blocks.next().is_some() {
        return Err(several_keys());
    }
    let (body, _) =
        block.split_once("-----END").ok_or_else(|| KeyError::invalid("it is cut short: there is no END line"))?;
    let mut digits = Zeroizing::new(String::with_capacity(body.len()));
    // A key kept in an environment variable or a JSON string has its line ends escaped.
    let pieces = body.split("\\n").flat_map(|line| line.split("\\r"));
    digits.extend(pieces.flat_map(str::chars).filter(|character| !character.is_whitespace()));
    let der = STANDARD.decode(digits.as_bytes()).map_err(|_| KeyError::invalid("its base64 is damaged"))?;
    Ok(Some(Secret::new(der)))
}

fn only_word(text: &str, is_key: impl Fn(&str) -> bool) -> Result<&str, KeyError> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && !"+/=".contains(c));
    // `=` pads base64 at the end of a word, and anywhere else assigns the value after it.
    let values = words.map(|word| word.trim_end_matches('=').rfind('=').map_or(word, |at| &word[at + 1..]));
    let mut keys = values.filter(|word| is_key(word));
    match (keys.next(), keys.next()) {
        (Some(key), None) => Ok(key),
        (Some(_), Some(_)) => Err(several_keys()),
        (None, _) => Err(KeyError::invalid("no key was found: expected PEM, DER, hex or base64")),
    }
}

fn several_keys() -> KeyError {
    KeyError::invalid("it holds more than one key; keep one to a file")
}

fn is_hex(word: &str) -> bool {
    word.bytes().all(|digit| digit.is_ascii_hexdigit())
}

/// casper-client ends lines with CRLF on every platform.
pub(super) fn pem(label: &str, der: &[u8]) -> String {
    const BYTES_PER_LINE: usize = 48;
    // Sized so that it never moves, which would leave a copy of a secret behind.
    let mut text = String::with_capacity(256);
    text.extend(["-----BEGIN ", label, "-----\r\n"]);
    for line in der.chunks(BYTES_PER_LINE) {
        STANDARD.encode_string(line, &mut text);
        text.push_str("\r\n");
    }
    text.extend(["-----END ", label, "-----\r\n"]);
    text
}
