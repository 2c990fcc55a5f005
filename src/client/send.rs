//! From a description to a transaction that a node has.

use super::{Client, PendingTransaction, handle::other_chain};
use crate::{
    Error, Result,
    builder::{Limit, LimitError, Network, Tx},
    crypto::{PublicKey, Signer},
    rpc::RpcError,
    types::{BlockId, Transaction, TransactionId},
};

impl Client {
    /// Builds, signs and submits. The chain's name, the format, the pricing mode and a native
    /// call's payment come from the node, and its limits are checked before anything is signed.
    ///
    /// It runs as, and spends from, **the signer's own account**. For an account with other or
    /// several keys, [`prepare`](Self::prepare) it for that account, sign with each, and [`submit`](Self::submit).
    ///
    /// The signer is asked once, and every retry sends those same bytes, so one call never pays
    /// twice. **Calling `send` again makes a new transaction**: after
    /// [`Error::SendUnconfirmed`], submit or wait for the one in the error instead.
    ///
    /// If this future is dropped or the process dies, the hash is lost with it. To survive that,
    /// use [`prepare`](Self::prepare), sign, store the transaction, and then [`submit`](Self::submit).
    pub async fn send(&self, tx: Tx, signer: &dyn Signer) -> Result<PendingTransaction> {
        let mut transaction = self.prepare(tx, signer.public_key()).await?;
        transaction.sign(signer).await?;
        self.put(&transaction).await
    }

    /// Builds the unsigned transaction that `sender`'s account runs and pays for.
    pub async fn prepare(&self, tx: Tx, sender: PublicKey) -> Result<Transaction> {
        let mut network = self.network_to_send_on().await?;
        if tx.needs_auction_contract(&network) {
            network = network.with_auction_contract(self.at(BlockId::Latest).await?.auction_contract().await?);
        }
        let tx = match self.clock() {
            Some(clock) if !tx.has_timestamp() => tx.timestamp(clock.0()),
            _ => tx,
        };
        Ok(tx.build(&network, sender)?)
    }

    /// Hands a signed transaction to a node, after checking its approvals and the chain's limits.
    ///
    /// Submitting the same transaction again is safe: it runs at most once. If a node refuses one
    /// that it already has, this still succeeds. If it refuses one as expired, it may have run
    /// unseen by that node, so the error is [`Error::SendUnconfirmed`] and a wait settles it.
    pub async fn submit(&self, transaction: &Transaction) -> Result<PendingTransaction> {
        transaction.verify()?;
        self.network_to_send_on().await?.check(transaction)?;
        match self.put(transaction).await {
            Err(Error::Rpc(refusal)) if refusal.node_error().is_some() => {
                self.after_refusal(transaction, refusal).await
            }
            submitted => submitted,
        }
    }

    /// The handle of a transaction that was sent earlier, perhaps by another process.
    pub fn pending(&self, id: impl Into<TransactionId>) -> PendingTransaction {
        PendingTransaction::from_id(self.clone(), id.into())
    }

    /// The handle of a signed transaction that may or may not have reached a node. Unlike one
    /// from a hash, it can end in [`Outcome::Expired`](super::Outcome::Expired) even if none did.
    pub fn pending_signed(&self, transaction: &Transaction) -> PendingTransaction {
        PendingTransaction::of(self.clone(), transaction)
    }

    /// An earlier submit may have been taken, and may even be why this one is refused, as when it emptied the account.
    async fn after_refusal(&self, transaction: &Transaction, error: RpcError) -> Result<PendingTransaction> {
        let has_expired = error.node_error().is_some_and(|error| error.mentions(&["expired"]));
        match self.transaction(transaction.hash()).await {
            Ok(Some(_)) => Ok(self.pending_signed(transaction)),
            Ok(None) if !has_expired => Err(error.into()),
            _ => Err(Error::SendUnconfirmed { hash: transaction.hash(), transaction: transaction.clone(), error }),
        }
    }

    async fn network_to_send_on(&self) -> Result<Network> {
        let network = self.network().await?;
        match self.expected_chain_name() {
            Some(expected) if expected != network.name() => {
                Err(LimitError::new(Limit::ChainName, other_chain(network.name(), expected)).into())
            }
            _ => Ok(network),
        }
    }

    async fn put(&self, transaction: &Transaction) -> Result<PendingTransaction> {
        let accepted = match transaction {
            Transaction::Deploy(deploy) => self.rpc().account_put_deploy(deploy).await.map(drop),
            other => self.rpc().account_put_transaction(other).await.map(drop),
        };
        match accepted {
            Ok(()) => Ok(self.pending_signed(transaction)),
            Err(error) if error.may_have_taken_effect() => {
                Err(Error::SendUnconfirmed { hash: transaction.hash(), transaction: transaction.clone(), error })
            }
            Err(error) if is_ahead_of_node(&error) => Err(Error::ClockDrift(error)),
            Err(error) => Err(error.into()),
        }
    }
}

fn is_ahead_of_node(error: &RpcError) -> bool {
    const WORDINGS: &[&str] =
        &["is later than node's validation timestamp", "has not yet occurred", "timestamp is in the future"];
    error.node_error().is_some_and(|error| error.mentions(WORDINGS))
}
