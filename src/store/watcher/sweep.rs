//! Moving deposits to the hot wallet.
//!
//! A sweep is of exactly the deposits that it names, and they are marked in the commit that enqueues it. It never sends a
//! whole balance, which could take a later deposit or another sweep's gas. An address has one entry in the outbox at a time.

use std::{
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use tokio::time::Instant;

use super::{
    Watcher,
    gas::{Gas, Step},
    progress::Progress,
};
use crate::{
    Error, Result,
    builder::{Network, Tx},
    crypto::{AccountHash, PublicKey},
    economics::Cost,
    store::{
        NewEntry,
        outbox::{Purpose, register_payers},
        sql::{Batch, values},
    },
    types::{BlockId, Motes, PackageHash, Timestamp, U256, U512},
};

const INTERVAL: Duration = Duration::from_secs(1);
/// Each takes a trial run, and blocks wait meanwhile.
const TOKEN_SWEEPS_AT_ONCE: usize = 50;
const PAUSE_AFTER_A_REFUSAL: Duration = Duration::from_secs(60);

pub(super) struct Sweeper<'a> {
    watcher: &'a Watcher,
    gas: Gas<'a>,
    next: Instant,
    has_recorded_its_payer: bool,
    refused_until: HashMap<(AccountHash, PackageHash), Instant>,
}

/// An address that has deposits to sweep, and no entry in the outbox.
pub(super) struct Address {
    pub(super) account: AccountHash,
    key: Option<PublicKey>,
    /// How many have been sent for the coming sweep of a token.
    pub(super) top_ups: u64,
    /// CSPR, which is `None`, comes first.
    assets: BTreeMap<Option<PackageHash>, Unswept>,
}

#[derive(Default)]
struct Unswept {
    amount: U512,
    positions: Vec<u64>,
    /// The one on record for the last of them.
    reason: Option<String>,
}

/// What one step commits.
struct Plan {
    batch: Batch,
    round: u64,
    is_empty: bool,
    token_sweeps: usize,
}

impl<'a> Sweeper<'a> {
    pub(super) fn new(watcher: &'a Watcher) -> Self {
        let (gas, next) = (Gas::new(watcher), Instant::now() + INTERVAL);
        Self { watcher, gas, next, has_recorded_its_payer: false, refused_until: HashMap::new() }
    }

    pub(super) fn is_due(&self) -> bool {
        self.watcher.sweeps.target.is_some() && self.next <= Instant::now()
    }

    /// Enqueues what can be swept now. It gives whether there was nothing to do.
    pub(super) async fn sweep(&mut self, progress: Progress) -> Result<bool> {
        let Some((hot_wallet, threshold)) = self.watcher.sweeps.target else { return Ok(true) };
        let began = Instant::now();
        let swept = Box::pin(self.plan_and_commit(progress, hot_wallet, threshold)).await;
        // Blocks get at least half of the time.
        self.next = Instant::now() + INTERVAL.max(began.elapsed());
        swept
    }

