//! Controlling a devnet or a local chain through its JSON-RPC.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Client, PendingTransaction};
use crate::{
    Error, Result,
    builder::{Recipient, Tx},
    codec::ParseError,
    crypto::{AccountHash, PublicKey},
    rpc::{DEVNET_BUILD, ErrorCode},
    types::{EraId, InitiatorAddr, IntoCLValue, Motes, TimeDiff, Timestamp, Transaction, URef},
};

/// What the name of each control method starts with.
pub(crate) const CONTROL_PREFIX: &str = "devnet_";
/// What a local chain says of a block that a revert has undone.
pub(crate) const UNDONE_BLOCK: &str = "a revert has undone this block";

/// The controls of a devnet or a local chain, from [`Client::dev`]. On a real node each fails with "method not found".
///
/// They need no feature, so a test can drive a `cspr devnet` that runs in another process.
///
/// ```no_run
/// use casper_sdk::prelude::*;
///
/// async fn look_ahead(client: &Client, alice: PublicKey) -> casper_sdk::Result<()> {
///     let before = client.dev().snapshot().await?;
///     client.dev().fund(alice, Motes::from_cspr("1000")?).await?;
///     client.dev().advance_eras(2).await?;
///     client.dev().revert(before).await?;
///     Ok(())
/// }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct DevControl<'a>(&'a Client);

/// Where a devnet stands after a control method.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DevStatus {
    /// The height of its latest block.
    pub height: u64,
    /// That block's era.
    pub era_id: EraId,
    /// The time on its clock.
    pub time: Timestamp,
    /// For a fork, the height of the last block that it shares with the real chain.
    pub forked_at: Option<u64>,
    /// The accounts whose transactions need no signature.
    pub impersonated: Vec<AccountHash>,
}

/// The number of a snapshot that a devnet keeps, from [`DevControl::snapshot`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SnapshotId(pub(crate) usize);

impl Client {
    /// The controls of the devnet or local chain that this client is connected to.
    pub fn dev(&self) -> DevControl<'_> {
        DevControl(self)
    }
}

impl DevControl<'_> {
    /// Where the devnet stands, or `None` if the node is not a devnet or its controls are off.
    pub async fn status(self) -> Result<Option<DevStatus>> {
        if !self.0.status().await?.build_version.starts_with(DEVNET_BUILD) {
            return Ok(None);
        }
        match self.call("status", json!({})).await {
            Err(Error::Rpc(error)) if error.code() == Some(ErrorCode::METHOD_NOT_FOUND) => Ok(None),
            status => status.map(Some),
        }
    }

    /// Makes this many blocks, up to 10,000.
    pub async fn advance_blocks(self, blocks: u64) -> Result<DevStatus> {
        self.call("advance_blocks", json!({ "count": blocks })).await
    }

    /// Ends this many eras, with one block each.
    pub async fn advance_eras(self, eras: u64) -> Result<DevStatus> {
        self.call("advance_eras", json!({ "count": eras })).await
    }

    /// Moves the chain's clock forward, and makes a block.
    pub async fn advance_time(self, span: impl Into<TimeDiff>) -> Result<DevStatus> {
        self.call("advance_time", json!({ "by": span.into() })).await
    }

    /// Sends CSPR from the chain's faucet.
    pub async fn fund(self, to: impl Into<Recipient>, amount: Motes) -> Result<DevStatus> {
        self.call("fund", json!({ "account": to.into(), "amount": amount })).await
    }

    /// Sets what an account or a purse holds, with no transfer.
    pub async fn set_balance(self, who: impl Into<Recipient>, balance: Motes) -> Result<DevStatus> {
        self.call("set_balance", json!({ "account": who.into(), "amount": balance })).await
    }

    /// Replaces the value under a URef with another of the same type.
    pub async fn set_value(self, uref: URef, value: impl IntoCLValue) -> Result<DevStatus> {
        self.call("set_value", json!({ "uref": uref, "value": value.into_cl_value()? })).await
    }

    /// Sets an item of the dictionary whose URef is `seed`.
    pub async fn set_dictionary_item(self, seed: URef, item: &str, value: impl IntoCLValue) -> Result<DevStatus> {
        self.call("set_dictionary_item", json!({ "seed": seed, "item": item, "value": value.into_cl_value()? })).await
    }

    /// Lets this account's transactions run with no signature.
    pub async fn impersonate(self, account: impl Into<AccountHash>) -> Result<DevStatus> {
        self.call("impersonate", json!({ "account": account.into() })).await
    }

    /// Makes this account's transactions need their signatures again.
    pub async fn stop_impersonating(self, account: impl Into<AccountHash>) -> Result<DevStatus> {
        self.call("stop_impersonating", json!({ "account": account.into() })).await
    }

    /// Has the chain remember itself as it is.
    pub async fn snapshot(self) -> Result<SnapshotId> {
        #[derive(Clone, Deserialize)]
        struct Reply {
            snapshot: SnapshotId,
        }

        Ok(self.call::<Reply>("snapshot", json!({})).await?.snapshot)
    }

    /// Returns to a snapshot, which can be used again.
    pub async fn revert(self, snapshot: SnapshotId) -> Result<DevStatus> {
        self.call("revert", json!({ "snapshot": snapshot })).await
    }

    /// Like [`Client::send`], for an account that is [impersonated](Self::impersonate), so nothing is signed.
    ///
    /// `account` is a public key or an account hash. Staking needs the public key.
    pub async fn send_as(self, tx: Tx, account: impl Into<InitiatorAddr>) -> Result<PendingTransaction> {
        let (tx, key) = match account.into() {
            InitiatorAddr::PublicKey(key) => (tx, key),
            // The key is not used once the transaction names its account.
            InitiatorAddr::AccountHash(hash) => (tx.account(hash), PublicKey::SYSTEM),
            InitiatorAddr::Unknown(unknown) => return Err(unknown.encode_error().into()),
        };
        self.submit_unsigned(&self.0.prepare_with_a_payment(tx, key).await?).await
    }

    /// Like [`Client::submit`], but it does not ask for any signature.
    pub async fn submit_unsigned(self, transaction: &Transaction) -> Result<PendingTransaction> {
        self.0.put(transaction).await
    }

    async fn call<R: serde::de::DeserializeOwned + Clone + Send + Sync + 'static>(
        self,
        name: &str,
        params: Value,
    ) -> Result<R> {
        let reply = self.0.rpc().unshared(&format!("{CONTROL_PREFIX}{name}"), params).await;
        self.0.doubt_the_followed_tip();
        Ok(reply?)
    }
}

impl fmt::Display for SnapshotId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for SnapshotId {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        text.parse().map(Self).map_err(|_| ParseError::new("snapshot", "expected its number"))
    }
}
