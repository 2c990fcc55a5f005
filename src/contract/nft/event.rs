//! Every standard's events, in one model.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};

use super::{Kind, Nft, TokenId};
use crate::{
    Result,
    client::Receipt,
    codec::{FromBytes, hex},
    contract::{ContractEvent, ValueError},
    types::{DictionaryAddr, DictionaryEntry, ExecutionResult, Key, Message, NamedKeys},
};

/// What happened to a collection's tokens. Owners, spenders and operators are accounts or packages.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's sentence covers its fields")]
pub enum NftEvent {
    /// Token `id` was made, and belongs to `to`.
    #[non_exhaustive]
    Mint { id: TokenId, to: Key },
    /// Token `id`, which belonged to `from`, was destroyed.
    #[non_exhaustive]
    Burn { id: TokenId, from: Key },
    /// Token `id` passed from `from` to `to`.
    #[non_exhaustive]
    Transfer { id: TokenId, from: Key, to: Key },
    /// `spender` may transfer `owner`'s token `id`. If it is `None`, an approval was taken back.
    #[non_exhaustive]
    Approval { id: TokenId, owner: Key, spender: Option<Key> },
    /// `operator` may, or may no longer, transfer all of `owner`'s tokens. CEP-78's nameless messages
    /// do not say which, and then `is_approved` is `None`.
    #[non_exhaustive]
    Operator { owner: Key, operator: Key, is_approved: Option<bool> },
    /// The metadata of token `id` was changed.
    #[non_exhaustive]
    MetadataUpdate { id: TokenId },
}

const SHAPES_95: [(&str, &[&str]); 8] = [
    ("Mint", &["to", "token_id"]),
    ("Burn", &["from", "token_id"]),
    ("Transfer", &["from", "to", "token_id"]),
    ("Approval", &["owner", "spender", "token_id"]),
    ("RevokeApproval", &["owner", "spender", "token_id"]),
    ("ApprovalForAll", &["operator", "owner"]),
    ("RevokeApprovalForAll", &["operator", "owner"]),
    ("MetadataUpdate", &["token_id"]),
];
const SHAPES_78: [(&str, &[&str]); 7] = [
    ("Mint", &["data", "recipient", "token_id"]),
    ("Burn", &["burner", "owner", "token_id"]),
    ("Transfer", &["owner", "recipient", "spender", "token_id"]),
    ("Approval", &["owner", "spender", "token_id"]),
    ("ApprovalRevoked", &["owner", "token_id"]),
    ("ApprovalForAll", &["operator", "owner"]),
    ("MetadataUpdated", &["data", "token_id"]),
];

impl Nft {
    /// The collection's events in a transaction, in any events mode. One that was set up without events has none.
    ///
    /// If it emits native messages, this needs the `engine` feature to recover them, and fails if it cannot.
    /// Any contract can write what looks like a CEP-47 event. Here one counts only if the collection's own storage
    /// changed with it, but confirm with [`owner_of`](Self::owner_of) before you credit anyone.
    pub async fn events_in(&self, receipt: &Receipt) -> Result<Vec<NftEvent>> {
        self.decode_events(receipt, None).await
    }

    /// Like [`events_in`](Self::events_in), with the transaction's messages as the event stream gave them.
    pub async fn events_with(&self, receipt: &Receipt, messages: &[Message]) -> Result<Vec<NftEvent>> {
        self.decode_events(receipt, Some(messages)).await
    }

    /// Reads one of the contract's events, such as one from its history. It is `None` if the standard has no such event.
    pub fn decode_event(&self, event: &ContractEvent) -> Result<Option<NftEvent>> {
        // CEP-78 emits this one without listing it in its schema.
        if event.name.as_deref() == Some("RevokedForAll") {
            let (owner, operator) = event.decode()?;
            return Ok(Some(NftEvent::Operator { owner, operator, is_approved: Some(false) }));
        }
        let shapes: &[_] = if self.kind == Kind::Cep95 { &SHAPES_95 } else { &SHAPES_78 };
        let Some((name, fields)) = event.as_one_of(shapes)? else { return Ok(None) };
        let mut decoded = self.event_of(name, &fields)?;
        if let (None, Some(NftEvent::Operator { is_approved, .. })) = (&event.name, &mut decoded) {
            *is_approved = None;
        }
        Ok(decoded)
    }

    async fn decode_events(&self, receipt: &Receipt, messages: Option<&[Message]>) -> Result<Vec<NftEvent>> {
        let contract = self.contract.at(receipt.block_hash).await?;
        let mut events = self.events_in_maps(&receipt.result, &contract.named_keys().await?).await?;
        for event in contract.token_events_in(receipt, messages).await? {
            events.extend(self.decode_event(&event)?);
        }
        Ok(events)
    }

    /// CEP-47 writes each event as a map under a new URef. CEP-78 can write such maps to its dictionary `events`.
    pub(crate) async fn events_in_maps(
        &self,
        result: &ExecutionResult,
        named_keys: &NamedKeys,
    ) -> Result<Vec<NftEvent>> {
        if !result.is_success() {
            return Ok(Vec::new());
        }
        let written = own_dictionary_writes(result, named_keys);
        let maps: Vec<BTreeMap<String, String>> = match self.kind {
            Kind::Cep95 => Vec::new(),
            Kind::Cep78 { .. } => self.maps_of_78(&written).await?,
            Kind::Cep47 => {
                let under_urefs = result.effects().filter(|effect| matches!(effect.key(), Key::URef(_)));
                let maps = under_urefs.filter_map(|effect| effect.written_value()?.decode().ok());
                maps.filter(|map| self.is_own_47_event(map, &written)).collect()
            }
        };
        let event = |map: &BTreeMap<String, String>| self.event_of(map.get("event_type")?, &json!(map)).transpose();
        maps.iter().filter_map(event).collect()
    }

