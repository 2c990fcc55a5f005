//! Checking on the chain that a contract can spend the tokens that a row pays it.

use std::collections::BTreeSet;

use futures_util::future::try_join_all;

use super::{BadRow, BadRows, PayoutRow};
use crate::{
    Client, Error, Result,
    client::State,
    types::{BlockId, PackageHash},
};

/// A package and one of its versions are both written `hash-…`, and tokens that are sent to a version are lost.
pub(super) async fn refuse_all_but_packages(client: &Client, rows: &[&PayoutRow]) -> Result<()> {
    let hashes: BTreeSet<_> = rows.iter().filter_map(|row| row.package).collect();
    if hashes.is_empty() {
        return Ok(());
    }
    let state = client.at(BlockId::Latest).await?;
    let faults = try_join_all(hashes.iter().map(|hash| fault_of(&state, *hash))).await?;
    let mut bad = Vec::new();
    for (hash, fault) in hashes.into_iter().zip(faults) {
        let Some(fault) = fault else { continue };
        let paying_it = rows.iter().filter(|row| row.package == Some(hash));
        bad.extend(paying_it.map(|row| BadRow::new(row.line, format!("{fault}, so nobody could spend these tokens"))));
    }
    bad.sort_by_key(|row| row.line);
    if bad.is_empty() { Ok(()) } else { Err(BadRows(bad).into()) }
}

async fn fault_of(state: &State, hash: PackageHash) -> Result<Option<&'static str>> {
    match state.package(hash).await {
        Ok(Some(_)) => Ok(None),
        Ok(None) => Ok(Some("`to` names a package that is not on this chain")),
        Err(Error::WrongKind { .. }) => {
            Ok(Some("`to` is not a package's hash, and may be that of one version of a contract"))
        }
        Err(error) => Err(error),
    }
}
