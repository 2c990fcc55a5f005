use std::time::Duration;

use super::EventKind;
use crate::{codec::DecodeLimits, rpc::RetryPolicy};

#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub(super) start_from: Option<u32>,
    pub(super) only: Option<Vec<EventKind>>,
    pub(super) stall_timeout: Duration,
    pub(super) retry: RetryPolicy,
    pub(super) limits: DecodeLimits,
}
