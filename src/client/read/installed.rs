//! What an installer made.

use std::collections::BTreeMap;

use crate::{Client, Result, client::Receipt, crypto::AccountHash, types::Key};

impl Client {
    /// The sender's named keys that are new or changed after a transaction's block. This is how an installer says what
    /// it made. A transaction that failed, or that carried no Wasm, has none.
    ///
    /// The node must still hold the state before that block. Keys from the sender's other transactions in the same
    /// block are included.
    pub async fn new_named_keys(&self, receipt: &Receipt) -> Result<BTreeMap<String, Key>> {
        let sender = receipt.transaction.initiator().and_then(|initiator| initiator.account_hash());
        let Some(sender) = sender.filter(|_| receipt.result.is_success() && receipt.transaction.wasm().is_some())
        else {
            return Ok(BTreeMap::new());
        };
        let before = self.named_keys_at(sender, receipt.block_height.saturating_sub(1)).await?;
        let mut after = self.named_keys_at(sender, receipt.block_height).await?;
        after.retain(|name, key| before.get(name) != Some(key));
        Ok(after)
    }

    async fn named_keys_at(&self, account: AccountHash, height: u64) -> Result<BTreeMap<String, Key>> {
        let account = self.at(height).await?.entity(account).await?;
        Ok(account.map(|account| BTreeMap::clone(account.named_keys())).unwrap_or_default())
    }
}
