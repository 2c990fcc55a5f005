//! What a block's transactions did to balances and stakes, beyond the transfers that they list.

use std::collections::{BTreeMap, HashMap};

use crate::{
    Client, Result,
    client::{Earlier, ExecutedBlock, Receipt, Staker},
    crypto::PublicKey,
    movement::{Position, Positions, Unlisted},
    store::{Amounts, SignedAmount},
    types::{Key, Motes},
};

/// The values of the column `cause`.
pub(in crate::store) const FEE: &str = "fee";
pub(in crate::store) const BURN: &str = "burn";
pub(in crate::store) const STAKE: &str = "stake";

/// Those of one transaction.
#[derive(Default)]
pub(super) struct Changes {
    /// What standard payment took from the initiator's main purse. Nearly every transaction has this and nothing else.
    pub(super) fee: Motes,
    pub(super) others: Vec<Change>,
}

pub(super) struct Change {
    pub(super) holder: Staker,
    pub(super) cause: &'static str,
    pub(super) validator: Option<PublicKey>,
    pub(super) amounts: Amounts,
}

/// It is `None` if they depend on a state that the node has pruned. The rest of the block is worth storing even so.
pub(super) async fn changes_in(client: &Client, block: &ExecutedBlock) -> Result<Option<Vec<Changes>>> {
    match read(client, block).await {
        Err(error) if error.is_missing_state() || error.is_missing_block() => {
            let parent = block.block.height().saturating_sub(1);
            match client.lowest_state_from(parent).await? {
                Some(lowest) if lowest > parent => Ok(None),
                _ => Err(error),
            }
        }
        changes => changes.map(Some),
    }
}

async fn read(client: &Client, block: &ExecutedBlock) -> Result<Vec<Changes>> {
    let (mut earlier, mut records, mut all) =
        (Earlier::new(client, block), HashMap::<&Key, Positions>::new(), Vec::new());
    for (place, receipt) in block.transactions.iter().enumerate() {
        let mut changes = Changes::of_purses(receipt, earlier.unlisted(place, |_| true).await?);
        let mut stakes = BTreeMap::<_, Amounts>::new();
        for effect in receipt.result.effects() {
            let Some(after) = Positions::written_by(effect) else { continue };
            let before = match records.remove(effect.key()) {
                Some(before) => before,
                None => Box::pin(positions_before(&mut earlier, effect.key())).await?,
            };
            for (pair, position) in before.0 {
                *stakes.entry(pair).or_default() -= position.into();
            }
            for (pair, position) in &after.0 {
                *stakes.entry(*pair).or_default() += (*position).into();
            }
            records.insert(effect.key(), after);
        }
        for ((holder, validator), amounts) in stakes {
            changes.add(Change { holder, cause: STAKE, validator: Some(validator), amounts });
        }
        all.push(changes);
    }
    Ok(all)
}

async fn positions_before(earlier: &mut Earlier<'_>, key: &Key) -> Result<Positions> {
    Ok(earlier.parent().await?.query(key, &[]).await?.as_ref().map(Positions::in_record).unwrap_or_default())
}

impl Changes {
    fn of_purses(receipt: &Receipt, unlisted: Unlisted) -> Self {
        let (mut changes, payer) =
            (Self::default(), unlisted.payer.filter(|_| !receipt.transaction.has_custom_payment()));
        let of_purse = |purse, cause, liquid| Change {
            holder: Staker::Purse(purse),
            cause,
            validator: None,
            amounts: Amounts::liquid(liquid),
        };
        for (purse, flow) in unlisted.fees {
            if payer == Some(purse) && flow.sent > flow.received {
                changes.fee = flow.sent - flow.received;
            } else {
                changes.add(of_purse(purse, FEE, SignedAmount::from(flow.received) - flow.sent.into()));
            }
        }
        for (purse, burned) in unlisted.burned {
            changes.add(of_purse(purse, BURN, -SignedAmount::from(burned)));
        }
        changes
    }

    fn add(&mut self, change: Change) {
        if change.amounts != Amounts::default() {
            self.others.push(change);
        }
    }
}

impl From<Position> for Amounts {
    fn from(position: Position) -> Self {
        Self { staked: position.staked.into(), unbonding: position.unbonding.into(), ..Self::default() }
    }
}
