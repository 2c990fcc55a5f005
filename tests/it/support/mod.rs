//! What the tests share.

#![allow(dead_code, unreachable_pub, reason = "each feature set uses a different part")]

pub mod capped;
pub mod chains;
pub mod data;
pub mod event_node;
pub mod faulty_node;
pub mod http;
pub mod json;
#[cfg(feature = "engine")]
pub mod local_chain;
pub mod log;
pub mod model_chain;
pub mod model_node;
pub mod rate_limits;
pub mod recording;
pub mod saved;
pub mod seeded;
pub mod tamper;
