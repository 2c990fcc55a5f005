use std::{fs, process::Command};

use casper_sdk::crypto::{KeyError, Passphrase, SecretKey};

use crate::support::{
    data::{alice, bob, fixture_text},
    saved::as_people_save,
};

#[test]
fn what_openssl_encrypted_opens_however_it_was_saved() {
    let (right, wrong) = (Passphrase::new("secret"), Passphrase::new("secret "));
    for (file, key) in [("encrypted-pkcs8.pem", alice()), ("encrypted-scrypt.pem", bob())] {
        let pem = fixture_text(&format!("keys/{file}"));
        for saved in as_people_save(&pem) {
            assert_eq!(SecretKey::parse_encrypted(&saved, &right).unwrap().public_key(), key.public_key());
            assert!(SecretKey::parse(&saved).unwrap_err().needs_passphrase());
        }
        assert!(matches!(SecretKey::parse_encrypted(&pem, &wrong), Err(KeyError::WrongPassphrase)));
    }
    assert!(alice().to_encrypted_pem(&Passphrase::new("")).is_err());
    assert!(!format!("{right:?}").contains("secret"));
}

#[test]
#[ignore = "needs the openssl command"]
fn openssl_opens_what_we_encrypt() {
    for key in [alice(), bob()] {
        let folder = tempfile::tempdir().unwrap();
        key.write_encrypted_files(&folder, &Passphrase::new("thé vert")).unwrap();
        fs::write(folder.path().join("passphrase"), "thé vert\n").unwrap();
        let arguments = ["pkey", "-in", "secret_key.pem", "-passin", "file:passphrase"];
        let plain = Command::new("openssl").args(arguments).current_dir(&folder).output().unwrap();
        assert_eq!(SecretKey::parse(plain.stdout).unwrap().public_key(), key.public_key());
    }
}
