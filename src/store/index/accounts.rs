//! Learning whose main purse is whose. A transfer names only purses for certain.

use std::collections::HashMap;

use crate::{
    Result,
    client::{Receipt, State},
    crypto::AccountHash,
    types::URefAddr,
};

const MOST_KEPT: usize = 10_000;

#[derive(Default)]
pub(super) struct Accounts(HashMap<AccountHash, URefAddr>);

impl Accounts {
    /// The main purse of each account that sent a transaction with a transfer in it, or that a transfer names.
    pub(super) async fn main_purses(
        &mut self,
        state: &State,
        transactions: Vec<&Receipt>,
    ) -> Result<Vec<(AccountHash, URefAddr)>> {
        let mut purses = Vec::new();
        for receipt in transactions {
            let is_native = receipt.transaction.is_transfer();
            let has_source = receipt.transaction.args().is_some_and(|args| args.get("source").is_some());
            for transfer in receipt.result.transfers() {
                // Wasm can put any account's name on a transfer, and can pay from any purse that it holds.
                let sender = (transfer.initiator().account_hash(), transfer.source().addr, is_native && !has_source);
                for (account, purse, is_certain) in [sender, (transfer.to(), transfer.target().addr, is_native)] {
                    let Some(account) = account else { continue };
                    let main_purse = if is_certain { Some(purse) } else { self.look_up(state, account).await? };
                    purses.extend(main_purse.map(|purse| (account, purse)));
                }
            }
        }
        Ok(purses)
    }

    async fn look_up(&mut self, state: &State, account: AccountHash) -> Result<Option<URefAddr>> {
        if let Some(purse) = self.0.get(&account) {
            return Ok(Some(*purse));
        }
        let purse = state.main_purse(account).await?;
        if self.0.len() >= MOST_KEPT {
            self.0.clear();
        }
        self.0.extend(purse.map(|purse| (account, purse)));
        Ok(purse)
    }
}