    async fn plan_and_commit(
        &mut self,
        mut progress: Progress,
        hot_wallet: PublicKey,
        threshold: Motes,
    ) -> Result<bool> {
        if !self.has_recorded_its_payer {
            // The hot wallet's books should begin before its first sweep.
            register_payers(&self.watcher.database, &[hot_wallet, self.watcher.sweeps.gas_payer.unwrap_or(hot_wallet)])
                .await?;
            self.has_recorded_its_payer = true;
        }
        if !self.close_finished_entries(&mut progress).await? {
            return Ok(false);
        }
        self.refused_until.retain(|_, until| *until > Instant::now());
        let mut plan = Plan { batch: progress.batch(), round: progress.round, is_empty: true, token_sweeps: 0 };
        let mut costs = None;
        for address in self.addresses(hot_wallet).await? {
            for (token, unswept) in &address.assets {
                let step = match (address.key, *token) {
                    (None, _) => Step::Wait("its address was given as a hash, and a sweep needs the public key".into()),
                    (Some(_), None) if unswept.amount < threshold.value() => Step::Wait(BELOW_THE_THRESHOLD.into()),
                    (Some(_), None) => {
                        let (fee, least) = match costs {
                            Some(costs) => costs,
                            None => *costs.insert(self.fee_and_least_transfer(hot_wallet).await?),
                        };
                        // Something other than a sweep may have spent from the address.
                        let left = self.gas.cspr_in_the_books(&address).await?;
                        match left.min(unswept.amount.into()).saturating_sub(fee) {
                            amount if amount >= least => Step::Sweep(Tx::transfer(hot_wallet, amount)),
                            _ => Step::Wait(
                                "what is left after the fee is less than the chain's smallest transfer".into(),
                            ),
                        }
                    }
                    (Some(key), Some(token)) => {
                        match self.token_step(&address, (key, hot_wallet), token, &mut plan).await? {
                            Some(step) => step,
                            None => continue,
                        }
                    }
                };
                if self.add(&mut plan, &address, unswept, step)? {
                    break;
                }
            }
        }
        if !plan.is_empty {
            self.watcher.database.commit(plan.batch).await?;
        }
        Ok(plan.is_empty)
    }

    /// It is `None` if the address has to wait for its turn.
    async fn token_step(
        &mut self,
        address: &Address,
        (key, hot_wallet): (PublicKey, PublicKey),
        token: PackageHash,
        plan: &mut Plan,
    ) -> Result<Option<Step>> {
        let amount = U256::try_from(address.assets[&Some(token)].amount).unwrap_or(U256::MAX);
        match self.watcher.sweeps.tokens.get(&token) {
            None => return Ok(Some(Step::Wait("the watcher is not set to sweep this token".into()))),
            Some(threshold) if amount < *threshold => return Ok(Some(Step::Wait(BELOW_THE_THRESHOLD.into()))),
            _ if plan.token_sweeps == TOKEN_SWEEPS_AT_ONCE => return Ok(None),
            _ if self.refused_until.contains_key(&(address.account, token)) => return Ok(None),
            _ => plan.token_sweeps += 1,
        }
        let step = Box::pin(self.gas.next_step(address, (key, hot_wallet), token, amount)).await?;
        if matches!(step, Step::Wait(_)) {
            self.refused_until.insert((address.account, token), Instant::now() + PAUSE_AFTER_A_REFUSAL);
        }
        Ok(Some(step))
    }

    /// It gives whether the address now has an entry.
    fn add(&self, plan: &mut Plan, address: &Address, unswept: &Unswept, step: Step) -> Result<bool> {
        let name = |purpose: Purpose| format!("{}/{}/{}", purpose.code(), address.account, plan.round);
        let (key, sweep_key, reason, top_ups) = match (step, address.key) {
            (Step::Wait(reason), _) if unswept.reason.as_ref() == Some(&reason) => return Ok(false),
            (Step::Wait(reason), _) => (None, None, Some(reason), address.top_ups),
            (Step::TopUp(payer, tx), _) => {
                let key = name(Purpose::TopUp);
                NewEntry::new(&key, tx).payer(payer).purpose(Purpose::TopUp).add_to(&mut plan.batch)?;
                (Some(key), None, None, address.top_ups + 1)
            }
            (Step::Sweep(tx), Some(payer)) => {
                let key = name(Purpose::Sweep);
                NewEntry::new(&key, tx).payer(payer).purpose(Purpose::Sweep).add_to(&mut plan.batch)?;
                (Some(key.clone()), Some(key), None, 0)
            }
            (Step::Sweep(_), None) => return Ok(false),
        };
        for position in &unswept.positions {
            let sql = "UPDATE watcher_deposits SET sweep_key = $2, unswept_reason = $3 WHERE position = $1";
            plan.batch.run(sql, values![*position, sweep_key.clone(), reason.clone()]);
        }
        let sql = "UPDATE watcher_accounts SET entry_key = $2, top_ups = $3 WHERE account = $1";
        plan.batch.run(sql, values![address.account, key.clone(), top_ups]);
        plan.is_empty = false;
        Ok(key.is_some())
    }

