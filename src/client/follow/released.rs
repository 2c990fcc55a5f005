//! Unbonded stake that returns to a watched purse. No transaction or transfer records it.

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Earlier, Watchlist, watchlist::LOOKUPS_AT_ONCE};
use crate::{
    Error, Result,
    client::{Client, ExecutedBlock},
    crypto::AccountHash,
    types::{EraId, Motes, URefAddr},
};

/// Stake that the end of an era paid back into a watched purse. Its `block_height` and `purse` name it uniquely.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReleasedStake {
    /// The height of the era's last block.
    pub block_height: u64,
    /// The era that ended.
    pub era_id: EraId,
    /// The watched account, unless the purse itself was watched.
    pub account: Option<AccountHash>,
    /// The purse that was paid.
    pub purse: URefAddr,
    /// All that the purse got, from whichever validators.
    pub amount: Motes,
}

impl Watchlist {
    /// The stake that this block released to watched accounts and purses. Only an era's last block releases any,
    /// and for that block this takes two reads for each purse.
    ///
    /// It goes by what each purse gained beyond the block's transactions, so it misses no validator. For the
    /// same reason, it reports a sustain fund's share or an administrator's fees if you watch such a purse.
    pub async fn released_stake(&mut self, client: &Client, block: &ExecutedBlock) -> Result<Vec<ReleasedStake>> {
        self.note_accounts_in(block);
        if block.block.era_end().is_none() || block.block.height() == 0 {
            return Ok(Vec::new());
        }
        block.refuse_unknown_results()?;
        self.learn_purses(client, block).await?;
        let (height, era_id, mut earlier) = (block.block.height(), block.block.era_id(), Earlier::new(client, block));
        earlier.parent().await?;
        let mut purses: Vec<_> = self.purses.iter().map(|(purse, account)| (*purse, *account)).collect();
        purses.sort();
        let released = |(purse, account)| {
            let mut earlier = earlier.clone();
            async move {
                let amount = earlier.released_to(purse).await?;
                Ok::<_, Error>(ReleasedStake { block_height: height, era_id, account, purse, amount })
            }
        };
        let mut all: Vec<_> = match stream::iter(purses).map(released).buffered(LOOKUPS_AT_ONCE).try_collect().await {
            Ok(all) => all,
            Err(error) => return Err(client.explain_missing_state(error, height).await),
        };
        all.retain(|released| !released.amount.is_zero());
        Ok(all)
    }
}
