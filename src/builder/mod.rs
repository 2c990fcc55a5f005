//! Describing a transaction, and building it without a network.
//!
//! A [`Tx`] says what to do. Built for a [`Network`], it becomes a
//! [`Transaction`](crate::types::Transaction), which can be saved, signed elsewhere and sent later.
//! [`Client::send`](crate::Client::send) does all of that in one call.
//!
//! ```
//! use casper_sdk::prelude::*;
//!
//! # let (alice, bob) = (SecretKey::generate(Algorithm::Ed25519)?, SecretKey::generate(Algorithm::Ed25519)?.public_key());
//! let network = Network::new("casper-test", ProtocolVersion::new(2, 0, 0));
//! let unsigned = Tx::transfer(bob, Motes::from_cspr("2.5")?).id(7).build(&network, alice.public_key())?;
//! let file = unsigned.to_json()?;
//!
//! // On the machine that has the key:
//! let mut transaction = Transaction::from_json(&file)?;
//! let signature = alice.sign(transaction.bytes_to_sign()?);
//! transaction.add_approval(alice.public_key(), signature)?;
//! transaction.verify()?;
//! # Ok::<(), casper_sdk::Error>(())
//! ```

mod action;
mod assemble;
mod clock;
mod error;
#[cfg(feature = "database")]
mod fingerprint;
mod lane;
mod limits;
mod network;
mod recipient;
#[cfg(feature = "database")]
mod stored;
mod tx;

pub(crate) use clock::unused_timestamp;
pub use error::{BuildError, Limit, LimitError};
pub use network::Network;
pub use recipient::Recipient;
pub use tx::{Format, Tx};
