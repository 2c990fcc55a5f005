//! The order in which a transaction emitted its events.

use crate::types::ExecutionResult;

/// Something that a contract emitted, after the place among the result's effects where it was written.
pub(crate) type Placed<T> = (usize, T);

/// Merges what several contracts emitted, given contract by contract.
///
/// A 1.x result lists its effects by key, so it keeps no order between contracts, and they stay as given.
pub(crate) fn in_emission_order<T>(result: &ExecutionResult, mut placed: Vec<Placed<T>>) -> impl Iterator<Item = T> {
    if result.as_v2().is_some() {
        placed.sort_by_key(|(place, _)| *place);
    }
    placed.into_iter().map(|(_, item)| item)
}
