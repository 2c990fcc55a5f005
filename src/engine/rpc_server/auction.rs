//! The methods about validators, stakes and rewards.

use std::collections::BTreeMap;

use casper_storage::{
    data_access_layer::{EraValidatorsRequest, EraValidatorsResult},
    global_state::state::StateProvider,
};
use casper_types::KeyTag;
use serde::{Deserialize, Serialize};

use super::{
    Node,
    failure::{Answer, Failure, NO_REWARD, NO_SWITCH_BLOCK},
    params::{BlockParam, Params, read_params},
};
use crate::{
    crypto::PublicKey,
    engine::{chain::StoredBlock, convert::from_engine, scratch::ROOT},
    rpc::reply,
    types::{
        AuctionBid, AuctionState, Bid, BidKind, Delegator, DelegatorKind, EraId, EraSummary, EraValidators, Key, Motes,
        ProtocolVersion, StateRootHash, StoredValue, ValidatorChange, ValidatorChanges, ValidatorStatusChange,
    },
};

/// The reply of `state_get_auction_info`, whose bids are not wrapped in their kind.
#[derive(Serialize)]
pub(super) struct UnifiedAuction {
    api_version: ProtocolVersion,
    auction_state: UnifiedState,
}

#[derive(Serialize)]
struct UnifiedState {
    state_root_hash: StateRootHash,
    block_height: u64,
    era_validators: Vec<EraValidators>,
    bids: Vec<UnifiedBid>,
}

#[derive(Serialize)]
struct UnifiedBid {
    public_key: PublicKey,
    bid: Bid,
}

impl Node {
    pub(super) fn state_get_auction_info_v2(&self, params: Params) -> Answer<reply::GetAuctionInfo> {
        Ok(reply::GetAuctionInfo {
            api_version: self.api_version(),
            auction_state: self.auction(&*self.sealed(params.block()?)?)?,
        })
    }

    pub(super) fn state_get_auction_info(&self, params: Params) -> Answer<UnifiedAuction> {
        let AuctionState { state_root_hash, block_height, era_validators, bids } =
            self.auction(&*self.sealed(params.block()?)?)?;
        let unified = bids.iter().filter_map(|row| match &row.bid {
            BidKind::Validator(bid) => Some(Bid {
                validator_public_key: bid.validator_public_key,
                bonding_purse: bid.bonding_purse,
                staked_amount: bid.staked_amount,
                delegation_rate: bid.delegation_rate,
                vesting_schedule: bid.vesting_schedule.clone(),
                delegators: account_delegators(&bids, row.public_key),
                inactive: bid.inactive,
            }),
            _ => None,
        });
        let bids = unified.map(|bid| UnifiedBid { public_key: bid.validator_public_key, bid }).collect();
        Ok(UnifiedAuction {
            api_version: self.api_version(),
            auction_state: UnifiedState { state_root_hash, block_height, era_validators, bids },
        })
    }

    pub(super) fn chain_get_era_summary(&self, params: Params) -> Answer<reply::GetEraSummary> {
        Ok(reply::GetEraSummary {
            api_version: self.api_version(),
            era_summary: self.era_summary(&*self.sealed(params.block()?)?)?,
        })
    }

    pub(super) fn chain_get_era_info_by_switch_block(&self, params: Params) -> Answer<reply::GetEraInfo> {
        let sealed = self.sealed(params.block()?)?;
        let era_summary = sealed.block().era_end().map(|_| self.era_summary(&sealed)).transpose()?;
        Ok(reply::GetEraInfo { api_version: self.api_version(), era_summary })
    }

    /// Who joined and who left with the current era.
    pub(super) fn info_get_validator_changes(&self, params: Params) -> Answer<reply::GetValidatorChanges> {
        params.none()?;
        let ledger = self.chain.ledger();
        let ended = ledger.last_ended_era();
        let elected_in = |era| {
            let end = ledger.switch_block(era).and_then(|switch| switch.block().era_end());
            end.map(|end| end.next_era_validator_weights().clone())
        };
        // A fork may not have made both of those blocks.
        let (before, now) = elected_in(ended.saturating_sub(1)).zip(elected_in(ended)).unwrap_or_default();
        let added = now.keys().filter(|key| !before.contains_key(key)).map(|key| (*key, ValidatorChange::Added));
        let removed = before.keys().filter(|key| !now.contains_key(key)).map(|key| (*key, ValidatorChange::Removed));
        let change = |(public_key, validator_change)| ValidatorChanges {
            public_key,
            status_changes: vec![ValidatorStatusChange { era_id: EraId::new(ended + 1), validator_change }],
        };
        Ok(reply::GetValidatorChanges {
            api_version: self.api_version(),
            changes: added.chain(removed).map(change).collect(),
        })
    }

