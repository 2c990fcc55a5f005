use std::collections::BTreeSet;

use serde_json::Value;

use super::{
    Placed,
    model::{ContractEvent, EVENTS, EVENTS_SCHEMA, EventSchema, split},
};
use crate::{
    Result,
    codec::FromBytes,
    contract::{Contract, Schema, ValueError, schema::Member},
    types::{
        Bytes, CLValue, ContractHash, DictionaryAddr, DictionaryEntry, Effect, ExecutionResult, Key, Message,
        MessagePayload, Package, PackageHash, StoredValue, TransformKindV2, URefAddr,
    },
};

/// Picks one contract's events out of execution results, with no further requests.
///
/// If a later version of the contract begins to use CES, make a new decoder then.
#[derive(Clone, Debug)]
pub struct EventDecoder {
    package: PackageHash,
    /// Every version of the package. A message names the one that emitted it.
    versions: BTreeSet<[u8; 32]>,
    seed: Option<URefAddr>,
    schemas_at: Option<URefAddr>,
    stored_schemas: Vec<EventSchema>,
    schema: Schema,
}

impl Contract {
    /// Reads what it takes to decode this contract's events. An indexer should keep the result.
    pub async fn event_decoder(&self) -> Result<EventDecoder> {
        let pinned = self.pinned().await?;
        pinned.event_decoder_with(pinned.event_schemas().await?).await
    }

    /// The handle must be pinned.
    pub(crate) async fn event_decoder_with(&self, stored_schemas: Vec<EventSchema>) -> Result<EventDecoder> {
        let version = self.version().await?;
        let mut decoder = EventDecoder {
            package: self.package_hash(),
            versions: BTreeSet::new(),
            seed: version.uref(EVENTS).map(|uref| uref.addr),
            schemas_at: version.uref(EVENTS_SCHEMA).map(|uref| uref.addr),
            stored_schemas,
            schema: self.schema().clone(),
        };
        decoder.add_versions(self.package().await?);
        Ok(decoder)
    }
}

