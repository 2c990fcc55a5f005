//! Paying the rows of a spreadsheet through an outbox.

mod cells;
mod file;
mod funding;
mod plan;
mod table;

pub use file::{Asset, BadRow, BadRows, PayoutFile, PayoutRow};
pub use funding::Funding;
pub use plan::PayoutPlan;