    /// Frees each address whose entry is cancelled, or is paid and in the books. What a cancelled sweep was of is swept anew.
    /// It gives `false` if another watcher has committed meanwhile.
    async fn close_finished_entries(&self, progress: &mut Progress) -> Result<bool> {
        let sql = "SELECT a.account, e.key, e.status FROM watcher_accounts AS a JOIN outbox_entries AS e ON e.key = a.entry_key \
                   WHERE a.entry_key IS NOT NULL AND (e.status = 'cancelled' OR (e.status = 'paid' AND e.block_height < $1))";
        let (finished, mut batch) =
            (self.watcher.database.query(sql, values![progress.next_height]).await?, progress.batch());
        if finished.is_empty() {
            return Ok(true);
        }
        for mut row in finished {
            let (account, key, status): (AccountHash, String, String) = (row.next()?, row.next()?, row.next()?);
            batch.run("UPDATE watcher_accounts SET entry_key = NULL WHERE account = $1", values![account]);
            if status == "cancelled" {
                batch.run("UPDATE watcher_deposits SET sweep_key = NULL WHERE sweep_key = $1", values![key]);
            }
        }
        progress.round += 1;
        Ok(self.watcher.database.commit(batch).await?)
    }

    async fn addresses(&self, hot_wallet: PublicKey) -> Result<Vec<Address>> {
        let sql = "SELECT a.account, a.public_key, a.top_ups, d.token, d.position, CAST(d.amount AS TEXT), d.unswept_reason \
                   FROM watcher_deposits AS d JOIN watcher_accounts AS a ON a.account = d.account \
                   WHERE d.sweep_key IS NULL AND a.entry_key IS NULL AND a.account <> $1 ORDER BY d.position";
        let (mut addresses, mut places) = (Vec::<Address>::new(), HashMap::new());
        for mut row in self.watcher.database.query(sql, values![hot_wallet.account_hash()]).await? {
            let (account, key, top_ups) = (row.next()?, row.next()?, row.next()?);
            let place = *places.entry(account).or_insert_with(|| {
                addresses.push(Address { account, key, top_ups, assets: BTreeMap::new() });
                addresses.len() - 1
            });
            let unswept = addresses[place].assets.entry(row.next()?).or_default();
            unswept.positions.push(row.next()?);
            (unswept.amount, unswept.reason) = (unswept.amount.saturating_add(row.next()?), row.next()?);
        }
        Ok(addresses)
    }

    async fn fee_and_least_transfer(&self, hot_wallet: PublicKey) -> Result<(Motes, Motes)> {
        let (network, tip) =
            (self.watcher.client.recent_network().await?, self.watcher.client.block(BlockId::Latest).await?);
        let spec = network.chainspec().ok_or_else(|| Error::NotFound("the node's chainspec".into()))?;
        let least = least_transfer(&network);
        let sample =
            Tx::transfer(hot_wallet, least).timestamp(Timestamp::from_millis(0)).build(&network, PublicKey::SYSTEM)?;
        Ok((Cost::of(&sample, spec, tip.gas_price())?.amount(), least))
    }
}

const BELOW_THE_THRESHOLD: &str = "the address's deposits are below the threshold";

impl Address {
    pub(super) fn unswept_cspr(&self) -> U512 {
        self.assets.get(&None).map_or(U512::ZERO, |unswept| unswept.amount)
    }
}

pub(super) fn least_transfer(network: &Network) -> Motes {
    network.chainspec().and_then(|spec| spec.transactions.native_transfer_minimum).unwrap_or(Motes::new(1))
}
