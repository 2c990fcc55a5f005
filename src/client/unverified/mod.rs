//! What the nodes say, before any of it is verified, and what to make of their errors.

mod answers;
mod network;
mod second_opinion;

pub(super) use answers::{fetch_block, found, lacks_method};
pub(super) use network::NetworkCache;
pub(super) use second_opinion::{ask_each_node, from_any_node};
