//! Paying the rows of a spreadsheet through an outbox.

mod cells;
mod file;
mod funding;
mod plan;
mod recipients;
mod results;
mod table;
mod warning;

pub use file::{Asset, BadRow, BadRows, PayoutFile, PayoutRow};
pub use funding::Funding;
pub use plan::PayoutPlan;
pub use results::ResultsFile;
pub use warning::PayoutWarning;
