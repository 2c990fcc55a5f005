//! The chain's data, in JSON and in Casper's byte format.
//!
//! A versioned type, such as [`Block`] or [`ExecutionResult`], is an enum: its methods answer the
//! common questions for either version, and matching on it gives the original form. Every type
//! reads what 1.x and 2.x nodes send, and serializes in the 2.x shape.

/// Accessors for the `Copy` fields that both variants of a `V1`/`V2` enum have, each with its answer for `$unknown`.
macro_rules! either_version {
    ($unknown:ident => $($(#[$doc:meta])* $field:ident: $output:ty = $otherwise:expr),+ $(,)?) => {$(
        $(#[$doc])*
        pub fn $field(&self) -> $output {
            match self {
                Self::V1(v1) => v1.$field,
                Self::V2(v2) => v2.$field,
                Self::Unknown($unknown) => $otherwise,
            }
        }
    )+};
}

mod amount;
mod auction;
mod block;
mod bytes;
pub mod chainspec;
mod cl;
mod execution;
mod integrity;
mod protocol_version;
mod state;
mod status;
mod time;
mod transaction;
mod uint;

pub use amount::{Gas, Motes};
pub use auction::*;
pub use block::*;
pub use bytes::Bytes;
#[doc(inline)]
pub use chainspec::Chainspec;
pub use cl::*;
pub(crate) use execution::Charge;
pub use execution::*;
pub use integrity::IntegrityError;
pub use protocol_version::ProtocolVersion;
pub use state::*;
pub use status::*;
pub use time::{EraId, TimeDiff, Timestamp};
pub use transaction::*;
pub use uint::{OutOfRange, U128, U256, U512};
