use std::fs;

use super::shell::Shell;
use crate::support::{
    data::{alice, bob},
    saved::as_people_save,
};

const PHRASE: &str = "abandon abandon abandon abandon abandon abandon abandon abandon abandon abandon abandon about";

#[test]
fn a_new_key_is_private_and_never_overwritten() {
    let shell = Shell::new();
    let made = shell.json("key new ada --algorithm secp256k1");
    let secret = fs::read_to_string(shell.path("ada/secret_key.pem")).unwrap();
    assert!(!made.to_string().contains(secret.lines().nth(1).unwrap()));
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&shell.path("ada/secret_key.pem").metadata().unwrap()) & 0o777,
        0o600
    );
    for file in ["ada", "ada/secret_key.pem", "ada/public_key.pem", "ada/public_key_hex"] {
        let shown = shell.json(&format!("key show {file}"));
        assert_eq!((&shown["public_key"], &shown["account_hash"]), (&made["public_key"], &made["account_hash"]));
    }

    shell.fails("key new ada", 2, "exists");
    assert_eq!(fs::read_to_string(shell.path("ada/secret_key.pem")).unwrap(), secret);
}

#[test]
fn key_files_and_phrases_read_the_same_however_they_were_saved() {
    let shell = Shell::new();
    for key in [alice(), bob()] {
        for saved in as_people_save(&format!("\n{}\n\n", *key.to_pem())) {
            shell.write("key.pem", saved);
            assert_eq!(shell.json("key show key.pem")["public_key"], key.public_key().to_string());
        }
    }
    let expected = PHRASE.parse::<casper_sdk::crypto::Mnemonic>().unwrap().account(1).unwrap().public_key();
    for (index, saved) in as_people_save(&PHRASE.replace(' ', "\n")).into_iter().enumerate().step_by(4) {
        shell.write("phrase", saved);
        let imported = shell.json(&format!("key import wallet{index} --from phrase --index 1"));
        assert_eq!(imported["public_key"], expected.to_string());
    }
}

#[test]
fn a_secret_is_neither_taken_as_an_argument_nor_repeated() {
    let (shell, bare) = (Shell::new(), "02".repeat(32));
    for (line, secret) in [
        (format!("key import ada {PHRASE}"), "abandon"),
        (format!("key import '{PHRASE}'"), "abandon"),
        (format!("key import ada --from '{PHRASE}'"), "abandon"),
        (format!("key sign hello --key {bare}"), &bare),
        (format!("key show {bare}"), &bare),
    ] {
        assert!(!shell.fails(&line, 2, "error").stderr.contains(secret), "{line}");
    }

    shell.write("bare", &bare);
    shell.fails("key show bare", 2, "--raw");
    assert_eq!(shell.json("key import ada --from bare --raw ed25519")["public_key"], alice().public_key().to_string());
}

#[test]
fn a_signed_message_checks_with_or_without_its_tag() {
    let shell = Shell::new();
    bob().write_files(shell.path("bob")).unwrap();
    let signature = shell.ok("key sign 'log in' --key bob");
    bob().public_key().verify(b"Casper Message:\nlog in", &signature.trim().parse().unwrap()).unwrap();
    shell.write("message", "log in");
    shell.ok(&format!("key verify bob/public_key_hex {signature} --file message"));
    shell.ok(&format!("key verify {} {} 'log in'", bob().public_key(), &signature[2..]));
    shell.fails(&format!("key verify bob {signature} 'log out'"), 1, "not by");
}
