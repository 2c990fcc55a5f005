//! Fetching ahead of the reader.

use std::collections::VecDeque;

use tokio::task::JoinHandle;

use super::Plan;
use crate::{
    Result,
    client::{Client, Receipt, chain::fetch_block},
    rpc::RpcClient,
    types::SignedBlock,
};

/// A block as a node gave it, yet to be linked to the one before.
pub(super) struct Fetched {
    pub(super) signed: SignedBlock,
    pub(super) transactions: Vec<Receipt>,
}

pub(super) async fn fetch(client: &Client, rpc: &RpcClient, height: u64, with_transactions: bool) -> Result<Fetched> {
    let signed = fetch_block(rpc, height.into()).await?;
    let transactions = if with_transactions { client.transactions_of(rpc, &signed.block).await? } else { Vec::new() };
    Ok(Fetched { signed, transactions })
}

/// Fetches in progress, for consecutive heights.
///
/// Each is a task of its own. As mere futures they would stall while the reader works, and would
/// time out, or hold on to the request slots that the reader's own calls need.
#[derive(Default)]
pub(super) struct Prefetch {
    tasks: VecDeque<(u64, JoinHandle<Result<Fetched>>)>,
    /// How far to look ahead. It grows with each block and ends at the tip, so that following the
    /// tip asks for one block at a time and nobody has to know where the tip is.
    reach: usize,
}

impl Prefetch {
    pub(super) async fn take(&mut self, plan: &Plan, height: u64) -> Result<Fetched> {
        let start = |height| {
            let (client, with_transactions) = (plan.client.clone(), plan.with_transactions);
            (height, tokio::spawn(async move { fetch(&client, client.rpc(), height, with_transactions).await }))
        };
        if self.tasks.front().is_none_or(|(first, _)| *first != height) {
            self.tasks.push_front(start(height));
        }
        let ahead = (height..=plan.last).take(self.reach.min(plan.concurrency)).skip(self.tasks.len());
        self.tasks.extend(ahead.map(start));

        let fetched = (&mut self.tasks[0].1).await;
        self.tasks.pop_front();
        match fetched {
            Ok(fetched) => fetched.inspect(|_| self.reach = self.reach.saturating_add(1)),
            Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
            // Nothing else cancels a task that is still held.
            Err(_) => Err(crate::Error::unexpected("the runtime that was fetching blocks has shut down")),
        }
    }
}

impl Drop for Prefetch {
    fn drop(&mut self) {
        self.tasks.iter().for_each(|(_, task)| task.abort());
    }
}
