//! Reading a contract's events from its state.

use super::{
    ContractEvent, EventDecoder, EventSchema,
    model::{EVENTS, EVENTS_LENGTH, EVENTS_SCHEMA},
};
use crate::{Error, Result, client::Receipt, contract::Contract, types::CLValue};

impl Contract {
    /// The shapes of its CES events. A contract that does not use CES has none.
    pub async fn event_schemas(&self) -> Result<Vec<EventSchema>> {
        let stored = self.value::<CLValue>(EVENTS_SCHEMA).await?;
        Ok(stored.map(|value| EventSchema::read_all(value.bytes())).transpose()?.unwrap_or_default())
    }

    /// This contract's CES events in a transaction, in order. A failed transaction has none.
    /// They are decoded by the schema that the contract stored then, whatever an upgrade did later.
    ///
    /// Nodes report native messages only on their event stream; see [`events`](Self::events).
    pub async fn events_in(&self, receipt: &Receipt) -> Result<Vec<ContractEvent>> {
        Ok(self.at(receipt.block_hash).await?.event_decoder().await?.decode(&receipt.result, &[]))
    }

    /// How many CES events it has ever emitted. It is an error if it does not use CES.
    pub async fn event_count(&self) -> Result<u32> {
        let count = self.value(EVENTS_LENGTH).await?;
        count.ok_or_else(|| Error::NotFound(format!("{EVENTS_LENGTH} in {}; it emits no CES events", self.hash())))
    }

    /// The CES event at `index`, counting from 0, or `None` if there are not so many.
    pub async fn event(&self, index: u32) -> Result<Option<ContractEvent>> {
        let pinned = self.pinned().await?;
        pinned.stored_event(&pinned.event_decoder().await?, index).await
    }

    pub(super) async fn stored_event(&self, decoder: &EventDecoder, index: u32) -> Result<Option<ContractEvent>> {
        let item = self.dictionary_item::<CLValue>(EVENTS, &index.to_string()).await?;
        Ok(item.map(|item| decoder.stored(Some(index), &item)))
    }
}
