//! Whose rewards an index keeps.
//!
//! Recipients are only ever added, in numbered rounds. So a block's round says whose rewards it has.

use std::collections::HashSet;

use crate::{
    Result,
    client::Staker,
    store::sql::{Batch, Database, Value, values},
    types::{DelegatorKind, SeigniorageAllocation},
};

const LAST_ROUND: &str = "(SELECT COALESCE(MAX(round), 0) FROM index_reward_recipients)";

/// The heights that lack rewards which the index now keeps.
pub(super) fn heights_to_repair() -> String {
    format!("(SELECT height FROM index_without_rewards, index_state WHERE NOT filters_rewards OR round < {LAST_ROUND})")
}

/// A change to whose rewards an index keeps.
#[derive(Clone, Debug)]
pub(super) enum RewardSetting {
    All,
    AlsoOf(Vec<Staker>),
}

#[derive(Clone)]
pub(super) struct RewardFilter {
    pub(super) round: u64,
    pub(super) recipients: HashSet<Staker>,
}

impl RewardSetting {
    pub(super) async fn store(&self, database: &Database) -> Result<()> {
        let mut batch = Batch::default();
        batch.lock().run("UPDATE index_state SET filters_rewards = $1", values![matches!(self, Self::AlsoOf(_))]);
        if let Self::AlsoOf(recipients) = self {
            let sql =
                format!("INSERT INTO index_reward_recipients VALUES ($1, {LAST_ROUND} + 1) ON CONFLICT DO NOTHING");
            for recipient in recipients {
                batch.run(&sql, values![Value::text(recipient)]);
            }
        }
        Ok(database.commit(batch).await.map(drop)?)
    }
}

impl RewardFilter {
    /// It is `None` if the index keeps all rewards.
    pub(super) async fn stored(database: &Database) -> Result<Option<Self>> {
        let sql =
            "SELECT recipient, round FROM index_state LEFT JOIN index_reward_recipients ON TRUE WHERE filters_rewards";
        let mut filter = None;
        for mut row in database.query(sql, values![]).await? {
            let filter = filter.get_or_insert(Self { round: 0, recipients: HashSet::new() });
            if let (Some(recipient), Some(round)) = (row.next::<Option<String>>()?, row.next()?) {
                filter
                    .recipients
                    .insert(recipient.parse().map(Staker::Purse).or_else(|_| recipient.parse().map(Staker::Account))?);
                filter.round = filter.round.max(round);
            }
        }
        Ok(filter)
    }

    /// A reward of an unknown kind is kept, so that its block is marked as unreadable.
    pub(super) fn keeps(&self, allocation: &SeigniorageAllocation) -> bool {
        recipient_of(allocation).is_none_or(|recipient| self.recipients.contains(&recipient))
    }
}

pub(super) fn recipient_of(allocation: &SeigniorageAllocation) -> Option<Staker> {
    match allocation.delegator() {
        None => Some(allocation.validator()?.into()),
        Some(DelegatorKind::PublicKey(delegator)) => Some(delegator.into()),
        Some(DelegatorKind::Purse(purse)) => Some(Staker::Purse(purse)),
        Some(_) => None,
    }
}

/// The first block after `start`, up to `end`, that was stored without this staker's rewards.
pub(in crate::store) async fn first_without_rewards(
    database: &Database,
    staker: Staker,
    start: u64,
    end: u64,
) -> Result<Option<u64>> {
    let sql = "SELECT MIN(height) FROM index_without_rewards AS b WHERE height > $2 AND height <= $3 \
               AND NOT EXISTS (SELECT 1 FROM index_reward_recipients AS r WHERE recipient = $1 AND r.round <= b.round)";
    Ok(database.query_one(sql, values![Value::text(staker), start, end]).await?.next()?)
}
