//! Asking again for something that should exist. One address may lead to several nodes, of which some lag.

use std::{
    sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use tokio::time;

use super::RpcClient;

const FIRST_REPEATS: u32 = 8;
/// For an address where repeating has helped.
const MOST_REPEATS: u32 = 16;
/// Later repeats go over new connections, since a balancer may keep each connection on one node.
const REPEATS_AT_ONCE: u32 = 4;
const PAUSE: Duration = Duration::from_millis(100);

/// What a client's clones have learned of their nodes.
#[derive(Debug)]
pub(super) struct Repeats {
    /// It halves whenever repeating was in vain, so that a node which has pruned its history is soon spared.
    allowed: AtomicU32,
    highest_tip: AtomicU64,
}

impl Default for Repeats {
    fn default() -> Self {
        Self { allowed: AtomicU32::new(FIRST_REPEATS), highest_tip: AtomicU64::new(0) }
    }
}

impl RpcClient {
    /// Runs `read` until its answer no longer `is_lacking`, or a few times at most, and gives the last answer.
    pub(crate) async fn repeat_while<T, F>(&self, is_lacking: impl Fn(&T) -> bool, read: impl Fn() -> F) -> T
    where
        F: Future<Output = T>,
    {
        let (allowed, mut repeats) = (&self.repeats().allowed, 0);
        loop {
            let answer = read().await;
            if !is_lacking(&answer) || self.options().retry.max_retries == 0 {
                if repeats > 0 {
                    allowed.store(MOST_REPEATS, Relaxed);
                }
                return answer;
            }
            if repeats >= allowed.load(Relaxed) {
                allowed.store((repeats / 2).max(1), Relaxed);
                return answer;
            }
            drop(answer);
            if repeats >= REPEATS_AT_ONCE {
                time::sleep(PAUSE.min(self.options().retry.max_backoff)).await;
                self.renew_connections();
            }
            repeats += 1;
        }
    }

    /// The highest tip that any node has shown. Blocks up to it exist, whatever one reply says.
    pub(crate) fn highest_tip(&self) -> u64 {
        self.repeats().highest_tip.load(Relaxed)
    }

    pub(crate) fn note_tip(&self, height: u64) {
        self.repeats().highest_tip.fetch_max(height, Relaxed);
    }

    /// No node shows the higher tip any longer, as when a local chain was taken back.
    pub(crate) fn lower_tip_to(&self, height: u64) {
        self.repeats().highest_tip.store(height, Relaxed);
    }
}
