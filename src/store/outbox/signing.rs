//! Asking the signer for the signatures of claimed entries.

use std::{pin::pin, time::Duration};

use tokio::time::{self, Instant};

use super::{EntryCause, config::life_of, plan::Claim, queue::Queue};
use crate::{
    Error, ErrorClass, Result,
    codec::printable,
    crypto::PublicKey,
    signer::{SignerError, SignerSource},
    types::Transaction,
};

/// After this long, the outbox's status shows that the signer is silent.
const LONG_FOR_A_SIGNATURE: Duration = Duration::from_secs(10);
/// Signed transactions wait for the rest of their plan, and grow older meanwhile.
const LONGEST_SIGNING: Duration = Duration::from_secs(30);

/// Claims that are in neither list were not reached, and go back to the queue.
#[derive(Default)]
pub(super) struct Signatures {
    pub(super) signed: Vec<Claim>,
    /// The keys of the entries that the signer refused, each with its words.
    pub(super) refused: Vec<(String, String)>,
    /// The entry at which a payer's signer gave any other error. The rest of that payer's claims were not reached.
    pub(super) failures: Vec<(String, PublicKey, Error)>,
}

pub(super) async fn sign_all(signers: &dyn SignerSource, queue: &mut Queue, claims: Vec<Claim>) -> Signatures {
    let (mut signatures, began) = (Signatures::default(), Instant::now());
    for mut claim in claims {
        let (payer, life, asked_at) =
            (claim.reservation.payer, Duration::from(life_of(&claim.transaction)), Instant::now());
        if signatures.failures.iter().any(|(_, other, _)| *other == payer) {
            continue;
        }
        match sign(signers, queue, &mut claim, life).await {
            Ok(()) => signatures.signed.push(claim),
            Err(error) if error.class() == ErrorClass::Refused => {
                signatures.refused.push((claim.attempt.key, error.to_string()));
            }
            Err(error) => {
                signatures.failures.push((claim.attempt.key, payer, error));
                // What was signed before a long silence is near its expiry.
                if asked_at.elapsed() > LONG_FOR_A_SIGNATURE {
                    break;
                }
                continue;
            }
        }
        queue.allow_for_a_signature_of(asked_at.elapsed());
        if began.elapsed() > LONGEST_SIGNING.min(life / 4) {
            break;
        }
        // A database that is down will show when the signatures are stored.
        drop(queue.note_progress().await);
    }
    signatures
}

async fn sign(signers: &dyn SignerSource, queue: &Queue, claim: &mut Claim, life: Duration) -> Result<()> {
    let (key, deadline) = (&claim.attempt.key, Instant::now() + life);
    let mut signing = pin!(add_approvals(signers, claim.reservation.payer, &mut claim.transaction));
    if let Ok(signed) = time::timeout(queue.lease.duration.min(life).min(LONG_FOR_A_SIGNATURE), &mut signing).await {
        return signed;
    }
    tracing::warn!("the signer has not answered for \"{}\", which another worker may soon take", printable(key));
    drop(queue.note_waits(vec![(key.clone(), EntryCause::SignerSilent, "the signer has not answered".into())]).await);
    match time::timeout_at(deadline, signing).await {
        Ok(signed) => signed,
        Err(_) => Err(SignerError::unavailable("it did not answer before the transaction expired").into()),
    }
}

async fn add_approvals(source: &dyn SignerSource, payer: PublicKey, transaction: &mut Transaction) -> Result<()> {
    let signers = source.signers_for(payer).await?;
    if signers.is_empty() {
        return Err(SignerError::new(format!("the worker has no signer for {payer}")).into());
    }
    for signer in signers {
        transaction.sign(&signer).await?;
    }
    Ok(())
}
