//! From a description to a transaction that a node has.

use std::{pin::pin, time::Duration};

use futures_util::future::{Either, select};
use tokio::time;
use tracing::{Instrument, field};

use super::{Outcome, PendingTransaction};
use crate::{
    Error, Result,
    builder::{BuildError, Limit, LimitError, Network, Tx, unused_timestamp},
    client::Client,
    crypto::{PublicKey, Signer},
    rpc::{RpcError, other_chain},
    types::{BlockId, Timestamp, Transaction},
};

impl Client {
    /// Builds, signs and submits. The chain's name, the format, the pricing mode and a native
    /// call's payment come from the node, and its limits are checked before anything is signed.
    ///
    /// Wasm needs a payment. With the `engine` feature and a 2.x chain you may leave it out: a trial
    /// run then finds it, and nothing is sent if that run fails.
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
    ///
    /// # Errors
    ///
    /// - [`Error::Build`] and [`Error::Signer`] mean that nothing was sent. So does an error from the trial run, which
    ///   has the [`revert`](Error::revert) if there was one.
    /// - [`Error::Rpc`] and [`Error::ClockDrift`] mean that no node took the transaction.
    /// - [`Error::SendUnconfirmed`] means that a node may have taken it, so **it may still run**.
    pub async fn send(&self, tx: Tx, signer: &dyn Signer) -> Result<PendingTransaction> {
        let span = tracing::info_span!("send", hash = field::Empty);
        let send = async {
            let mut transaction = self.prepare_with_a_payment(tx, signer.public_key()).await?;
            span.record("hash", field::display(transaction.hash()));
            transaction.sign(signer).await?;
            match self.put(&transaction).await {
                // A sidecar may have passed it on twice, and told only what the node said to the second copy.
                Err(Error::Rpc(refusal)) if refusal.node_error().is_some() && !refusal.is_retryable() => {
                    let is_known = matches!(self.unproved_record(&transaction.hash().into()).await, Ok(Some(_)));
                    if is_known { Ok(self.pending_signed(&transaction)) } else { Err(refusal.into()) }
                }
                sent => sent,
            }
        };
        send.instrument(span.clone()).await
    }

    /// [`prepare`](Self::prepare), with a trial run to find the payment if Wasm has none and there is an engine.
    pub(crate) async fn prepare_with_a_payment(&self, tx: Tx, sender: PublicKey) -> Result<Transaction> {
        match self.prepare(tx.clone(), sender).await {
            #[cfg(feature = "engine")]
            Err(Error::Build(BuildError::PaymentNeeded)) => {
                self.prepare(Box::pin(self.quote(tx, sender)).await?.into_tx()?, sender).await
            }
            prepared => prepared,
        }
    }

    /// Builds the unsigned transaction that `sender`'s account runs and pays for.
    ///
    /// # Errors
    ///
    /// It gives [`Error::Build`] if the transaction breaks a limit of the chain, or is Wasm with no payment. It gives
    /// [`Error::Rpc`] if the chain's rules cannot be read.
    pub async fn prepare(&self, tx: Tx, sender: PublicKey) -> Result<Transaction> {
        let mut network = self.network_to_send_on().await?;
        if tx.needs_auction_contract(&network) {
            network = network.with_auction_contract(self.at(BlockId::Latest).await?.auction_contract().await?);
        }
        let tx = if tx.has_timestamp() { tx } else { tx.timestamp(self.next_timestamp().await) };
        let built = tx.build(&network, sender);
        // A refusal may come from rules that an upgrade has replaced. Every estimate meets the one for a payment.
        if built.as_ref().is_err_and(|error| !matches!(error, BuildError::PaymentNeeded)) {
            self.networks().doubt();
        }
        Ok(built?)
    }

    async fn next_timestamp(&self) -> Timestamp {
        loop {
            match self.settings().clock.as_ref().map_or_else(unused_timestamp, |clock| clock.0()) {
                Some(timestamp) => return timestamp,
                None => time::sleep(Duration::from_millis(1)).await,
            }
        }
    }

