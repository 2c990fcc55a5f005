use casper_sdk::crypto::ExtendedPublicKey;
use std::collections::BTreeMap;

use casper_sdk::{
    codec::{from_json, hex},
    crypto::*,
};
use serde::Deserialize;

use crate::support::data::{alice, bob, fixture_text};

#[derive(Deserialize)]
struct Vectors {
    mnemonics: [Phrase; 3],
    messages: [Signed; 6],
}

#[derive(Deserialize)]
struct Phrase {
    phrase: String,
    passphrase: String,
    accounts: BTreeMap<u32, String>,
}

#[derive(Deserialize)]
struct Signed {
    public_key: PublicKey,
    account_hash: AccountHash,
    message: String,
    signature: String,
}

fn vectors() -> Vectors {
    from_json(fixture_text("keys/vectors.json")).unwrap()
}

#[test]
fn mnemonics_give_the_accounts_that_scure_derives() {
    for Phrase { phrase, passphrase, accounts } in vectors().mnemonics {
        let numbered = (1..).zip(phrase.split(' ')).map(|(number, word)| format!("{number}. {word}\r\n")).collect();
        for text in [format!("\u{feff} {}\n", phrase.to_uppercase().replace(' ', ", ")), numbered, phrase] {
            let mnemonic = text.parse::<Mnemonic>().unwrap().with_passphrase(&passphrase);
            for (index, key) in &accounts {
                assert_eq!(mnemonic.account(*index).unwrap().public_key().to_string(), *key);
                let watch_only: ExtendedPublicKey =
                    mnemonic.extended_public_key().unwrap().to_string().parse().unwrap();
                assert_eq!(watch_only.account(*index).unwrap().to_string(), *key);
            }
        }
    }
}

#[test]
fn a_wrong_phrase_is_refused_without_its_words() {
    let eleven = "abandon ".repeat(11);
    for (last, cause) in [("abandon", "checksum"), ("aboot", "word 12"), ("", "word count")] {
        let error = format!("{eleven}{last}").parse::<Mnemonic>().unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("aboot") && !error.contains("abandon"), "{error}");
    }
}

#[test]
fn a_generated_phrase_reads_back() {
    let mnemonic = Mnemonic::generate().unwrap();
    let words: Vec<_> = mnemonic.words().collect();
    let again: Mnemonic = words.join(" ").parse().unwrap();
    assert_eq!(words.len(), 24);
    assert_eq!(again.account(0).unwrap().public_key(), mnemonic.account(0).unwrap().public_key());
    assert!(mnemonic.account(1 << 31).is_err());
}

#[test]
fn messages_are_signed_as_casper_js_sdk_signs_them() {
    for Signed { public_key, account_hash, message, signature } in vectors().messages {
        let secret = [alice(), bob()].into_iter().find(|secret| secret.public_key() == public_key).unwrap();
        let signature = Signature::new(secret.algorithm(), &hex::decode(&signature).unwrap()).unwrap();
        assert_eq!(public_key.account_hash(), account_hash);
        assert_eq!(secret.sign_message(&message), signature);
        assert_eq!(public_key.verify_message(&message, &signature), Ok(()));
        assert!(public_key.verify(&message, &signature).is_err());
        assert!(public_key.verify_message(message + " ", &signature).is_err());
    }
}

#[test]
fn a_ledgers_signature_has_a_recovery_id_after_it() {
    for Signed { public_key, message, signature, .. } in vectors().messages {
        let bytes = hex::decode(&signature).unwrap();
        let bare = &bytes[bytes.len() - 64..];
        assert!(public_key.verify_message_bytes(&message, bare).is_ok());
        let with_its_id = [bare, &[1]].concat();
        let is_ecdsa = public_key.algorithm() == Some(Algorithm::Secp256k1);
        assert_eq!(public_key.verify_message_bytes(&message, &with_its_id).is_ok(), is_ecdsa);
        assert!(public_key.verify_message_bytes("another message", &with_its_id).is_err());
    }
    // One signature in 256 begins with what looks like the tag.
    let signed = (0..).map(|number: u32| (number.to_string(), bob().sign_message(number.to_string())));
    let (message, signature) = signed.take(10_000).find(|(_, it)| it.untagged()[0] == 2).unwrap();
    assert!(bob().public_key().verify_message_bytes(message, &[signature.untagged(), &[0]].concat()).is_ok());
}

#[test]
fn an_extended_key_that_would_give_other_addresses_is_refused() {
    // The root of BIP-32's first test vector.
    let public = "xpub661MyMwAqRbcFtXgS5sYJABqqG9YLmC4Q1Rdap9gSE8NqtwybGhePY2gZ29ESFjqJoCu1Rupje8YtGqsefD265TMg7usUDFdp6W1EGMcet8";
    let secret = "xprv9s21ZrQH143K3QTDL4LXw2F7HEK3wJUD2nW2nRk4stbPy6cq3jPPqjiChkVvvNKmPGJxWUtg6LnF5kejMRNNU3TGtRBeJgk33yuGBxrMPHi";
    for (text, cause) in
        [(public, "m/44'/506'/0'"), (secret, "a secret key"), (&public.replace("et8", "et9"), "checksum")]
    {
        let error = text.parse::<ExtendedPublicKey>().unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains(&text[4..20]), "{error}");
    }
    assert!(Mnemonic::generate().unwrap().extended_public_key().unwrap().account(1 << 31).is_err());
}
