//! Finding whose events are in a result.

use std::fmt;

use serde::Serialize;

use super::{ContractEvent, EventDecoder, in_emission_order};
use crate::{
    Client, Error, Result,
    client::State,
    contract::{Contract, ContractId, Schema, schema::EVENT_PREFIX},
    types::{BlockId, ContractHash, Effect, ExecutionResult, Key, Message, PackageHash},
};

/// An event with the contract that emitted it, from [`State::emitted_events`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct EmittedEvent {
    /// The contract's package, unless the state does not hold the contract.
    pub package: Option<PackageHash>,
    /// The version that emitted a message, or for a CES event the package's current version.
    pub contract: ContractHash,
    /// What the client's [project](crate::contract::ContractNames) calls the contract.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contract_name: Option<String>,
    /// The event's name, fields and bytes.
    #[serde(flatten)]
    pub event: ContractEvent,
}

impl fmt::Display for EmittedEvent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.contract_name, self.package) {
            (Some(name), _) => write!(f, "{}  from @{name}", self.event),
            (None, Some(package)) => write!(f, "{}  from {package}", self.event),
            (None, None) => write!(f, "{}  from {}", self.event, self.contract),
        }
    }
}

impl Client {
    /// The contracts that emitted CES events in a transaction, for [`Contract::events_in`].
    ///
    /// If there are any, it looks up each contract that the transaction touched until it has found them.
    /// An indexer should keep an [`EventDecoder`] for each contract instead.
    pub async fn emitters(&self, result: &ExecutionResult) -> Result<Vec<Contract>> {
        if count_events(result) == 0 {
            return Ok(Vec::new());
        }
        let emitters = self.at(BlockId::Latest).await?.emitters(result).await?;
        Ok(emitters.into_iter().map(Contract::unpinned).collect())
    }
}

impl State {
    /// Every contract's events in a transaction, in the order that they were emitted. This state should be
    /// that of the transaction's block. A 1.x result keeps no order between contracts.
    ///
    /// A result does not hold native messages, so pass any that you have. If just one contract
    /// emitted anything, `schema` is taken to be its own, unless the client's project has one for it.
    pub async fn emitted_events(
        &self,
        result: &ExecutionResult,
        messages: &[Message],
        schema: Option<&Schema>,
    ) -> Result<Vec<EmittedEvent>> {
        let (mut emitters, mut strangers) = (self.emitters(result).await?, Vec::<&Message>::new());
        let mut senders: Vec<_> = messages.iter().collect();
        senders.sort_by_key(|message| message.entity_addr);
        senders.dedup_by_key(|message| message.entity_addr);
        for message in senders {
            match self.contract_if_any(version_of(message).into()).await? {
                Some(found) if emitters.iter().any(|known| known.package_hash() == found.package_hash()) => {}
                Some(found) => emitters.push(found),
                None => strangers.push(message),
            }
        }
        let schema = schema.filter(|_| emitters.len() + strangers.len() == 1).cloned().unwrap_or_default();

        let mut decoders = Vec::new();
        for contract in emitters {
            let contract =
                if contract.has_a_projects_schema() { contract } else { contract.with_schema(schema.clone()) };
            let decoder = contract.event_decoder().await?;
            decoders.push((Some(contract.package_hash()), contract.hash(), decoder));
        }
        let (mut placed, names) = (Vec::new(), self.client().names());
        let emitted = |package: Option<PackageHash>, contract, event| {
            let contract_name = package.and_then(|package| names.name_of(package)).map(Into::into);
            EmittedEvent { package, contract, contract_name, event }
        };
        for (package, contract, decoder) in &mut decoders {
            let events = decoder.decode_placed(result, messages).into_iter();
            placed.extend(events.map(|(place, event)| (place, emitted(*package, *contract, event))));
        }
        // A decoder learns of a version that the transaction itself added.
        for message in strangers.into_iter().filter(|it| !decoders.iter().any(|(.., decoder)| decoder.emitted(it))) {
            let events = EventDecoder::of_a_stranger(message, schema.clone()).decode_placed(result, messages);
            let contract = version_of(message);
            placed.extend(events.into_iter().map(|(place, event)| (place, emitted(None, contract, event))));
        }
        Ok(in_emission_order(result, placed).collect())
    }

    async fn emitters(&self, result: &ExecutionResult) -> Result<Vec<Contract>> {
        let mut unclaimed = count_events(result);
        let (mut tried, mut emitters) = (Vec::new(), Vec::<Contract>::new());
        for id in result.effects().filter_map(|effect| ContractId::try_from(effect.key()).ok()) {
            if unclaimed == 0 {
                break;
            }
            if tried.contains(&id) {
                continue;
            }
            tried.push(id.clone());
            let Some(contract) = self.contract_if_any(id).await? else { continue };
            if emitters.iter().all(|known| known.package_hash() != contract.package_hash()) {
                let events = contract.event_decoder().await?.decode(result, &[]);
                unclaimed = unclaimed.saturating_sub(events.len());
                emitters.extend((!events.is_empty()).then_some(contract));
            }
        }
        Ok(emitters)
    }

    async fn contract_if_any(&self, id: ContractId) -> Result<Option<Contract>> {
        match self.contract(id).await {
            // Wasm is kept under the same kind of key.
            Err(Error::NotFound(_) | Error::WrongKind { .. }) => Ok(None),
            found => found.map(Some),
        }
    }
}

fn version_of(message: &Message) -> ContractHash {
    ContractHash::new(*message.entity_addr.as_bytes())
}

fn count_events(result: &ExecutionResult) -> usize {
    if result.is_success() { result.effects().filter(|effect| may_be_an_event(*effect)).count() } else { 0 }
}

fn may_be_an_event(effect: Effect<'_>) -> bool {
    let has_prefix = |bytes| memchr::memmem::find(bytes, EVENT_PREFIX.as_bytes()).is_some();
    matches!(effect.key(), Key::Dictionary(_)) && effect.written_value().is_some_and(|value| has_prefix(value.bytes()))
}
