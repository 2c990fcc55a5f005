//! Choosing the entries that can be signed now.

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use tokio::time::Instant;

use super::{
    Drained, Shortfall, admission,
    config::{WorkerConfig, life_of},
    daily_limit::{Limits, Spending},
    outcome::Attempt,
    queue::{QueuedEntry, Reservation},
    token_balances::TokenBalances,
};
use crate::{
    Client, Error, ErrorClass, Result,
    builder::{Network, Tx},
    crypto::PublicKey,
    economics::Cost,
    store::known_chain::KnownChain,
    types::{Block, Chainspec, Motes, PackageHash, Timestamp, Transaction, U256},
};

/// A node refuses any transaction from an account that has less, unless its chainspec says otherwise.
const LEAST_BALANCE: Motes = Motes::new(2_500_000_000);
/// Trial runs take a while, and the transactions that are already built grow older meanwhile.
const LONGEST_PLANNING: Duration = Duration::from_secs(2);

/// An entry that is about to be signed.
pub(super) struct Claim {
    pub(super) attempt: Attempt,
    pub(super) transaction: Transaction,
    pub(super) reservation: Reservation,
    /// What it counts for against the daily limits.
    pub(super) spending: Option<Spending>,
}

/// An entry that cannot be signed yet.
pub(super) struct Wait {
    pub(super) key: String,
    pub(super) payer: PublicKey,
    /// `None` if it only waits for its payer's transactions to run.
    pub(super) pause: Option<Drained>,
    /// Whether it will still wait once those have run.
    pub(super) is_lasting: bool,
    /// Whether the payer's later entries wait with it.
    pub(super) holds_up_its_payer: bool,
}

#[derive(Default)]
pub(super) struct Plan {
    pub(super) claims: Vec<Claim>,
    /// The keys of entries that can never be sent as they are, each with the reason.
    pub(super) unsendable: Vec<(String, String)>,
    pub(super) waits: Vec<Wait>,
    pub(super) is_lane_full: bool,
}

pub(super) struct Planner<'a> {
    pub(super) client: &'a Client,
    pub(super) config: &'a WorkerConfig,
    pub(super) chain: &'a KnownChain,
    pub(super) tip: &'a Block,
    /// Each payer's CSPR at the tip.
    pub(super) available: HashMap<PublicKey, Motes>,
    pub(super) token_balances: TokenBalances,
    /// Those of all workers, and then those of this plan.
    pub(super) reservations: Vec<Reservation>,
    pub(super) left_today: Limits,
}

enum Decision {
    Claim(Box<Claim>),
    Unsendable(String),
    Pause(Drained),
    /// A whole balance is known only once nothing of the payer's is in flight.
    AwaitItsPayer,
    LaneIsFull,
}