    /// A transfer's map names the caller as its sender, and that may be a spender. The owner is the first of the two
    /// holders whose balances the transfer wrote.
    async fn maps_of_78(&self, written: &[(&str, DictionaryEntry)]) -> Result<Vec<BTreeMap<String, String>>> {
        let (mut maps, mut holders) = (Vec::new(), Vec::new());
        for (dictionary, entry) in written {
            if *dictionary == "balances" {
                holders.push(String::from_utf8_lossy(&entry.item_key).into_owned());
            } else if *dictionary == "events"
                && let Ok(mut map) = entry.value.decode::<BTreeMap<String, String>>()
            {
                let is_a_transfer = map.get("event_type").is_some_and(|kind| kind == "Transfer");
                if let (true, [.., owner, _], Some(sender)) = (is_a_transfer, &holders[..], map.get_mut("sender"))
                    && !sender.to_ascii_lowercase().contains(owner)
                {
                    *sender = self.contract.client().holder_with_hash(hex::decode_array(owner)?).await?.to_string();
                }
                holders.clear();
                maps.push(map);
            }
        }
        Ok(maps)
    }

    fn is_own_47_event(&self, map: &BTreeMap<String, String>, written: &[(&str, DictionaryEntry)]) -> bool {
        let field = |name| map.get(name).map_or("", String::as_str);
        let package = hex::encode(self.contract.package_hash().as_bytes());
        let changed = |(dictionary, entry): &(&str, DictionaryEntry)| match field("event_type") {
            "cep47_approve_token" | "cep47_revoke_token" => *dictionary == "allowances",
            "cep47_metadata_update" => *dictionary == "metadata" && *entry.item_key == *field("token_id").as_bytes(),
            _ => *dictionary == "owners" && *entry.item_key == *field("token_id").as_bytes(),
        };
        field("contract_package_hash").to_ascii_lowercase().contains(&package) && written.iter().any(changed)
    }

    fn event_of(&self, name: &str, fields: &Value) -> Result<Option<NftEvent>> {
        let text = |names: &[&str]| {
            let found = names.iter().find_map(|field| fields.get(field)?.as_str());
            found.ok_or_else(|| ValueError::new(format_args!("it has no {}", names[0])).within(name))
        };
        let id = || self.parse_id(text(&["token_id"])?);
        let key = |names: &[&str]| parse_key(text(names)?);
        let (from, to) = (|| key(&["from", "sender", "owner"]), || key(&["to", "recipient"]));
        let operator = |is_approved| -> Result<_> {
            Ok(NftEvent::Operator { owner: from()?, operator: key(&["operator"])?, is_approved: Some(is_approved) })
        };
        Ok(Some(match name {
            "Mint" | "cep47_mint_one" => NftEvent::Mint { id: id()?, to: to()? },
            "Burn" | "cep47_burn_one" => NftEvent::Burn { id: id()?, from: from()? },
            "Transfer" | "cep47_transfer_token" => NftEvent::Transfer { id: id()?, from: from()?, to: to()? },
            "Approval" | "Approve" | "cep47_approve_token" => {
                NftEvent::Approval { id: id()?, owner: from()?, spender: Some(key(&["spender"])?) }
            }
            "RevokeApproval" | "ApprovalRevoked" | "cep47_revoke_token" => {
                NftEvent::Approval { id: id()?, owner: from()?, spender: None }
            }
            "ApprovalForAll" => operator(true)?,
            "RevokeApprovalForAll" | "RevokedForAll" => operator(false)?,
            "MetadataUpdate" | "MetadataUpdated" | "cep47_metadata_update" => NftEvent::MetadataUpdate { id: id()? },
            _ => return Ok(None),
        }))
    }
}

/// Each write to one of the contract's dictionaries, with that dictionary's name.
fn own_dictionary_writes<'a>(result: &ExecutionResult, named_keys: &'a NamedKeys) -> Vec<(&'a str, DictionaryEntry)> {
    let own = |effect: crate::types::Effect<'_>| {
        let Key::Dictionary(addr) = effect.key() else { return None };
        let entry = DictionaryEntry::from_bytes(effect.written_value()?.bytes()).ok()?;
        let (name, _) = named_keys.iter().find(|(_, key)| matches!(key, Key::URef(seed) if seed.addr == entry.seed))?;
        (*addr == DictionaryAddr::of(entry.seed, &entry.item_key)).then_some((name.as_str(), entry))
    };
    result.effects().filter_map(own).collect()
}

/// In a map, a key is written as `Key::Account(…)` or `Key::Hash(…)`.
fn parse_key(text: &str) -> Result<Key> {
    let digits = |prefix| text.strip_prefix(prefix)?.strip_suffix(')').map(str::to_ascii_lowercase);
    let key = match (digits("Key::Account("), digits("Key::Hash(")) {
        (Some(digits), _) => format!("account-hash-{digits}").parse(),
        (_, Some(digits)) => format!("hash-{digits}").parse(),
        _ => text.parse(),
    };
    Ok(key?)
}