    pub(super) fn info_get_reward(&self, params: Params) -> Answer<reply::GetReward> {
        #[derive(Deserialize)]
        enum EraParam {
            Era(EraId),
            Block(BlockParam),
        }

        read_params!(params => #[serde(default)] era_identifier: Option<EraParam>, validator: PublicKey; delegator: Option<PublicKey>);
        let era_id = match era_identifier {
            Some(EraParam::Era(era)) => era,
            Some(EraParam::Block(block)) => self.sealed(BlockParam::id(Some(block)))?.block().era_id(),
            None => EraId::new(self.chain.ledger().last_ended_era()),
        };
        let switch = self.chain.ledger().switch_block(era_id.value()).cloned();
        let switch = switch.ok_or_else(|| Failure::new(NO_SWITCH_BLOCK, format_args!("era {era_id} has not ended")))?;
        let summary = self.era_summary(&switch)?;
        let earner = delegator.map(DelegatorKind::from);
        let earned = summary
            .allocations()
            .unwrap_or_default()
            .iter()
            .filter(|row| row.validator() == Some(validator) && row.delegator() == earner);
        // A key that did not delegate to a rewarded validator earned nothing, which is no error.
        let was_rewarded =
            summary.allocations().unwrap_or_default().iter().any(|row| row.validator() == Some(validator));
        let reward =
            was_rewarded.then(|| earned.filter_map(|row| row.amount()).fold(Motes::ZERO, Motes::saturating_add));
        let bidder = self.auction(&switch)?.validators().into_iter().find(|bidder| bidder.public_key == validator);
        let (reward_amount, bidder) =
            reward.zip(bidder).ok_or_else(|| Failure::new(NO_REWARD, "the requested reward was not found"))?;
        let (delegation_rate, switch_block_hash) = (bidder.delegation_rate, switch.block().hash());
        Ok(reply::GetReward {
            api_version: self.api_version(),
            reward_amount,
            era_id,
            delegation_rate,
            switch_block_hash,
        })
    }

    fn era_summary(&self, sealed: &StoredBlock) -> Answer<EraSummary> {
        let (stored_value, merkle_proof) = self.read(sealed, &Key::EraSummary)?.ok_or_else(Failure::no_value)?;
        let block = sealed.block();
        Ok(EraSummary {
            block_hash: block.hash(),
            era_id: block.era_id(),
            stored_value,
            state_root_hash: block.state_root_hash(),
            merkle_proof,
        })
    }

    fn auction(&self, sealed: &StoredBlock) -> Answer<AuctionState> {
        let EraValidatorsResult::Success { era_validators } =
            self.ask_engine(sealed, |state| state.era_validators(EraValidatorsRequest::new(ROOT)))?
        else {
            return Err(Failure::internal("the auction has no validators"));
        };
        let by_era: BTreeMap<EraId, _> = from_engine(&era_validators)?;
        let bids =
            self.records_under(sealed, &(KeyTag::BidAddr as u8))?.into_iter().filter_map(|record| match record {
                StoredValue::BidKind(bid) => Some(AuctionBid { public_key: validator_of(&bid)?, bid }),
                _ => None,
            });
        Ok(AuctionState {
            state_root_hash: sealed.block().state_root_hash(),
            block_height: sealed.block().height(),
            era_validators: by_era
                .into_iter()
                .map(|(era_id, validator_weights)| EraValidators { era_id, validator_weights })
                .collect(),
            bids: bids.collect(),
        })
    }
}

fn validator_of(bid: &BidKind) -> Option<PublicKey> {
    Some(match bid {
        BidKind::Unified(bid) => bid.validator_public_key,
        BidKind::Validator(bid) => bid.validator_public_key,
        BidKind::Delegator(bid) => bid.validator_public_key,
        BidKind::Bridge(bridge) => bridge.old_validator_public_key,
        BidKind::Credit(credit) => credit.validator_public_key,
        BidKind::Reservation(reservation) => reservation.validator_public_key,
        BidKind::Unbond(unbond) => unbond.validator_public_key,
        BidKind::Unknown(_) => return None,
    })
}

/// The older shape has no place for a purse's delegation.
fn account_delegators(bids: &[AuctionBid], validator: PublicKey) -> Vec<Delegator> {
    let delegator = |row: &AuctionBid| match &row.bid {
        BidKind::Delegator(bid) => match bid.delegator_kind {
            DelegatorKind::PublicKey(delegator_public_key) => Some(Delegator {
                delegator_public_key,
                staked_amount: bid.staked_amount,
                bonding_purse: bid.bonding_purse,
                validator_public_key: validator,
                vesting_schedule: bid.vesting_schedule.clone(),
            }),
            _ => None,
        },
        _ => None,
    };
    bids.iter().filter(|row| row.public_key == validator).filter_map(delegator).collect()
}