impl Planner<'_> {
    /// Takes entries in order, until one has no room in its lane. A payer's turn ends at an entry that has to wait.
    pub(super) async fn plan(mut self, queued: Vec<QueuedEntry>) -> Result<Plan> {
        let (network, mut plan, began) = (self.client.recent_network().await?, Plan::default(), Instant::now());
        let mut held_up = HashSet::new();
        for entry in queued {
            if held_up.contains(&entry.payer) {
                continue;
            }
            match self.decide(&network, &entry).await? {
                Decision::Claim(claim) => {
                    self.reservations.push(claim.reservation);
                    claim.spending.inspect(|spending| self.left_today.take(*spending));
                    plan.claims.push(*claim);
                }
                Decision::Unsendable(reason) => plan.unsendable.push((entry.key, reason)),
                Decision::Pause(pause) => plan.waits.push(self.wait(entry, Some(pause))),
                Decision::AwaitItsPayer => plan.waits.push(self.wait(entry, None)),
                Decision::LaneIsFull => return Ok(Plan { is_lane_full: true, ..plan }),
            }
            held_up.extend(plan.waits.last().filter(|wait| wait.holds_up_its_payer).map(|wait| wait.payer));
            if began.elapsed() > LONGEST_PLANNING {
                break;
            }
        }
        Ok(plan)
    }

    fn wait(&self, QueuedEntry { key, payer, .. }: QueuedEntry, pause: Option<Drained>) -> Wait {
        let is_idle = self.reservations_of(payer).next().is_none();
        let (is_lasting, may_be_overtaken) = match &pause {
            Some(Drained::Paused(short)) => (is_idle || short.available < short.needed, true),
            Some(Drained::TooFewTokens { available, needed, .. }) => (is_idle || available < needed, true),
            Some(Drained::DailyLimit { .. }) => (true, true),
            other => (other.is_some(), false),
        };
        Wait { key, payer, pause, is_lasting, holds_up_its_payer: !(may_be_overtaken && self.config.allows_overtaking) }
    }

    async fn decide(&mut self, network: &Network, entry: &QueuedEntry) -> Result<Decision> {
        let spec = network.chainspec().ok_or_else(|| Error::NotFound("the node's chainspec".into()))?;
        let QueuedEntry { key, terms, payer, .. } = entry;
        if terms.whole_balance && self.reservations_of(*payer).next().is_some() {
            return Ok(Decision::AwaitItsPayer);
        }
        let (mut tx, mut tokens) = (terms.least_of(&entry.tx, network), None);
        if let Some((target, needed)) = tx.token_transfer()
            && let Some((token, held)) = self.token_balances.of(*payer, target).await?
        {
            if held.saturating_sub(self.reserved_tokens(*payer, token)) < needed {
                return Ok(Decision::Pause(Drained::TooFewTokens { key: key.clone(), token, available: held, needed }));
            }
            tokens = Some((token, needed));
        }
        let mut transaction = match self.config.build(self.client, tx.clone(), *payer).await {
            Ok(transaction) => transaction,
            Err(error) if !is_the_entrys_fault(&error) => return Err(error),
            Err(error) => {
                return Ok(match self.lack_behind(&error, entry, least_balance(spec)) {
                    Some(needed) => self.short_of(entry, needed),
                    None => Decision::Unsendable(error.to_string()),
                });
            }
        };
        if terms.whole_balance {
            let all =
                self.available[payer].saturating_sub(Cost::of(&transaction, spec, self.tip.gas_price())?.amount());
            if let Some(whole) = tx.with_amount(all).filter(|_| all > tx.most_spent()) {
                (transaction, tx) = (self.config.build(self.client, whole.clone(), *payer).await?, whole);
            }
        }
        self.chain.check_name(transaction.chain_name().unwrap_or_default())?;
        if transaction.expires_at().is_some_and(|expiry| expiry <= self.tip.timestamp()) {
            let now = transaction.timestamp().unwrap_or_else(Timestamp::now).saturating_add(Tx::BACKDATING);
            return Ok(Decision::Pause(Drained::ClockBehind { by: self.tip.timestamp().since(now) }));
        }
        self.reserve((network, spec), entry, transaction, Spending { motes: tx.most_spent(), tokens })
    }

    /// `sent` is what the transaction takes from the payer's main purse and tokens, apart from its cost.
    fn reserve(
        &self,
        (network, spec): (&Network, &Chainspec),
        entry: &QueuedEntry,
        transaction: Transaction,
        sent: Spending,
    ) -> Result<Decision> {
        let (QueuedEntry { key, payer, .. }, tokens) = (entry, sent.tokens);
        let (cost, lane) =
            (Cost::of(&transaction, spec, self.tip.gas_price())?, admission::lane_of(&transaction, network));
        let spending = Spending { motes: cost.amount().saturating_add(transaction.most_spent()), tokens };
        let spending = entry.terms.purpose.is_none().then_some(spending);
        if spending.is_some_and(|spending| !self.config.daily_limits.allow(spending)) {
            return Ok(Decision::Unsendable("it is by itself over the worker's limit for a day".into()));
        }
        let in_lane = self.reservations.iter().filter(|other| other.lane == lane).count() as u64;
        if in_lane >= admission::capacity(spec, lane, cost.gas_limit(), life_of(&transaction)) {
            return Ok(Decision::LaneIsFull);
        }
        let motes = cost.amount().saturating_add(sent.motes).max(least_balance(spec));
        let reserved = self.reservations_of(*payer).fold(Motes::ZERO, |sum, other| sum.saturating_add(other.motes));
        if self.available[payer].saturating_sub(reserved) < motes {
            return Ok(self.short_of(entry, motes));
        }
        if spending.is_some_and(|spending| !self.left_today.allow(spending)) {
            return Ok(Decision::Pause(Drained::DailyLimit { key: key.clone() }));
        }
        let attempt = Attempt { key: key.clone(), hash: transaction.hash(), earlier_expiries: entry.expiries };
        let reservation = Reservation { payer: *payer, lane, motes, tokens };
        Ok(Decision::Claim(Box::new(Claim { attempt, transaction, reservation, spending })))
    }

    fn short_of(&self, QueuedEntry { key, payer, .. }: &QueuedEntry, needed: Motes) -> Decision {
        let shortfall = Shortfall { account: *payer, available: self.available[payer], needed, key: key.clone() };
        Decision::Pause(Drained::Paused(shortfall))
    }

    /// What the account needs, if it is the lack of that which made a trial run fail.
    fn lack_behind(&self, error: &Error, entry: &QueuedEntry, least: Motes) -> Option<Motes> {
        let available = self.available[&entry.payer];
        let cost = match error {
            #[cfg(feature = "engine")]
            Error::Engine(error) => error.unaffordable_cost().unwrap_or(least),
            _ if available.is_zero() => least,
            _ => return None,
        };
        Some(cost.saturating_add(entry.tx.most_spent())).filter(|needed| available < *needed)
    }

    fn reservations_of(&self, payer: PublicKey) -> impl Iterator<Item = &Reservation> {
        self.reservations.iter().filter(move |reservation| reservation.payer == payer)
    }

    fn reserved_tokens(&self, payer: PublicKey, token: PackageHash) -> U256 {
        let amounts = self.reservations_of(payer).filter_map(|other| other.tokens).filter(|(other, _)| *other == token);
        amounts.fold(U256::ZERO, |sum, (_, amount)| sum.saturating_add(amount))
    }
}

pub(in crate::store) fn least_balance(spec: &Chainspec) -> Motes {
    spec.core.baseline_motes_amount.unwrap_or(LEAST_BALANCE)
}

/// A node's error while a transaction is built would meet any other entry too.
fn is_the_entrys_fault(error: &Error) -> bool {
    let is_the_nodes = matches!(error, Error::Rpc(_) | Error::Verify(_) | Error::UnexpectedReply(_) | Error::Json(_));
    !is_the_nodes && matches!(error.class(), ErrorClass::Refused | ErrorClass::NotFound)
}
