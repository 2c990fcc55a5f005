//! Tokens that reached a watched account.
//!
//! Any contract can emit any event, and many tokens emit none. So only a write to the token's own dictionary of balances counts.

use serde::{Deserialize, Serialize};

use super::{Earlier, Watchlist};
use crate::{
    Result,
    client::{Client, ExecutedBlock, Receipt, State},
    contract::{ContractError, TokenStandard},
    crypto::AccountHash,
    error::unless_malformed,
    movement::BalanceWrite,
    types::{BlockId, Key, PackageHash, TransactionHash, U256, URefAddr},
};

/// What one transaction added to a watched account's balance of a CEP-18 token.
/// Its `transaction`, `token` and `account` name it uniquely.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TokenDeposit {
    /// The transaction that made it.
    pub transaction: TransactionHash,
    /// The height of its block.
    pub block_height: u64,
    /// The token's package.
    pub token: PackageHash,
    /// The watched account.
    pub account: AccountHash,
    /// How much its balance rose, in the token's smallest unit.
    pub amount: U256,
}

impl Watchlist {
    /// Names a CEP-18 token for [`token_deposits`](Self::token_deposits) to look for.
    pub fn add_token(&mut self, token: PackageHash) -> &mut Self {
        self.tokens.insert(token, None);
        self
    }

    /// The block's deposits of the [named tokens](Self::add_token) to watched accounts, whatever events they emit.
    /// Give it every block in order, so that it sees a token's upgrade. After an error, call it again with the same block.
    ///
    /// Each deposit takes one read of the state before the block.
    ///
    /// # Errors
    ///
    /// - [`Error::StateUnavailable`](crate::Error::StateUnavailable) means that the node has pruned that state.
    /// - [`Error::UnknownResult`](crate::Error::UnknownResult) means the same as for [`deposits`](Self::deposits).
    /// - [`Error::Contract`](crate::Error::Contract) means that an upgrade has moved a token's balances, which would all look like
    ///   deposits. To go on, add the token again and pass the block without that transaction.
    pub async fn token_deposits(&mut self, client: &Client, block: &ExecutedBlock) -> Result<Vec<TokenDeposit>> {
        block.refuse_unknown_results()?;
        match self.find_token_deposits(client, block).await {
            Err(error) => Err(client.explain_missing_state(error, block.block.height()).await),
            found => found,
        }
    }

    async fn find_token_deposits(&mut self, client: &Client, block: &ExecutedBlock) -> Result<Vec<TokenDeposit>> {
        let (state, mut seeds) = (State::new(client.clone(), &block.block), Vec::new());
        for (token, known) in &mut self.tokens {
            let upgrade = upgrades_in(block, *token).next();
            if known.is_none() || upgrade.is_some() {
                match (known.flatten(), state.balances_of_token(*token).await?, upgrade) {
                    (Some(old), Some(new), Some(upgrade)) if old != new => {
                        return Err(ContractError::Unsupported(moved_balances(upgrade, *token)).into());
                    }
                    (old, new, _) => *known = Some(new.or(old)),
                }
            }
            seeds.extend(known.flatten().map(|seed| (*token, seed)));
        }
        let (mut earlier, mut deposits) = (Earlier::new(client, block), Vec::new());
        for (place, receipt) in block.transactions.iter().enumerate() {
            for (token, account, write) in balance_writes(receipt, &seeds) {
                if self.accounts.contains(&account) {
                    let amount = write.balance.saturating_sub(earlier.tokens(place, write.addr).await?);
                    let (transaction, block_height) = (receipt.hash(), state.height());
                    deposits.push(TokenDeposit { transaction, block_height, token, account, amount });
                }
            }
        }
        deposits.retain(|deposit| deposit.amount != U256::ZERO);
        Ok(deposits)
    }
}

impl State {
    /// The seed of a token's dictionary of balances, or `None` if this package is no CEP-18 token.
    /// If this state is pruned, the latest one will do.
    pub(crate) async fn balances_of_token(&self, token: PackageHash) -> Result<Option<URefAddr>> {
        match Box::pin(seed_in(self, token)).await {
            Err(error) if error.is_missing_state() => match self.client().at(BlockId::Latest).await? {
                latest if latest.height() > self.height() => Box::pin(seed_in(&latest, token)).await,
                _ => Err(error),
            },
            found => found,
        }
    }
}

async fn seed_in(state: &State, token: PackageHash) -> Result<Option<URefAddr>> {
    let contract = unless_malformed(state.contract(token).await)?;
    let Some(contract) = contract.filter(|contract| contract.standard() == Some(TokenStandard::Cep18)) else {
        return Ok(None);
    };
    match contract.named_keys().await?.get("balances") {
        Some(Key::URef(seed)) => Ok(Some(seed.addr)),
        _ => Ok(None),
    }
}

/// The transactions that may have installed or upgraded the token, or changed its named keys.
pub(crate) fn upgrades_in(block: &ExecutedBlock, token: PackageHash) -> impl Iterator<Item = &Receipt> {
    let keys = [Key::from(token), Key::Package(token)];
    let is_a_contracts = |key: &Key| matches!(key, Key::Hash(_) | Key::Package(_) | Key::Entity(_) | Key::NamedKey(..));
    block.transactions.iter().filter(move |ran| {
        ran.result.effects().any(|effect| keys.contains(effect.key()))
            && ran.result.effects().any(|effect| !effect.is_read() && is_a_contracts(effect.key()))
    })
}

pub(crate) fn moved_balances(upgrade: &Receipt, token: PackageHash) -> String {
    format!("transaction {} moved the balances of {token} to another dictionary", upgrade.hash())
}

/// The balances that a transaction left accounts with, of the tokens that have these seeds.
pub(crate) fn balance_writes(
    receipt: &Receipt,
    seeds: &[(PackageHash, URefAddr)],
) -> Vec<(PackageHash, AccountHash, BalanceWrite)> {
    let mut writes = Vec::new();
    for (token, seed) in seeds {
        for write in BalanceWrite::all_in(&receipt.result, *seed) {
            // On a chain with no entities, an account can never spend what is under an entity's key.
            let has_entities = receipt.result.effects().any(|effect| matches!(effect.key(), Key::Entity(_)));
            if let Key::Account(account) =
                if has_entities { write.holder.without_entities() } else { write.holder.clone() }
            {
                writes.push((*token, account, write));
            }
        }
    }
    writes
}
