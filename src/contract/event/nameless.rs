//! The reference tokens' native events. Each is a JSON object with no name, so its fields tell which it is.

use serde_json::{Map, Value};

use super::ContractEvent;
use crate::{
    Result,
    client::Receipt,
    contract::{Contract, ContractError},
    types::Message,
};

/// Each event's name, with its fields in alphabetical order.
pub(in crate::contract) type Shapes = [(&'static str, &'static [&'static str])];

impl ContractEvent {
    /// Its name and fields, if it is one of these events, whether it came by CES or as a nameless message.
    pub(in crate::contract) fn as_one_of(&self, shapes: &Shapes) -> Result<Option<(&'static str, Value)>> {
        if let Some(name) = &self.name {
            let Some((name, _)) = shapes.iter().find(|(known, _)| known == name) else { return Ok(None) };
            return Ok(Some((name, self.data.clone()?)));
        }
        let Ok(fields) = serde_json::from_slice::<Map<String, Value>>(&self.bytes) else { return Ok(None) };
        let mut names: Vec<_> = fields.keys().map(String::as_str).collect();
        names.sort_unstable();
        let shape = shapes.iter().find(|(_, known)| *known == names);
        Ok(shape.map(|(name, _)| (*name, fields.into())))
    }
}

impl Contract {
    /// A token's events in a transaction, in whichever mode it emits them.
    pub(in crate::contract) async fn token_events_in(
        &self,
        receipt: &Receipt,
        messages: Option<&[Message]>,
    ) -> Result<Vec<ContractEvent>> {
        let mut decoder = self.at(receipt.block_hash).await?.event_decoder().await?;
        let events = decoder.decode(&receipt.result, messages.unwrap_or_default());
        // Odra's tokens always use CES, so their messages are about something else.
        if messages.is_some() || !events.is_empty() || self.is_odra() {
            return Ok(events);
        }
        let expected = decoder.count_messages(&receipt.result);
        if expected == 0 {
            return Ok(events);
        }
        #[cfg(feature = "engine")]
        {
            let recovered = self.client().messages_in(receipt).await?.messages;
            let events = decoder.decode(&receipt.result, &recovered);
            if events.len() >= expected {
                return Ok(events);
            }
        }
        Err(ContractError::Unsupported(format!(
            "{} emits its events as native messages, which JSON-RPC does not serve and which could not be recovered; \
             pass those from the event stream to `events_with`",
            self.package_hash()
        ))
        .into())
    }
}
