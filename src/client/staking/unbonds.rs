//! Stake on its way out, and when it is released.

use std::collections::BTreeSet;

use futures_util::future::try_join_all;
use serde::Serialize;

use super::{Staker, records::unexpected_bid};
use crate::{
    Result,
    client::{State, read::wrong_kind},
    crypto::{AccountHash, PublicKey},
    types::{BidKind, EraId, Key, Motes, StoredValue, TimeDiff, Timestamp},
};

/// Stake that has stopped earning, and is waiting out the unbonding delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PendingUnbond {
    /// The validator that it is leaving.
    pub validator: PublicKey,
    /// The amount. After a full exit on 2.x it can still grow, since the last rewards are added to it.
    pub amount: Motes,
    /// Where it goes when it is released.
    pub destination: UnbondDestination,
    /// The era in which it was asked for.
    pub request_era: EraId,
    /// The last block of this era releases it.
    pub release_era: EraId,
    /// A guess at that block's time. It is `None` if the chainspec does not say how long an era lasts.
    pub estimated_release: Option<Timestamp>,
}

/// Where unbonded stake goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", content = "validator", rename_all = "snake_case")]
#[non_exhaustive]
pub enum UnbondDestination {
    /// To the account's main purse, or back to the purse that staked it.
    MainPurse,
    /// To another validator. If that one cannot take it then, it goes to the main purse.
    Validator(PublicKey),
}

pub(super) struct Request {
    pub(super) validator: PublicKey,
    era: EraId,
    pub(super) amount: Motes,
    pub(super) new_validator: Option<PublicKey>,
}

/// When an era began, and how long one lasts.
struct EraClock {
    era: EraId,
    began: Timestamp,
    length: TimeDiff,
}

impl State {
    /// What an account is unbonding from one validator, with the earliest release first.
    /// For a validator's own stake, pass its key as both arguments.
    pub async fn unbonds(&self, validator: PublicKey, account: impl Into<Staker>) -> Result<Vec<PendingUnbond>> {
        self.unbonds_among(account.into(), [validator.account_hash()].into()).await
    }

    pub(super) async fn unbonds_among(
        &self,
        account: Staker,
        validators: BTreeSet<AccountHash>,
    ) -> Result<Vec<PendingUnbond>> {
        let requests = try_join_all(validators.into_iter().map(|validator| self.requests(validator, account))).await?;
        let mut requests: Vec<_> = requests.into_iter().flatten().collect();
        if requests.is_empty() {
            return Ok(Vec::new());
        }
        requests.sort_by_key(|request| request.era);
        let (delay, clock) = (self.auction_value::<u64>("unbonding_delay").await?, self.era_clock().await?);
        let pending = |Request { validator, era, amount, new_validator }| {
            // If an upgrade has shortened the delay, what is overdue goes at the next chance.
            let release_era = EraId::new(era.value().saturating_add(delay)).max(self.open_era());
            PendingUnbond {
                validator,
                amount,
                destination: new_validator.map_or(UnbondDestination::MainPurse, UnbondDestination::Validator),
                request_era: era,
                release_era,
                estimated_release: clock.as_ref().map(|clock| clock.end_of(release_era).max(self.timestamp())),
            }
        };
        Ok(requests.into_iter().map(pending).collect())
    }

    pub(super) async fn requests(&self, validator: AccountHash, account: Staker) -> Result<Vec<Request>> {
        if self.protocol_version().is_1x() {
            return self.requests_1x(validator, account).await;
        }
        let addr = account.unbond_addr(validator);
        let unbond = match self.bid_record(addr).await? {
            None => return Ok(Vec::new()),
            Some(BidKind::Unbond(unbond)) => unbond,
            Some(other) => return Err(unexpected_bid(addr, "an unbond", other)),
        };
        let requests = unbond.eras.iter().map(|it| Request {
            validator: unbond.validator_public_key,
            era: it.era_of_creation,
            amount: it.amount,
            new_validator: it.new_validator,
        });
        Ok(requests.collect())
    }

    /// 1.5 keeps everyone's unbonds from a validator in one list.
    async fn requests_1x(&self, validator: AccountHash, account: Staker) -> Result<Vec<Request>> {
        let key = Key::Unbond(validator);
        let everyones = match self.query(&key, &[]).await? {
            None => return Ok(Vec::new()),
            Some(StoredValue::Unbonding(purses)) => purses,
            Some(other) => return Err(wrong_kind(&key, "a list of unbonds", &other)),
        };
        let own = everyones.into_iter().filter(|it| account == it.unbonder_public_key.into());
        let requests = own.map(|it| Request {
            validator: it.validator_public_key,
            era: it.era_of_creation,
            amount: it.amount,
            new_validator: it.new_validator,
        });
        Ok(requests.collect())
    }

    /// The era of the next block.
    fn open_era(&self) -> EraId {
        EraId::new(self.era.value().saturating_add(self.ends_era.into()))
    }

    async fn era_clock(&self) -> Result<Option<EraClock>> {
        let network = self.client.recent_network().await?;
        let Some(rules) = network.chainspec().map(|spec| &spec.core) else { return Ok(None) };
        let Some(duration) = rules.era_duration else { return Ok(None) };
        // An era lasts until it has had both its time and its blocks.
        let block_time = rules.minimum_block_time.unwrap_or_default().millis();
        let length =
            duration.max(TimeDiff::from_millis(block_time.saturating_mul(rules.minimum_era_height.unwrap_or(0))));
        let began = match self.era.value().checked_sub(1) {
            _ if self.ends_era => None,
            Some(_) if self.last_switch_block.is_some() => self.switch_block_if_held(self.last_switch_block).await?,
            Some(previous) => match self.client.switch_block_before(EraId::new(previous), self.height()).await {
                Err(error) if error.is_not_found() => None,
                found => Some(found?),
            },
            None => None,
        };
        let began = began.map_or(self.timestamp(), |switch| switch.timestamp());
        Ok(Some(EraClock { era: self.open_era(), began, length }))
    }
}

impl EraClock {
    fn end_of(&self, era: EraId) -> Timestamp {
        let eras = era.value().saturating_sub(self.era.value()).saturating_add(1);
        self.began.saturating_add(TimeDiff::from_millis(self.length.millis().saturating_mul(eras)))
    }
}
