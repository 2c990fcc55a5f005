//! Choosing the entries that can be signed now.

use std::time::Duration;

use tokio::time::Instant;

use super::{
    Drained, Shortfall, admission,
    config::{WorkerConfig, life_of},
    outcome::Attempt,
    queue::{QueuedEntry, Reservation},
};
use crate::{
    Client, Error, ErrorClass, Result,
    builder::{Network, Tx},
    client::State,
    contract::{Cep18, ContractId},
    economics::Cost,
    error::unless_malformed,
    store::known_chain::KnownChain,
    types::{Block, CallTarget, Motes, PackageHash, Timestamp, Transaction, U256},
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
}

#[derive(Default)]
pub(super) struct Plan {
    pub(super) claims: Vec<Claim>,
    /// The keys of entries that can never be sent as they are, each with the reason.
    pub(super) unsendable: Vec<(String, String)>,
    /// What stands in the way of the next entry, unless that is only a full lane.
    pub(super) pause: Option<Drained>,
}

pub(super) struct Planner<'a> {
    pub(super) client: &'a Client,
    pub(super) config: &'a WorkerConfig,
    pub(super) chain: &'a KnownChain,
    pub(super) tip: &'a Block,
    /// The payer's CSPR at the tip.
    pub(super) available: Motes,
    /// Those of all workers, and then those of this plan.
    pub(super) reservations: Vec<Reservation>,
    /// The payer's balance of each token that was read, or `None` for a contract that is no token.
    pub(super) tokens: Vec<(CallTarget, Option<(PackageHash, U256)>)>,
}

enum Decision {
    Claim(Box<Claim>),
    Unsendable(Error),
    Pause(Drained),
    LaneIsFull,
}

impl Planner<'_> {
    /// Takes entries in order, until one has no room in its lane or no money behind it.
    pub(super) async fn plan(mut self, queued: Vec<QueuedEntry>) -> Result<Plan> {
        let (network, mut plan, began) = (self.client.recent_network().await?, Plan::default(), Instant::now());
        for entry in queued {
            match self.decide(&network, &entry).await? {
                Decision::Claim(claim) => {
                    self.reservations.push(claim.reservation);
                    plan.claims.push(*claim);
                }
                Decision::Unsendable(error) => plan.unsendable.push((entry.key, error.to_string())),
                Decision::Pause(pause) => return Ok(Plan { pause: Some(pause), ..plan }),
                Decision::LaneIsFull => break,
            }
            if began.elapsed() > LONGEST_PLANNING {
                break;
            }
        }
        Ok(plan)
    }

    async fn decide(&mut self, network: &Network, entry: &QueuedEntry) -> Result<Decision> {
        let spec = network.chainspec().ok_or_else(|| Error::NotFound("the node's chainspec".into()))?;
        let (QueuedEntry { key, tx, expiries }, payer) = (entry, self.config.payer);
        let least = spec.core.baseline_motes_amount.unwrap_or(LEAST_BALANCE);
        let available = self.available;
        let short_of = |needed| {
            Decision::Pause(Drained::Paused(Shortfall { account: payer, available, needed, key: key.clone() }))
        };

        let mut tokens = None;
        if let Some((target, needed)) = tx.token_transfer()
            && let Some((token, held)) = self.token_balance(target).await?
        {
            if held.saturating_sub(self.reserved_of(token)) < needed {
                return Ok(Decision::Pause(Drained::TooFewTokens { key: key.clone(), token, available: held, needed }));
            }
            tokens = Some((token, needed));
        }
        let transaction = match self.config.build(self.client, tx.clone()).await {
            Ok(transaction) => transaction,
            Err(error) if !is_the_entrys_fault(&error) => return Err(error),
            Err(error) => {
                return Ok(self.lack_behind(&error, tx, least).map_or(Decision::Unsendable(error), short_of));
            }
        };
        self.chain.check_name(transaction.chain_name().unwrap_or_default())?;
        if transaction.expires_at().is_some_and(|expiry| expiry <= self.tip.timestamp()) {
            let now = transaction.timestamp().unwrap_or_else(Timestamp::now).saturating_add(Tx::BACKDATING);
            return Ok(Decision::Pause(Drained::ClockBehind { by: self.tip.timestamp().since(now) }));
        }

        let (cost, lane) =
            (Cost::of(&transaction, spec, self.tip.gas_price())?, admission::lane_of(&transaction, network));
        let in_lane = self.reservations.iter().filter(|other| other.lane == lane).count() as u64;
        if in_lane >= admission::capacity(spec, lane, cost.gas_limit(), life_of(&transaction)) {
            return Ok(Decision::LaneIsFull);
        }
        let motes = cost.amount().saturating_add(tx.most_spent()).max(least);
        let reserved = self.own_reservations().fold(Motes::ZERO, |sum, other| sum.saturating_add(other.motes));
        if available.saturating_sub(reserved) < motes {
            return Ok(short_of(motes));
        }
        let attempt = Attempt { key: key.clone(), hash: transaction.hash(), earlier_expiries: *expiries };
        let reservation = Reservation { payer, lane, motes, tokens };
        Ok(Decision::Claim(Box::new(Claim { attempt, transaction, reservation })))
    }

    /// What the account needs, if it is the lack of that which made a trial run fail.
    fn lack_behind(&self, error: &Error, tx: &Tx, least: Motes) -> Option<Motes> {
        let cost = match error {
            #[cfg(feature = "engine")]
            Error::Engine(error) => error.unaffordable_cost().unwrap_or(least),
            _ if self.available.is_zero() => least,
            _ => return None,
        };
        Some(cost.saturating_add(tx.most_spent())).filter(|needed| self.available < *needed)
    }

    fn own_reservations(&self) -> impl Iterator<Item = &Reservation> {
        self.reservations.iter().filter(|reservation| reservation.payer == self.config.payer)
    }

    fn reserved_of(&self, token: PackageHash) -> U256 {
        let amounts = self.own_reservations().filter_map(|other| other.tokens).filter(|(other, _)| *other == token);
        amounts.fold(U256::ZERO, |sum, (_, amount)| sum.saturating_add(amount))
    }

    async fn token_balance(&mut self, target: &CallTarget) -> Result<Option<(PackageHash, U256)>> {
        if let Some((_, known)) = self.tokens.iter().find(|(other, _)| other == target) {
            return Ok(*known);
        }
        let payer = self.config.payer;
        let id = match target {
            CallTarget::ByHash(hash) => ContractId::from(*hash),
            CallTarget::ByPackageHash { addr, .. } => ContractId::from(*addr),
            CallTarget::ByName(name) | CallTarget::ByPackageName { name, .. } => ContractId::named(payer, name),
            CallTarget::Unknown(_) => return Ok(None),
        };
        let state = State::new(self.client.clone(), self.tip);
        let read = async {
            let token = Cep18::new(state.contract(id).await?);
            Ok((token.contract().package_hash(), token.balance_of(payer).await?))
        };
        let balance = unless_malformed(Box::pin(read).await)?;
        self.tokens.push((target.clone(), balance));
        Ok(balance)
    }
}

/// A node's error while a transaction is built would meet any other entry too.
fn is_the_entrys_fault(error: &Error) -> bool {
    let is_the_nodes = matches!(error, Error::Rpc(_) | Error::Verify(_) | Error::UnexpectedReply(_) | Error::Json(_));
    !is_the_nodes && matches!(error.class(), ErrorClass::Refused | ErrorClass::NotFound)
}
