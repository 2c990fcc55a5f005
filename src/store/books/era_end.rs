//! The lines for what the end of an era did to stake. It belongs to no transaction, so no index can list it.
//!
//! They come from the auction's records on either side of the block, and never from the purse or the running balance. So
//! they cannot make up for a row that the index lacks.

use super::{Amounts, LineKind, StatementLine, chain_side::ChainSide};
use crate::{Result, types::Timestamp};

/// `lines` has the block's lines from the index, and gains the rest.
pub(super) async fn complete(
    chain: &mut ChainSide<'_>,
    block: (u64, Timestamp),
    lines: &mut Vec<StatementLine>,
) -> Result<()> {
    let (before, after) = (chain.positions_after(block.0 - 1).await?, chain.positions_after(block.0).await?);
    for line in lines.iter_mut().filter(|line| line.kind == LineKind::Reward) {
        // The last rewards of a stake that has left are added to its unbond.
        if line.validator.and_then(|validator| after.get(&validator)).is_none_or(|position| position.staked.is_zero()) {
            line.change = Amounts { unbonding: line.change.staked, ..Amounts::default() };
        }
    }
    let mut unexplained: Amounts = after.into_values().map(Amounts::from).sum();
    unexplained -= before.into_values().map(Amounts::from).sum();
    unexplained -= lines.iter().map(|line| line.change).sum();

    let (staked, released) = (unexplained.staked, -(unexplained.staked + unexplained.unbonding));
    if released.is_negative() {
        return Ok(());
    }
    if !staked.is_zero() {
        let kind = if staked.is_negative() { LineKind::Unbonded } else { LineKind::StakeMoved };
        lines.push(StatementLine::new(block, kind, Amounts { staked, unbonding: -staked, ..Amounts::default() }));
    }
    if !released.is_zero() {
        let change = Amounts { liquid: released, unbonding: -released, ..Amounts::default() };
        lines.push(StatementLine::new(block, LineKind::Released, change));
    }
    Ok(())
}