impl EventDecoder {
    /// How many messages the contract emitted. A result has only their checksums.
    pub(super) fn count_messages(&self, result: &ExecutionResult) -> usize {
        let is_own = |effect: &Effect<'_>| match effect.key() {
            Key::Message(addr) => addr.index.is_some() && self.versions.contains(addr.entity.as_bytes()),
            _ => false,
        };
        result.effects().filter(|effect| !effect.is_read()).filter(is_own).count()
    }

    /// The contract's events in one transaction: CES events in order, then those that are only
    /// messages. An event emitted both ways comes once, and a failed transaction has none.
    ///
    /// It takes `&mut self` to learn from an upgrade in `result` of new versions and new kinds of event.
    pub fn decode(&mut self, result: &ExecutionResult, messages: &[Message]) -> Vec<ContractEvent> {
        self.decode_placed(result, messages).into_iter().map(|(_, event)| event).collect()
    }

    /// Gives each event with the place among the effects where it was written.
    pub(crate) fn decode_placed(
        &mut self,
        result: &ExecutionResult,
        messages: &[Message],
    ) -> Vec<Placed<ContractEvent>> {
        if !result.is_success() {
            return Vec::new();
        }
        for effect in result.effects() {
            self.learn(effect);
        }
        let written = result.effects().enumerate().filter_map(|(place, effect)| Some((place, self.written(effect)?)));
        let mut events: Vec<_> = written.collect();
        // A 1.x result lists its effects by key.
        events.sort_by_key(|(_, event)| event.index);
        for message in messages.iter().filter(|message| self.emitted(message)) {
            let topic = Some(message.topic_name.clone());
            let event = self.message(&message.message);
            match events.iter_mut().find(|(_, stored)| stored.topic.is_none() && stored.bytes == event.bytes) {
                Some((_, twin)) => twin.topic = topic,
                None => events.push((place_of(message, result), ContractEvent { topic, ..event })),
            }
        }
        events
    }

    pub(super) fn emitted(&self, message: &Message) -> bool {
        self.versions.contains(message.entity_addr.as_bytes())
    }

    /// For the messages of a contract that cannot be looked up, such as one that an estimate installs.
    pub(super) fn of_a_stranger(message: &Message, schema: Schema) -> Self {
        Self {
            package: PackageHash::new([0; 32]),
            versions: BTreeSet::from([*message.entity_addr.as_bytes()]),
            seed: None,
            schemas_at: None,
            stored_schemas: Vec::new(),
            schema,
        }
    }

    fn learn(&mut self, effect: Effect<'_>) {
        match (effect.key(), effect) {
            (Key::URef(uref), _) if Some(uref.addr) == self.schemas_at => {
                let written = effect.written_value().and_then(|value| EventSchema::read_all(value.bytes()).ok());
                // When history is replayed, an old list must not push out the newer events.
                for schema in written.into_iter().flatten() {
                    self.stored_schemas.retain(|known| known.name != schema.name);
                    self.stored_schemas.push(schema);
                }
            }
            (key, Effect::V2(transform)) if *key == Key::from(self.package) || *key == Key::Package(self.package) => {
                let TransformKindV2::Write(written) = &transform.kind else { return };
                let written: &StoredValue = written;
                match written {
                    StoredValue::ContractPackage(package) => self.add_versions(Package::Contract((**package).clone())),
                    StoredValue::Package(package) => self.add_versions(Package::Entity((**package).clone())),
                    _ => {}
                }
            }
            _ => {}
        }
    }

    fn add_versions(&mut self, package: Package) {
        let address = |(_, hash): (_, ContractHash)| *hash.as_bytes();
        self.versions.extend(package.versions().into_iter().map(address));
    }

    fn written(&self, effect: Effect<'_>) -> Option<ContractEvent> {
        let (Key::Dictionary(addr), Some(seed)) = (effect.key(), self.seed) else { return None };
        let entry = DictionaryEntry::from_bytes(effect.written_value()?.bytes()).ok()?;
        // The address is what the chain vouches for; any contract can write bytes that name our seed.
        let index = str::from_utf8(&entry.item_key).ok().and_then(|index| index.parse().ok());
        (*addr == DictionaryAddr::of(seed, &entry.item_key)).then(|| self.stored(index, &entry.value))
    }

    pub(super) fn stored(&self, index: Option<u32>, item: &CLValue) -> ContractEvent {
        let event = match item.decode() {
            Ok(bytes) => self.event(bytes),
            Err(error) => unnamed(Err(ValueError::new(error)), item.bytes().into()),
        };
        ContractEvent { index, ..event }
    }

    fn message(&self, payload: &MessagePayload) -> ContractEvent {
        match payload {
            MessagePayload::Bytes(bytes) => match str::from_utf8(bytes) {
                // The reference tokens can send their JSON as bytes.
                Ok(text) if text.starts_with("{\"") && split(bytes).is_err() => unnamed(Ok(text.into()), bytes.clone()),
                _ => self.event(bytes.clone()),
            },
            MessagePayload::String(text) => unnamed(Ok(text.as_str().into()), text.as_bytes().into()),
            MessagePayload::Unknown(unknown) => {
                let reason = format!("a payload of kind {:?} is not known to this SDK", unknown.kind());
                let json = serde_json::to_vec(payload).unwrap_or_default();
                unnamed(Err(ValueError::new(reason)), json.into())
            }
        }
    }

    fn event(&self, bytes: Bytes) -> ContractEvent {
        match split(&bytes) {
            Ok((name, fields)) => {
                let data = self.fields(name, fields).map_err(|error| error.within(name));
                ContractEvent { name: Some(name.into()), ..unnamed(data, bytes.clone()) }
            }
            Err(error) => unnamed(Err(error), bytes),
        }
    }

    fn fields(&self, name: &str, bytes: &[u8]) -> Result<Value, ValueError> {
        let given = self.schema.events().iter().find(|event| event.name() == name);
        let stored = self.stored_schemas.iter().find(|schema| schema.name == name);
        let members = stored.map(|schema| schema.fields.iter().map(Member::recorded).collect::<Vec<_>>());
        match (members, given) {
            // On chain a struct or an enum is only `Any`.
            (Some(members), given) if given.is_none() || !members.iter().any(|it| self.schema.holds_opaque(&it.ty)) => {
                self.schema.decode_members(&members, bytes)
            }
            (_, Some(event)) => self.schema.decode(event.ty(), bytes),
            _ => Err(ValueError::new("the contract has no schema for this event")),
        }
    }
}

fn place_of(message: &Message, result: &ExecutionResult) -> usize {
    let key = Key::Message(message.addr());
    result.effects().position(|effect| *effect.key() == key).unwrap_or(usize::MAX)
}

fn unnamed(data: Result<Value, ValueError>, bytes: Bytes) -> ContractEvent {
    ContractEvent { name: None, index: None, topic: None, data, bytes }
}
