//! Whether a transaction has the signatures that its account asks for.

use serde::Serialize;

use crate::{
    Client, Error, Result,
    crypto::{AccountHash, PublicKey},
    signer::TransactionKind,
    types::{AccountKeys, Transaction},
};

/// What a transaction's signatures weigh, and what they must. From [`Client::signing_weight`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SigningWeight {
    /// The weight of the account's keys that have signed.
    pub has: u8,
    /// The account's threshold for managing keys, if the transaction changes them, and otherwise that for sending.
    pub needs: u8,
    /// The signers that are not among the account's keys. A node refuses a transaction that has any.
    pub strangers: Vec<PublicKey>,
}

impl SigningWeight {
    /// Whether the account accepts these signatures.
    pub fn is_enough(&self) -> bool {
        self.has >= self.needs && self.strangers.is_empty()
    }
}

impl Client {
    /// Who may sign for an account. It is [`Error::NotFound`] if the account does not exist yet.
    pub async fn account_keys(&self, account: impl Into<AccountHash>) -> Result<AccountKeys> {
        let account = account.into();
        let keys = self.account(account).await?.and_then(|entity| entity.keys());
        keys.ok_or_else(|| Error::NotFound(format!("the account {account}")))
    }

    /// Weighs a transaction's signatures by its account's latest keys. One that does not verify weighs nothing.
    pub async fn signing_weight(&self, transaction: &Transaction) -> Result<SigningWeight> {
        let hash = transaction.bytes_to_sign()?;
        let account = transaction.initiator().and_then(|initiator| initiator.account_hash());
        let keys = self.account_keys(account.ok_or_else(|| Error::NotFound("its sender's account".into()))?).await?;
        let valid = transaction.approvals().iter().filter(|it| it.signer.verify(hash, &it.signature).is_ok());
        let signers = transaction.approvals().iter().map(|approval| approval.signer);
        Ok(SigningWeight {
            has: keys.weight_of(valid.map(|approval| approval.signer)),
            needs: match transaction.kind() {
                TransactionKind::KeyChange(_) => keys.manage_threshold,
                _ => keys.send_threshold,
            },
            strangers: signers.filter(|signer| !keys.weights.contains_key(&signer.account_hash())).collect(),
        })
    }
}
