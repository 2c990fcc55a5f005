//! Stakes, unbonds and rewards, against the balances that follow.

mod discovery;
mod lifecycle;
mod searching;
