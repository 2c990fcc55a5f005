//! How nodes and sidecars throttle. It is written apart from the devnet's own limits.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use casper_sdk::rpc::TransportError;
use serde_json::{Value, json};
use tokio::time::Instant;

const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, Default)]
pub enum Limits {
    #[default]
    None,
    /// The node's own: this many in any second, and -32018 for the rest.
    Node(u32),
    /// A newer sidecar's: this many a second for each method, and code 429 with a hint for the rest.
    Method(u32),
    /// An older sidecar's: a burst and then a rate, and HTTP 429 with a `Retry-After` of 0 for the rest.
    Address { burst: u32, rate: u32 },
}

#[derive(Default)]
pub struct Limiter {
    pub limits: Limits,
    accepted: VecDeque<Instant>,
    bucket_full_at: BTreeMap<String, Instant>,
}

impl Limiter {
    pub fn refusal(&mut self, method: &str, now: Instant) -> Option<Result<Value, TransportError>> {
        match self.limits {
            Limits::None => None,
            Limits::Node(rate) => {
                self.accepted.retain(|at| *at + SECOND > now);
                if self.accepted.len() >= rate as usize {
                    return Some(Ok(error(
                        -32018,
                        "Node request failure",
                        "request for block has failed: request was throttled by the node",
                    )));
                }
                self.accepted.push_back(now);
                None
            }
            Limits::Method(rate) => {
                let wait = self.take_from_bucket(method, rate, rate, now)?;
                Some(Ok(error(429, "Request throttled", &format!("retry-after {:.4}s", wait.as_secs_f64()))))
            }
            Limits::Address { burst, rate } => {
                let retry_after = Some(Duration::from_secs(self.take_from_bucket("", burst, rate, now)?.as_secs()));
                Some(Err(TransportError::Status { status: 429, retry_after, detail: "Too many requests".into() }))
            }
        }
    }

    /// Returns the time until the bucket has room, if it has none.
    fn take_from_bucket(&mut self, name: &str, burst: u32, rate: u32, now: Instant) -> Option<Duration> {
        let full_at = self.bucket_full_at.entry(name.into()).or_insert(now);
        let after_this = now.max(*full_at) + SECOND / rate;
        let wait = after_this.saturating_duration_since(now + SECOND * burst / rate);
        if wait.is_zero() {
            *full_at = after_this;
        }
        Some(wait).filter(|wait| !wait.is_zero())
    }
}

fn error(code: i64, message: &str, data: &str) -> Value {
    json!({ "error": { "code": code, "message": message, "data": data } })
}
