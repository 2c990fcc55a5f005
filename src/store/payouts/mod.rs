//! Paying the rows of a spreadsheet through an outbox.

mod asset;
mod bad_rows;
mod batch;
mod cells;
mod doubt;
mod file;
mod funding;
mod header;
mod matching;
mod plan;
mod recipients;
mod results;
mod review;
mod saved_text;
mod split_amounts;
mod table;
mod warning;

pub use asset::Asset;
pub use bad_rows::{BadRow, BadRows};
pub use doubt::PayoutDoubt;
pub use file::{PayoutFile, PayoutRow};
pub use funding::Funding;
pub use plan::PayoutPlan;
pub use results::ResultsFile;
pub use warning::PayoutWarning;
