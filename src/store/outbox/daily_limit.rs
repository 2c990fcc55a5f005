//! How much all workers together may sign for in 24 hours.

use std::collections::HashMap;

use super::{queue::Snapshot, state::State};
use crate::{
    Result,
    store::sql::{Batch, Database, values},
    types::{Motes, PackageHash, TransactionHash, U256},
};

const DAY_IN_MILLIS: u64 = 24 * 60 * 60 * 1000;

#[derive(Clone, Debug, Default)]
pub(super) struct Limits {
    pub(super) cspr: Option<Motes>,
    pub(super) tokens: HashMap<PackageHash, U256>,
}

/// What one transaction counts for.
#[derive(Clone, Copy)]
pub(super) struct Spending {
    pub(super) motes: Motes,
    pub(super) tokens: Option<(PackageHash, U256)>,
}

impl Limits {
    /// What the last 24 hours have left of these. It is read after the snapshot, so an entry may count twice but never not at all.
    pub(super) async fn left(&self, database: &Database, snapshot: &Snapshot) -> Result<Self> {
        let mut left = self.clone();
        if self.cspr.is_none() && self.tokens.is_empty() {
            return Ok(left);
        }
        for entry in snapshot.open.iter().filter(|entry| matches!(entry.state, State::Signing(_))) {
            left.take(Spending { motes: entry.reservation.motes, tokens: entry.reservation.tokens });
        }
        let sql = "SELECT CAST(counted AS TEXT), token, CAST(counted_tokens AS TEXT) FROM outbox_attempts \
                   WHERE signed_at > (SELECT {now}) - $1 AND counted IS NOT NULL";
        for mut row in database.query(sql, values![DAY_IN_MILLIS]).await? {
            left.take(Spending { motes: row.next()?, tokens: Option::zip(row.next()?, row.next()?) });
        }
        Ok(left)
    }

    pub(super) fn allow(&self, Spending { motes, tokens }: Spending) -> bool {
        self.cspr.is_none_or(|limit| motes <= limit)
            && tokens.is_none_or(|(token, amount)| self.tokens.get(&token).is_none_or(|limit| amount <= *limit))
    }

    pub(super) fn take(&mut self, Spending { motes, tokens }: Spending) {
        self.cspr = self.cspr.map(|limit| limit.saturating_sub(motes));
        if let Some((token, amount)) = tokens {
            self.tokens.entry(token).and_modify(|limit| *limit = limit.saturating_sub(amount));
        }
    }
}

/// A transaction that has failed counts only for its fee, and one that has expired for nothing.
pub(super) fn count_only(batch: &mut Batch, hash: &TransactionHash, fee: Option<Motes>) {
    batch.run(
        "UPDATE outbox_attempts SET counted = $2, counted_tokens = NULL WHERE transaction_hash = $1 AND counted IS NOT NULL",
        values![hash.clone(), fee],
    );
}
