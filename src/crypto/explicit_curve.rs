//! secp256k1 keys whose files spell the curve's parameters out instead of naming it, as the .NET SDK's do.

use k256::{
    ecdsa::VerifyingKey,
    pkcs8::der::{Decode, asn1::AnyRef},
};

/// The prime, the generator's x and the order. Together they are no other curve's.
const PARAMETERS: [&str; 3] = [
    "fffffffffffffffffffffffffffffffffffffffffffffffffffffffefffffc2f",
    "79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798",
    "fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141",
];

pub(super) fn public_key(der: &[u8]) -> Option<VerifyingKey> {
    let [algorithm, bits] = fields(der)?[..] else { return None };
    let (_unused_bits, point) = bits.value().split_first().filter(|_| spells_out_the_curve(algorithm))?;
    VerifyingKey::from_sec1_bytes(point).ok()
}

/// Reads PKCS#8 or SEC1.
pub(super) fn secret_key(der: &[u8]) -> Option<k256::SecretKey> {
    let secret = match fields(der)?[..] {
        [_version, algorithm, sec1, ..] if spells_out_the_curve(algorithm) => *fields(sec1.value())?.get(1)?,
        [_version, secret, parameters, ..] if spells_out_the_curve(parameters) => secret,
        _ => return None,
    };
    k256::SecretKey::from_slice(secret.value()).ok()
}

fn fields(sequence: &[u8]) -> Option<Vec<AnyRef<'_>>> {
    Vec::from_der(sequence).ok()
}

fn spells_out_the_curve(field: AnyRef<'_>) -> bool {
    let holds = |bytes: Vec<u8>| memchr::memmem::find(field.value(), &bytes).is_some();
    PARAMETERS.into_iter().all(|parameter| hex::decode(parameter).is_ok_and(holds))
}
