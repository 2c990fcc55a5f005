//! A contract's events: those of the Casper Event Standard (CES), and native messages.

mod chain;
mod decoder;
mod emitters;
mod history;
mod live;
mod locator;
mod model;
mod nameless;
mod order;
mod read;
mod stored;

pub use chain::{ChainEvent, ChainEventCursor, ChainEventStream};
#[cfg(feature = "database")]
pub(crate) use chain::{Child, Emitted, Scanned};
pub use decoder::EventDecoder;
pub use emitters::EmittedEvent;
pub use history::EventHistory;
pub use live::{ContractEventItem, ContractEventStream};
pub use locator::EventLocator;
pub use model::{ContractEvent, EventSchema};
pub(crate) use order::{Placed, in_emission_order};
pub use stored::StoredEventStream;
