//! Key files and mnemonics.

#![no_main]

use casper_sdk::crypto::{Algorithm, Mnemonic, PublicKey, SecretKey, Signature};
use casper_sdk_fuzz::{files, seed};

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    let keys = files("tests/fixtures/keys").into_iter().map(|(_, contents)| contents);
    let texts = ["abandon ".repeat(11) + "about", "02".repeat(32)].map(String::into_bytes);
    let as_utf16 = |text: &[u8]| [0xff, 0xfe].into_iter().chain(text.iter().flat_map(|byte| [*byte, 0])).collect();
    keys.filter(|contents| contents.len() < 2000).chain(texts).flat_map(move |text| [as_utf16(&text), text])
}

libfuzzer_sys::fuzz_target!(init: seed("key_files", seeds()), |input: &[u8]| {
    let named = [Algorithm::Ed25519, Algorithm::Secp256k1].map(|algorithm| SecretKey::parse_as(algorithm, input));
    for key in named.into_iter().chain([SecretKey::parse(input)]).flatten() {
        assert_eq!(SecretKey::parse(&*key.to_pem()).unwrap().public_key(), key.public_key());
    }
    if let Ok(key) = PublicKey::parse(input) {
        assert!(key.to_pem().is_none_or(|pem| PublicKey::parse(pem).unwrap() == key));
    }
    let _ = Signature::from_der(input);
    let _ = String::from_utf8_lossy(input).parse::<Mnemonic>();
});
