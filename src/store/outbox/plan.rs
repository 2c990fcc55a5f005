//! Choosing the entries that can be sent now.

use std::{collections::HashMap, fmt, time::Duration};

use serde::Serialize;
use tokio::time::Instant;

use super::{
    admission,
    ledger::{Claim, Stock},
};
use crate::{
    Client, Error, Result,
    builder::{BuildError, Limit, Tx},
    client::State,
    crypto::PublicKey,
    economics::Cost,
    types::{BlockId, Lane, Motes, TimeDiff, Transaction},
};

/// A shorter one would have all but passed when the transaction was built.
const SHORTEST_TTL: TimeDiff = TimeDiff::from_millis(Tx::BACKDATING.millis() + 5_000);
/// A node refuses any transaction from an account that has less, unless its chainspec says otherwise.
const LEAST_BALANCE: Motes = Motes::new(2_500_000_000);
/// Trial runs take a while, and the transactions that are already built grow older meanwhile.
const LONGEST_ROUND: Duration = Duration::from_secs(2);

/// Why a worker has paused: its account cannot cover the next entry. Nothing was signed for that entry.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Shortfall {
    /// The account that pays.
    pub account: PublicKey,
    /// What it has available.
    pub available: Motes,
    /// What the next entry needs, with its fee.
    pub needed: Motes,
    /// That entry's key.
    pub key: String,
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { account, available, needed, .. } = self;
        write!(f, "the account {account} has {available}, and the next payout needs {needed} with its fee")
    }
}

/// What a worker was told about the transactions that it builds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    pub(super) sender: PublicKey,
    pub(super) ttl: Option<TimeDiff>,
    pub(super) payment: Option<Motes>,
    pub(super) max_in_flight: usize,
}

#[derive(Default)]
pub(super) struct Round {
    pub(super) claims: Vec<Claim>,
    /// The keys of entries that can never be sent as they are, each with the reason.
    pub(super) unsendable: Vec<(String, String)>,
    /// Set only when nothing in flight could change it.
    pub(super) shortfall: Option<Shortfall>,
}

impl Round {
    /// Takes entries in order, until one has no room in its lane or no money behind it.
    pub(super) async fn plan(client: &Client, terms: Terms, stock: &Stock, queued: Vec<(String, Tx)>) -> Result<Self> {
        let mut round = Self::default();
        if queued.is_empty() {
            return Ok(round);
        }
        let (tip, network) = (client.block(BlockId::Latest).await?, client.recent_network().await?);
        if stock.last_block.is_some_and(|height| tip.height() < height) {
            return Ok(round);
        }
        let spec = network.chainspec().ok_or_else(|| Error::NotFound("the node's chainspec".into()))?;
        let balance = State::new(client.clone(), &tip).balance(terms.sender).await?;
        let available = balance.map_or(Motes::ZERO, |balance| balance.available);

        let (mut in_lanes, mut reserved) = (HashMap::<Lane, u64>::new(), Motes::ZERO);
        for entry in &stock.in_flight {
            *in_lanes.entry(entry.lane).or_default() += 1;
            if entry.sender == terms.sender {
                reserved = reserved.saturating_add(entry.reserved);
            }
        }
        let began = Instant::now();
        for (key, tx) in queued {
            let spent = tx.most_spent();
            let transaction = match terms.build(client, tx).await {
                Err(error) if is_the_entrys_fault(&error) && !available.is_zero() => {
                    round.unsendable.push((key, error.to_string()));
                    continue;
                }
                // With no account behind it, every trial run fails.
                Err(error) if is_the_entrys_fault(&error) => {
                    round.shortfall = Some(Shortfall { account: terms.sender, available, needed: LEAST_BALANCE, key });
                    break;
                }
                built => built?,
            };
            let (cost, lane) =
                (Cost::of(&transaction, spec, tip.gas_price())?, admission::lane_of(&transaction, &network));
            let life = TimeDiff::from_millis(
                transaction.ttl().unwrap_or_default().millis().saturating_sub(Tx::BACKDATING.millis()),
            );
            let in_lane = in_lanes.entry(lane).or_default();
            if *in_lane >= admission::capacity(spec, lane, cost.gas_limit(), life) {
                break;
            }
            let needed =
                cost.amount().saturating_add(spent).max(spec.core.baseline_motes_amount.unwrap_or(LEAST_BALANCE));
            if available.saturating_sub(reserved) < needed {
                round.shortfall =
                    reserved.is_zero().then_some(Shortfall { account: terms.sender, available, needed, key });
                break;
            }
            *in_lane += 1;
            reserved = reserved.saturating_add(needed);
            round.claims.push(Claim { key, transaction, lane, reserved: needed });
            if began.elapsed() > LONGEST_ROUND {
                break;
            }
        }
        Ok(round)
    }
}

impl Terms {
    async fn build(&self, client: &Client, tx: Tx) -> Result<Transaction> {
        let tx = match tx.given_ttl().or(self.ttl) {
            Some(ttl) => tx.ttl(ttl.max(SHORTEST_TTL)),
            None => tx,
        };
        let tx = match self.payment {
            Some(payment) if tx.lacks_payment() => tx.payment(payment),
            _ => tx,
        };
        client.prepare_with_a_payment(tx, self.sender).await
    }
}

fn is_the_entrys_fault(error: &Error) -> bool {
    match error {
        Error::Build(BuildError::Limit(broken)) => broken.limit() != Limit::ChainName,
        Error::Build(_) | Error::Contract(_) => true,
        #[cfg(feature = "engine")]
        Error::Engine(_) => true,
        _ => false,
    }
}
