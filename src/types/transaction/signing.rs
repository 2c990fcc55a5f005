//! Approving a transaction, and checking the approvals that it has.

use super::{Approval, Transaction};
use crate::{
    crypto::{Digest, PublicKey, Signature, SignerError},
    signer::{SignRequest, Signer, checked_signature},
    types::{IntegrityError, integrity::check_hash},
};

impl Transaction {
    /// The 32 bytes that each signer signs: the hash, once it is checked against the contents.
    pub fn bytes_to_sign(&self) -> Result<Digest, IntegrityError> {
        let hash = match self {
            Self::Deploy(deploy) => {
                check_hash("deploy body", &(&deploy.payment, &deploy.session), deploy.header.body_hash.as_bytes())?;
                check_hash("deploy header", &deploy.header, deploy.hash.as_bytes())?;
                deploy.hash.as_bytes()
            }
            Self::V1(v1) => {
                check_hash("transaction payload", &v1.payload, v1.hash.as_bytes())?;
                v1.hash.as_bytes()
            }
            Self::Unknown(unknown) => return Err(unknown.encode_error().into()),
        };
        Ok(Digest::new(*hash))
    }

    /// Adds the signer's approval. If the key has already signed, the signer is not asked again.
    ///
    /// It refuses a transaction whose contents do not match its hash, so that what a person
    /// reviewed is what they sign.
    pub async fn sign(&mut self, signer: &dyn Signer) -> Result<(), SignError> {
        let (hash, key) = (self.bytes_to_sign()?, signer.public_key());
        if !self.is_approved_by(&key, hash) {
            let signature = checked_signature(signer, SignRequest::new(hash.as_ref()).with_transaction(self)).await?;
            self.set_approval(Approval { signer: key, signature });
        }
        Ok(())
    }

    /// Adds a signature of [`bytes_to_sign`](Self::bytes_to_sign) that was made elsewhere, if it
    /// verifies. If the key has already signed, nothing changes.
    pub fn add_approval(&mut self, signer: PublicKey, signature: Signature) -> Result<(), IntegrityError> {
        let (hash, signature) = (self.bytes_to_sign()?, signature.normalized());
        signer.verify(hash, &signature)?;
        if !self.is_approved_by(&signer, hash) {
            self.set_approval(Approval { signer, signature });
        }
        Ok(())
    }

    /// Adds the approvals of another copy of this transaction, which was signed apart. If any does not verify, none is added.
    pub fn merge(&mut self, copy: &Self) -> Result<(), IntegrityError> {
        let hash = self.bytes_to_sign()?;
        if copy.bytes_to_sign()? != hash {
            return Err(IntegrityError::OtherTransaction);
        }
        copy.approvals()
            .iter()
            .try_for_each(|approval| approval.signer.verify(hash, &approval.signature.normalized()))?;
        copy.approvals().iter().try_for_each(|approval| self.add_approval(approval.signer, approval.signature))
    }

    /// Checks the hashes, that there is an approval, and that every approval is valid.
    ///
    /// Whether the signers have enough weight in the account is for the chain to say.
    pub fn verify(&self) -> Result<(), IntegrityError> {
        let hash = self.bytes_to_sign()?;
        if self.approvals().is_empty() {
            return Err(IntegrityError::Unsigned);
        }
        for approval in self.approvals() {
            approval.signer.verify(hash, &approval.signature)?;
        }
        Ok(())
    }

    fn is_approved_by(&self, key: &PublicKey, hash: Digest) -> bool {
        self.approvals().iter().any(|approval| approval.signer == *key && key.verify(hash, &approval.signature).is_ok())
    }

    /// Replaces any invalid approval that claims to be by the same key.
    fn set_approval(&mut self, approval: Approval) {
        let approvals = match self {
            Self::Deploy(deploy) => &mut deploy.approvals,
            Self::V1(v1) => &mut v1.approvals,
            Self::Unknown(_) => return,
        };
        approvals.retain(|existing| existing.signer != approval.signer);
        approvals.insert(approval);
    }
}

/// Why a transaction was not signed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SignError {
    /// The transaction does not match its hash.
    #[error(transparent)]
    Integrity(#[from] IntegrityError),
    /// The signer gave no valid signature.
    #[error(transparent)]
    Signer(#[from] SignerError),
}
