use casper_sdk::{
    codec::{FromBytes, ToBytes, from_json, hex},
    crypto::*,
};
use casper_types::{self as theirs, AsymmetricType, bytesrepr};
use rand::Rng;

use crate::support::{
    data::{alice, bob},
    json::to_json,
    seeded::test_rng,
};

/// The same secrets, as ours and as theirs.
pub(super) fn pairs(count: usize) -> Vec<(SecretKey, theirs::SecretKey)> {
    let rng = &mut test_rng();
    let both = |secret: [u8; 32]| {
        [
            (SecretKey::new(Algorithm::Ed25519, &secret), theirs::SecretKey::ed25519_from_bytes(secret)),
            (SecretKey::new(Algorithm::Secp256k1, &secret), theirs::SecretKey::secp256k1_from_bytes(secret)),
        ]
    };
    (0..count).flat_map(|_| both(rng.r#gen())).map(|(ours, theirs)| (ours.unwrap(), theirs.unwrap())).collect()
}

#[test]
fn keys_addresses_and_signatures_equal_casper_types() {
    let mut keys = vec![(PublicKey::SYSTEM, theirs::PublicKey::System)];
    for (round, (secret, their_secret)) in pairs(40).into_iter().enumerate() {
        let (key, their_key) = (secret.public_key(), theirs::PublicKey::from(&their_secret));
        let message = vec![7; round];
        let their_signature = theirs::crypto::sign(&message, &their_secret, &their_key);
        let signature = Signature::from_bytes(&bytesrepr::serialize(their_signature).unwrap()).unwrap();
        assert_eq!(secret.sign(&message), signature);
        assert_eq!(to_json(&signature), to_json(&their_signature));
        assert_eq!(signature.to_string().parse(), Ok(signature));
        assert_eq!(key.verify(&message, &signature), Ok(()));
        assert_eq!(key.verify("another", &signature), Err(SignatureError::Mismatch(key)));
        assert_eq!(theirs::PublicKey::from_hex(key.to_checksummed()).unwrap(), their_key);
        keys.push((key, their_key));
    }
    for (key, their_key) in &keys {
        assert_eq!(key.to_bytes().unwrap(), bytesrepr::serialize(their_key).unwrap());
        assert_eq!(to_json(key), to_json(their_key));
        assert_eq!(key.account_hash().to_string(), their_key.to_account_hash().to_formatted_string());
        assert_eq!(key.to_checksummed().parse(), Ok(*key));
    }
    assert!(keys.windows(2).all(|pair| pair[0].0.cmp(&pair[1].0) == pair[0].1.cmp(&pair[1].1)));
}

#[test]
fn cep_57_agrees_with_casper_types() {
    let rng = &mut test_rng();
    let mut refused = 0;
    for length in 1..100 {
        let bytes: Vec<u8> = rng.random_vec(length..=length);
        let checksummed = hex::encode_checksummed(&bytes);
        assert_eq!(theirs::checksummed_hex::decode(&checksummed).unwrap(), bytes);
        for text in [checksummed.to_lowercase(), checksummed.to_uppercase(), checksummed.clone()] {
            assert_eq!(hex::decode(&text).unwrap(), bytes);
        }
        let mixed: String = checksummed.chars().map(|c| if rng.r#gen() { c.to_ascii_uppercase() } else { c }).collect();
        assert_eq!(hex::decode(&mixed).ok(), theirs::checksummed_hex::decode(&mixed).ok(), "{mixed}");
        refused += usize::from(hex::decode(&mixed).is_err());
    }
    assert!(refused > 50);
    let key = alice().public_key();
    assert_ne!(key.to_checksummed(), key.to_string());
}

#[test]
fn a_typed_key_is_checked_at_once_and_a_decoded_one_when_it_is_used() {
    let off_curve = format!("0202{}", "ff".repeat(32));
    assert!(off_curve.parse::<PublicKey>().unwrap_err().to_string().contains("not a point"));
    let decoded: PublicKey = from_json(format!("{off_curve:?}")).unwrap();
    assert_eq!(decoded.verify("x", &bob().sign("x")), Err(SignatureError::UnusableKey(decoded)));
    assert!(PublicKey::SYSTEM.verify("x", &"00".parse().unwrap()).is_err());
    assert!(matches!(alice().public_key().verify("x", &bob().sign("x")), Err(SignatureError::WrongAlgorithm(_))));
}

#[test]
fn ed25519_is_verified_strictly() {
    // With the neutral point as the key and as R, and s = 0, lax rules accept any message.
    let neutral = format!("01{}", "00".repeat(31));
    let key: PublicKey = format!("01{neutral}").parse().unwrap();
    let signature = format!("01{neutral}{}", "00".repeat(32)).parse().unwrap();
    assert_eq!(key.verify("anything", &signature), Err(SignatureError::Mismatch(key)));
}

#[test]
fn generated_keys_differ_and_sign() {
    for algorithm in [Algorithm::Ed25519, Algorithm::Secp256k1] {
        let [first, second] = [(); 2].map(|()| SecretKey::generate(algorithm).unwrap());
        assert_ne!(first.public_key(), second.public_key());
        assert_eq!(first.public_key().algorithm(), Some(algorithm));
        assert_eq!(first.public_key().verify("x", &first.sign("x")), Ok(()));
    }
    assert!(SecretKey::new(Algorithm::Secp256k1, &[0; 32]).is_err());
}
