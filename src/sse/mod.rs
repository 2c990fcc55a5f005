//! The node's event stream, which reconnects by itself and says when it missed something.
//!
//! ```no_run
//! use casper_sdk::prelude::*;
//!
//! # async fn run() -> casper_sdk::Result<()> {
//! let mut events = EventStream::builder("localhost:9999").only([EventKind::BlockAdded]).subscribe();
//! while let Some(item) = events.next().await {
//!     match item {
//!         Ok(StreamItem::Event { id, event: Event::BlockAdded(block) }) => println!("{id}: block {}", block.height()),
//!         Ok(StreamItem::Gap(gap)) => eprintln!("{gap}"),
//!         Ok(_) => {}
//!         Err(error) => eprintln!("{error}"),
//!     }
//! }
//! # Ok(()) }
//! ```

mod body_reader;
mod channels;
mod connection;
mod cursor;
mod decoder;
mod event;
mod frame;
mod guard;
mod item;
mod kind;
mod parser;
mod saved;
mod settings;
mod stream;
mod subscription;

pub use event::{Event, Fault, Step, TransactionExpired, TransactionProcessed};
pub use item::{EventError, Gap, StreamItem};
pub use kind::EventKind;
pub use saved::decode_stream;
pub use stream::{EventStream, EventStreamBuilder};