    /// Hands a signed transaction to a node, after checking its approvals and the chain's limits.
    ///
    /// It is safe to submit the same transaction again, because it runs at most once. If a node refuses a transaction
    /// that it already has, this still succeeds.
    ///
    /// # Errors
    ///
    /// - [`Error::Integrity`] and [`Error::Build`] mean that it failed those checks, and was not sent.
    /// - [`Error::Rpc`] and [`Error::ClockDrift`] mean that no node took it in this call.
    /// - [`Error::SendUnconfirmed`] means that it may have been taken. You also get this if a node refuses it as
    ///   expired, since it may have run without that node seeing it. Wait for it to find out.
    pub async fn submit(&self, transaction: &Transaction) -> Result<PendingTransaction> {
        let submit = async {
            transaction.verify()?;
            // A transaction that was built elsewhere may be the first sign of an upgrade.
            if self.network_to_send_on().await?.check(transaction).is_err() {
                self.networks().doubt();
                self.network_to_send_on().await?.check(transaction)?;
            }
            match self.put(transaction).await {
                Err(Error::Rpc(refusal)) if refusal.node_error().is_some() => {
                    self.after_refusal(transaction, refusal).await
                }
                submitted => submitted,
            }
        };
        submit.instrument(tracing::info_span!("send", hash = %transaction.hash())).await
    }

    /// [Submits](Self::submit) a signed transaction and [waits](PendingTransaction::wait) for it.
    ///
    /// If it is unclear whether a node took the transaction, this goes on submitting it while it
    /// waits, so it never fails with [`Error::SendUnconfirmed`]. It is safe to call again with the
    /// same transaction, as after a restart: the transaction runs at most once.
    ///
    /// ```no_run
    /// # use casper_sdk::prelude::*;
    /// # async fn run(client: Client, transfer: Tx, alice: SecretKey) -> casper_sdk::Result<()> {
    /// let mut transaction = client.prepare(transfer, alice.public_key()).await?;
    /// transaction.sign(&alice).await?;
    /// // Store the transaction here, to survive a crash.
    /// let receipt = client.submit_and_wait(&transaction).await?.into_success()?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// It gives the other errors of [`submit`](Self::submit), and those of [`PendingTransaction::wait`].
    /// If [`Error::unsettled_transaction`] gives a hash, **the transaction may still run**.
    pub async fn submit_and_wait(&self, transaction: &Transaction) -> Result<Outcome> {
        let error = match self.submit(transaction).await {
            Err(Error::SendUnconfirmed { error, .. }) => error,
            submitted => return submitted?.wait().await,
        };
        let pending = self.pending_signed(transaction);
        match select(pin!(pending.wait()), pin!(self.resubmit(transaction, error))).await {
            Either::Left((outcome, _)) => outcome,
            Either::Right(((), wait)) => wait.await,
        }
    }

    /// Goes on until a node has given an answer of its own. Whatever that is, the wait has the last word.
    async fn resubmit(&self, transaction: &Transaction, mut error: RpcError) {
        let mut backoff = self.backoff();
        while error.is_retryable() {
            time::sleep(backoff.pause()).await;
            error = match self.put(transaction).await {
                Err(Error::SendUnconfirmed { error, .. } | Error::Rpc(error)) => error,
                _ => return,
            };
        }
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
        let network = self.recent_network().await?;
        match self.settings().chain_name.as_deref() {
            Some(expected) if expected != network.name() => {
                Err(LimitError::new(Limit::ChainName, other_chain(network.name(), expected)).into())
            }
            _ => Ok(network),
        }
    }

    pub(in crate::client) async fn put(&self, transaction: &Transaction) -> Result<PendingTransaction> {
        self.networks().warn_of_an_upgrade();
        let pending = self.pending_signed(transaction);
        pending.listener().expect(transaction);
        let (method, named) = match transaction {
            Transaction::Deploy(deploy) => {
                ("account_put_deploy", self.rpc().account_put_deploy(deploy).await.map(|it| it.deploy_hash.into()))
            }
            other => (
                "account_put_transaction",
                self.rpc().account_put_transaction(other).await.map(|it| it.transaction_hash),
            ),
        };
        let accepted =
            named.and_then(|named| match named == transaction.hash() || transaction.hash().digest().is_none() {
                true => Ok(()),
                false => Err(self.rpc().mismatched_reply(method, format!("it names another transaction, {named}"))),
            });
        if accepted.as_ref().is_err_and(|error| !error.is_throttled()) {
            self.networks().doubt();
        }
        match accepted {
            Ok(()) => Ok(pending),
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
