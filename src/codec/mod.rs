//! Casper's byte format, and the text forms that carry it.
//!
//! Implement [`ToBytes`] and [`FromBytes`] to pass a type of your own to a contract:
//!
//! ```
//! use casper_sdk::codec::{DecodeError, FromBytes, Reader, ToBytes, Writer};
//!
//! #[derive(Debug, PartialEq)]
//! struct Score { player: String, points: u64 }
//!
//! impl ToBytes for Score {
//!     fn write(&self, out: &mut Writer) {
//!         self.player.write(out);
//!         self.points.write(out);
//!     }
//! }
//!
//! impl FromBytes for Score {
//!     fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
//!         Ok(Self { player: input.field("player")?, points: input.field("points")? })
//!     }
//! }
//!
//! let score = Score { player: "ada".into(), points: 7 };
//! assert_eq!(Score::from_bytes(&score.to_bytes()?)?, score);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub(crate) mod call_table;
pub(crate) mod decimal;
mod error;
mod file;
pub mod hex;
pub(crate) mod json;
mod limits;
mod macros;
mod printable;
mod reader;
mod std_types;
pub(crate) mod text;
pub(crate) mod toml;
mod writer;

pub(crate) use call_table::{call_table_enum, call_table_struct};
pub use error::{DecodeError, EncodeError, ParseError};
// `cspr` is a crate of its own, and reads its files as the library does.
#[doc(hidden)]
pub use file::{read_file, read_stream};
pub use json::{JsonError, Unknown, from_json};
pub use limits::DecodeLimits;
pub(crate) use macros::{byte_enum, byte_newtype, byte_struct, hash_type, text_serde};
pub(crate) use printable::printable;
pub use printable::{is_terminal_control, spreadsheet_text, terminal_text};
pub use reader::{FromBytes, Reader};
pub use text::decode_text;
pub use writer::{ToBytes, Writer};
