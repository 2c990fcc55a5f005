//! Finding whose events are in a result.

use crate::{
    Client, Error, Result,
    contract::{Contract, ContractId, schema::EVENT_PREFIX},
    types::{Effect, ExecutionResult, Key},
};

impl Client {
    /// The contracts that emitted CES events in a transaction, for [`Contract::events_in`].
    ///
    /// If there are any, it looks up each contract that the transaction touched until it has found them.
    /// An indexer should keep an [`EventDecoder`](super::EventDecoder) for each contract instead.
    pub async fn emitters(&self, result: &ExecutionResult) -> Result<Vec<Contract>> {
        let mut unclaimed = result.effects().filter(|effect| result.is_success() && may_be_an_event(*effect)).count();
        let (mut tried, mut emitters) = (Vec::new(), Vec::<Contract>::new());
        for id in result.effects().filter_map(|effect| ContractId::try_from(effect.key()).ok()) {
            if unclaimed == 0 {
                break;
            }
            if tried.contains(&id) {
                continue;
            }
            tried.push(id.clone());
            let contract = match self.contract(id).await {
                // Wasm is kept under the same kind of key.
                Err(Error::NotFound(_) | Error::WrongKind { .. }) => continue,
                found => found?,
            };
            if emitters.iter().all(|known| known.package_hash() != contract.package_hash()) {
                let events = contract.event_decoder().await?.decode(result, &[]);
                unclaimed = unclaimed.saturating_sub(events.len());
                emitters.extend((!events.is_empty()).then_some(contract));
            }
        }
        Ok(emitters)
    }
}

fn may_be_an_event(effect: Effect<'_>) -> bool {
    let has_prefix = |bytes| memchr::memmem::find(bytes, EVENT_PREFIX.as_bytes()).is_some();
    matches!(effect.key(), Key::Dictionary(_)) && effect.written_value().is_some_and(|value| has_prefix(value.bytes()))
}
