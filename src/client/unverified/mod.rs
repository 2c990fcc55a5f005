//! What the nodes say, before any of it is verified, and what to make of their errors.

mod answers;
mod health;
mod network;
mod second_opinion;

pub(super) use answers::{fetch_block, fetch_block_once, found, lacks_method};
pub(super) use health::{describe_health, is_catching_up};
pub(super) use network::NetworkCache;
pub(super) use second_opinion::{ask_each_node, from_any_node};
