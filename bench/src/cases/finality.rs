//! From a decoded block and its era's weights to strict finality.

use std::collections::BTreeMap;

use casper_sdk::{
    codec::from_json,
    prelude::*,
    rpc::{decode_reply, reply},
    types::EraId,
    verify::{Finality, FinalityRules, ValidatorSet},
};
use casper_types as cs;
use serde_json::json;

use super::ensure;
use crate::{
    Result, data,
    report::{Report, Row},
    timing::{contender, race},
};

pub fn run(report: &mut Report) -> Result {
    let (block, signatures) = data::signed_block();
    let signed = decode_reply::<reply::GetBlock>(data::block_reply(&block, &signatures))?.block_with_signatures;
    let signed = signed.ok_or("there is no block")?;
    let weights: BTreeMap<_, _> =
        data::validators().iter().map(|(key, weight)| (cs::PublicKey::from(key), cs::U512::from(*weight))).collect();
    let our_weights: Vec<(PublicKey, Motes)> = from_json(json!(Vec::from_iter(&weights)).to_string())?;
    let validators = ValidatorSet::new(EraId::new(data::ERA.value()), our_weights.into_iter().collect());
    let rules = FinalityRules::new(data::CHAIN_NAME);

    // `is_verified` would remember its answer, so this makes the call that it makes.
    let message = signed.finality_signatures(data::CHAIN_NAME).next().ok_or("there is no signature")?.signed_bytes();
    let peer = |message: &[u8]| -> Result<bool> {
        let mut weight = cs::U512::zero();
        for signature in &signatures {
            cs::crypto::verify(message, signature.signature(), signature.public_key())?;
            weight += *weights.get(signature.public_key()).ok_or("the signer is not a validator")?;
        }
        Ok(block.verify().is_ok() && weight * 3 > weights.values().copied().sum::<cs::U512>() * 2)
    };
    ensure(peer(&message)? && peer(b"another message").is_err(), "the peer accepts only what was signed")?;
    ensure(validators.verify(&signed, &rules)? == Finality::Strict, "every signature is good")?;
    validators.verify_quorum(&signed, &rules)?;
    ensure(validators.verify_quorum(&signed, &FinalityRules::new("other")).is_err(), "another chain is refused")?;

    let [quorum, every, peer] = race([
        contender(|| Ok(validators.verify_quorum(&signed, &rules)?)),
        contender(|| Ok(validators.verify(&signed, &rules)?)),
        contender(|| peer(&message)),
    ])?;
    report.add(Row::speedup("Finality, checking all 100 signatures", every, peer).target(1.6))?;
    report.add(Row::speedup("The same, where we stop at a quorum", quorum, peer))
}
