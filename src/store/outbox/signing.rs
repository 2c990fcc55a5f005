//! Asking the signer for the signatures of claimed entries.

use std::{pin::pin, time::Duration};

use tokio::time::{self, Instant};

use super::{config::life_of, plan::Claim, queue::Queue};
use crate::{
    Error, ErrorClass, Result,
    codec::printable,
    crypto::{Signer, SignerError},
};

/// Signed transactions wait for the rest of their plan, and grow older meanwhile.
const LONGEST_SIGNING: Duration = Duration::from_secs(30);

/// Claims that are in neither list were not reached, and go back to the queue.
#[derive(Default)]
pub(super) struct Signatures {
    pub(super) signed: Vec<Claim>,
    /// The keys of the entries that the signer refused, each with its words.
    pub(super) refused: Vec<(String, String)>,
    /// The entry at which it stopped for any other error.
    pub(super) failure: Option<(String, Error)>,
}

pub(super) async fn sign_all(signer: &dyn Signer, queue: &mut Queue, claims: Vec<Claim>) -> Signatures {
    let (mut signatures, began) = (Signatures::default(), Instant::now());
    for mut claim in claims {
        let (life, asked_at) = (Duration::from(life_of(&claim.transaction)), Instant::now());
        match sign(signer, &mut claim, queue.lease.duration.min(life), life).await {
            Ok(()) => signatures.signed.push(claim),
            Err(error) if error.class() == ErrorClass::Refused => {
                signatures.refused.push((claim.attempt.key, error.to_string()));
            }
            Err(error) => return Signatures { failure: Some((claim.attempt.key, error)), ..signatures },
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

async fn sign(signer: &dyn Signer, claim: &mut Claim, warn_after: Duration, give_up_after: Duration) -> Result<()> {
    let mut signing = pin!(claim.transaction.sign(signer));
    if let Ok(signed) = time::timeout(warn_after, &mut signing).await {
        return Ok(signed?);
    }
    let key = printable(&claim.attempt.key);
    tracing::warn!("the signer has not answered for \"{key}\", which another worker may now take");
    match time::timeout(give_up_after.saturating_sub(warn_after), signing).await {
        Ok(signed) => Ok(signed?),
        Err(_) => Err(SignerError::unavailable("it did not answer before the transaction expired").into()),
    }
}
