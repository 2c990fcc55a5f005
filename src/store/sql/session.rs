//! A transaction whose statements depend on what it reads.
//!
//! Its work is a plain function, so it cannot await a node while it holds a lock.

use super::{Result, Row, Value};

/// Statements run as they are written, with `$1` for parameters and no words in braces.
pub(crate) trait Session {
    /// It gives how many rows changed.
    fn execute(&mut self, sql: &str, parameters: &[Value]) -> Result<u64>;

    fn query(&mut self, sql: &str, parameters: &[Value]) -> Result<Vec<Row>>;
}

/// Whether to commit, and what to give back.
pub(crate) enum Ending<T> {
    Commit(T),
    RollBack(T),
}
