//! Every integration test, in one binary so that its dependencies link once.

mod client;
mod economics;
mod events;
mod real_node;
mod rpc;
mod support;
