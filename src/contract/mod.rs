//! Calling contracts with checked arguments, and reading their storage, events and tokens.
//!
//! ```no_run
//! use casper_sdk::{contract::Schema, prelude::*};
//! use serde_json::json;
//!
//! # async fn run(client: Client, alice: SecretKey, address: &str) -> casper_sdk::Result<()> {
//! let club = client.contract(address).await?.with_schema(Schema::from_file("club.json")?);
//!
//! let call = club.call("propose", json!({ "motion": { "Rename": "Chess club" } }))?;
//! let receipt = club.execute(call.payment(Motes::from_cspr("3")?), &alice).await?;
//! for event in club.events_in(&receipt).await? {
//!     println!("{event}");
//! }
//! # Ok(()) }
//! ```

mod args;
#[cfg(feature = "bindgen")]
mod bindgen;
mod call;
mod casper_client;
mod cep18;
mod check;
mod error;
mod event;
mod handle;
mod id;
mod if_engine;
pub(crate) mod names;
mod nft;
mod odra;
mod opaque;
mod read;
mod revert;
pub mod schema;
mod standard;
mod value_error;

pub use args::Args;
#[cfg(feature = "bindgen")]
pub use bindgen::Bindgen;
pub use cep18::{Cep18, Cep18Event, Holder, TokenAmount, TokenMetadata};
pub use error::ContractError;
pub use event::{
    ChainEvent, ChainEventCursor, ChainEventStream, ContractEvent, ContractEventItem, ContractEventStream,
    EmittedEvent, EventDecoder, EventHistory, EventLocator, EventSchema, StoredEventStream,
};
#[cfg(feature = "database")]
pub(crate) use event::{Child, Emitted, Placed, Scanned, in_emission_order};
pub use handle::Contract;
pub use id::ContractId;
pub use names::ContractNames;
pub use nft::{Nft, NftCollection, NftEvent, NftMetadata, TokenId};
pub use odra::{OdraInstall, OdraStorage};
pub use opaque::Opaque;
pub use revert::{Revert, RevertOrigin};
#[doc(inline)]
pub use schema::Schema;
pub use standard::TokenStandard;
pub use value_error::ValueError;
