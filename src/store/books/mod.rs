//! Statements from the index, and what it means for books to agree with the chain.

mod amounts;
mod chain_side;
mod era_end;
mod line;
mod rows;
mod statement;
mod verdict;

pub use amounts::{Amounts, SignedAmount};
pub(super) use chain_side::token_in;
pub use line::{LineKind, StatementLine};
pub use statement::{Period, Statement};
pub use verdict::StatementVerdict;
pub(super) use verdict::first_difference;
