use std::fs;

use base64::{Engine, engine::general_purpose::STANDARD};
use casper_sdk::{codec::hex, crypto::*};
use casper_types::AsymmetricType;

use super::keys::pairs;
use crate::support::{
    data::{alice, bob, fixture, fixture_text},
    saved::as_people_save,
};

fn pem(label: &str, der: &[u8]) -> String {
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", STANDARD.encode(der))
}

fn in_any_surroundings(text: &str) -> Vec<Vec<u8>> {
    let noted = format!("Treasury key (do not share)\n\n  {text}\n\nmade on 2025-05-06\n");
    [text, text.trim(), &noted].into_iter().flat_map(as_people_save).collect()
}

#[test]
fn every_form_of_secret_key_reads_however_it_was_saved() {
    let (alice, bob) = (alice().public_key(), bob().public_key());
    let pair = [&[2; 32], alice.untagged()].concat();
    // RFC 5958's second version, which adds the public key.
    let header = hex::decode("3051020101300506032b657004220420").unwrap();
    let pkcs8_v2 = [&header[..], &[2; 32], &[0x81, 0x21, 0], alice.untagged()].concat();
    let forms = [
        (fixture_text("keys/ed25519-pkcs8.pem"), alice),
        (pem("PRIVATE KEY", &pkcs8_v2), alice),
        (pem("PRIVATE KEY", &pair), alice),
        (hex::encode(&pair), alice),
        (STANDARD.encode(&pair), alice),
        (format!("SECRET_KEY={}", STANDARD.encode(&pair)), alice),
        (fixture_text("keys/secp256k1-sec1.pem"), bob),
        (fixture_text("keys/secp256k1-pkcs8.pem"), bob),
        (fixture_text("keys/secp256k1-with-parameters.pem"), bob),
        (fixture_text("keys/secp256k1-with-text.pem"), bob),
        (format!("KEY={:?}", fixture_text("keys/secp256k1-sec1.pem")), bob),
    ];
    for (text, key) in forms {
        for saved in in_any_surroundings(&text) {
            assert_eq!(SecretKey::parse(saved).unwrap_or_else(|error| panic!("{error}: {text}")).public_key(), key);
        }
    }
    assert_eq!(SecretKey::from_file(fixture("keys/ed25519-pkcs8.der")).unwrap().public_key(), alice);
    assert_eq!(SecretKey::from_file(fixture("keys/secp256k1-sec1.der")).unwrap().public_key(), bob);
}

#[test]
fn a_bare_secret_needs_its_algorithm() {
    for text in ["03".repeat(32), format!("0x{}", "03".repeat(32)), STANDARD.encode([3; 32])] {
        for saved in in_any_surroundings(&text) {
            assert!(matches!(SecretKey::parse(&saved), Err(KeyError::AlgorithmNeeded)));
            assert_eq!(SecretKey::parse_as(Algorithm::Secp256k1, saved).unwrap().public_key(), bob().public_key());
        }
    }
    let error = SecretKey::from_file_as(Algorithm::Ed25519, fixture("keys/secp256k1-sec1.pem")).unwrap_err();
    assert!(error.to_string().contains("secp256k1, not ed25519"), "{error}");
}

#[test]
fn public_keys_read_however_they_were_saved() {
    for (key, file) in [(alice().public_key(), "ed25519"), (bob().public_key(), "secp256k1")] {
        for text in [fixture_text(&format!("keys/{file}-public.pem")), key.to_string(), key.to_checksummed()] {
            in_any_surroundings(&text).iter().for_each(|saved| assert_eq!(PublicKey::parse(saved).unwrap(), key));
        }
    }
}

#[test]
fn a_file_with_no_usable_key_is_refused_with_the_cause_and_without_the_secret() {
    let good = fixture_text("keys/ed25519-pkcs8.pem");
    let cases = [
        (fixture_text("keys/encrypted-pkcs8.pem"), "encrypted"),
        (fixture_text("keys/encrypted-sec1.pem"), "encrypted"),
        (fixture_text("keys/p256-sec1.pem"), "neither Ed25519 nor secp256k1"),
        (fixture_text("keys/x25519-pkcs8.pem"), "neither Ed25519 nor secp256k1"),
        (fixture_text("keys/ed25519-public.pem"), "public key"),
        (alice().public_key().to_string(), "public key"),
        (bob().public_key().to_string(), "public key"),
        (good.repeat(2), "more than one"),
        (good[..80].into(), "cut short"),
        (good.replace("AgIC", "Ag!C"), "damaged"),
        ("02".repeat(64), "second half"),
        (String::new(), "no key"),
        (" ".repeat(70_000), "too large"),
    ];
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.pem");
    for (text, cause) in cases {
        fs::write(&path, text).unwrap();
        let error = SecretKey::from_file(&path).unwrap_err();
        let shown = format!("{error} {error:?}");
        assert!(shown.contains(cause) && shown.contains("mine.pem"), "{cause}: {shown}");
        assert!(!shown.contains("AgIC") && !shown.contains("020202"), "{shown}");
    }
    assert!(PublicKey::parse(good).unwrap_err().to_string().contains("secret key"));
    assert!(matches!(SecretKey::from_file(folder.path().join("missing")), Err(KeyError::Io { .. })));
}

#[test]
fn debug_shows_no_secret() {
    for key in [alice(), bob()] {
        assert_eq!(format!("{key:?}"), format!("SecretKey {{ public_key: {:?}, .. }}", key.public_key()));
    }
    assert_eq!(format!("{:?}", Mnemonic::generate().unwrap().with_passphrase("hunter2")), "Mnemonic { .. }");
}

#[test]
fn written_files_are_those_of_casper_types() {
    for (secret, theirs) in pairs(3) {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path().join("new/keys");
        secret.write_files(&folder).unwrap();
        let read = |name| fs::read_to_string(folder.join(name)).unwrap();
        let their_key = casper_types::PublicKey::from(&theirs);
        assert_eq!(read("secret_key.pem"), theirs.to_pem().unwrap());
        assert_eq!(read("public_key.pem"), their_key.to_pem().unwrap());
        assert_eq!(read("public_key_hex"), their_key.to_hex());
        assert_eq!(SecretKey::from_file(folder.join("secret_key.pem")).unwrap().public_key(), secret.public_key());
        assert_eq!(PublicKey::from_file(folder.join("public_key.pem")).unwrap(), secret.public_key());
        #[cfg(unix)]
        {
            use std::os::unix::fs::PermissionsExt;
            assert_eq!(fs::metadata(folder.join("secret_key.pem")).unwrap().permissions().mode() & 0o777, 0o600);
        }
    }
}

#[test]
fn writing_never_overwrites() {
    for name in ["secret_key.pem", "public_key.pem", "public_key_hex"] {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(name), "precious").unwrap();
        assert!(alice().write_files(&folder).unwrap_err().to_string().contains(name));
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), "precious");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}
