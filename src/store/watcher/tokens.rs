//! The tokens that the user has named.

use std::collections::BTreeSet;

use crate::{
    Result,
    client::{ExecutedBlock, State, moved_balances, upgrades_in},
    store::sql::{Batch, Database, values},
    types::{PackageHash, TransactionHash, URefAddr},
};

/// Each token with the seed of its balances in this block. What is newly learnt goes into `batch`.
pub(super) async fn seeds_for(
    database: &Database,
    (state, block): (&State, &ExecutedBlock),
    skipped: &BTreeSet<TransactionHash>,
    batch: &mut Batch,
) -> Result<Vec<(PackageHash, URefAddr)>> {
    let (sql, mut seeds) = ("SELECT id, package, first_height, balances_seed FROM watcher_tokens", BTreeSet::new());
    for mut row in database.query(sql, values![]).await? {
        let (id, package): (u64, String) = (row.next()?, row.next()?);
        let (first_height, known): (Option<u64>, Option<URefAddr>) = (row.next()?, row.next()?);
        let token = package.trim().parse::<PackageHash>().ok();
        let (upgrades, mut current) =
            (Vec::from_iter(token.into_iter().flat_map(|token| upgrades_in(block, token))), known);
        if first_height.is_none() || !upgrades.is_empty() {
            if let Some(token) = token {
                current = state.balances_of_token(token).await?.or(known);
            }
            if let Some((token, upgrade)) = token.zip(upgrades.into_iter().find(|it| !skipped.contains(&it.hash())))
                && known.is_some_and(|known| Some(known) != current)
            {
                return Err(super::block::cannot_judge(state.height(), moved_balances(upgrade, token)));
            }
            batch.run(
                "UPDATE watcher_tokens SET first_height = $2, balances_seed = $3, problem = $4 WHERE id = $1",
                values![
                    id,
                    first_height.unwrap_or(state.height()),
                    current,
                    current.is_none().then_some("it is not the package of a CEP-18 token")
                ],
            );
        }
        seeds.extend([known, current].into_iter().filter_map(|seed| token.zip(seed)));
    }
    Ok(seeds.into_iter().collect())
}
