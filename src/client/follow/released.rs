//! Unbonded stake that returns to a watched purse. No transaction or transfer records it.

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Watchlist, watchlist::LOOKUPS_AT_ONCE};
use crate::{
    Error, Result,
    client::{Client, ExecutedBlock, State},
    crypto::AccountHash,
    movement,
    types::{EraId, Key, Motes, URefAddr},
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
        let (before, after) = (client.at(block.block.parent_hash()).await?, State::new(client.clone(), &block.block));
        let (before, after) = (&before, &after);
        let mut purses: Vec<_> = self.purses.iter().map(|(purse, account)| (*purse, *account)).collect();
        purses.sort();
        let released = |(purse, account)| async move {
            let amount = gain_beyond_transactions(purse, block, before, after).await?;
            Ok::<_, Error>(ReleasedStake {
                block_height: after.height(),
                era_id: after.era_id(),
                account,
                purse,
                amount,
            })
        };
        let mut all: Vec<_> = match stream::iter(purses).map(released).buffered(LOOKUPS_AT_ONCE).try_collect().await {
            Ok(all) => all,
            Err(error) => return Err(client.explain_missing_state(error, after.height()).await),
        };
        all.retain(|released| !released.amount.is_zero());
        Ok(all)
    }
}

async fn gain_beyond_transactions(
    purse: URefAddr,
    block: &ExecutedBlock,
    before: &State,
    after: &State,
) -> Result<Motes> {
    let key = Key::Balance(purse);
    // A purse that does not exist yet has no balance on record.
    let held = before.value(&key, &[]).await?.unwrap_or_default();
    let expected = movement::balance_after(purse, held, block.transactions.iter().flat_map(|ran| ran.result.effects()))
        .ok_or_else(|| Error::unexpected(format_args!("block {} leaves no amount under {key}", after.height())))?;
    Ok(after.value::<Motes>(&key, &[]).await?.unwrap_or_default().saturating_sub(expected))
}
