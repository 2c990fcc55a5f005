//! The auction's own records, in each version's form.

use crate::{
    Error, Result,
    client::{State, read::wrong_kind},
    crypto::{AccountHash, PublicKey},
    types::{Bid, BidAddr, BidKind, Block, BlockHash, FromCLValue, Key, StoredValue, ValidatorBid},
};

/// As many changes of a validator's key as the auction itself follows.
const MOST_KEY_CHANGES: usize = 20;

impl State {
    /// A validator's 2.x bid, under whichever key it has now.
    pub(super) async fn current_bid(&self, validator: PublicKey) -> Result<Option<Box<ValidatorBid>>> {
        let mut current = validator;
        for _ in 0..=MOST_KEY_CHANGES {
            let addr = BidAddr::Validator(current.account_hash());
            match self.bid_record(addr).await? {
                None => return Ok(None),
                Some(BidKind::Validator(bid)) => return Ok(Some(bid)),
                Some(BidKind::Bridge(bridge)) => current = bridge.new_validator_public_key,
                Some(other) => return Err(unexpected_bid(addr, "a validator's bid", other)),
            }
        }
        Err(Error::unexpected(format_args!("{validator} has changed its key more than {MOST_KEY_CHANGES} times")))
    }

    pub(super) async fn bid_record(&self, addr: BidAddr) -> Result<Option<BidKind>> {
        match self.query(Key::BidAddr(addr), &[]).await? {
            None => Ok(None),
            Some(StoredValue::BidKind(record)) => Ok(Some(record)),
            Some(other) => Err(wrong_kind(&Key::BidAddr(addr), "one of the auction's records", &other)),
        }
    }

    pub(super) async fn bid_1x(&self, validator: AccountHash) -> Result<Option<Box<Bid>>> {
        let key = Key::Bid(validator);
        match self.query(&key, &[]).await? {
            None => Ok(None),
            Some(StoredValue::Bid(bid) | StoredValue::BidKind(BidKind::Unified(bid))) => Ok(Some(bid)),
            Some(other) => Err(wrong_kind(&key, "a bid", &other)),
        }
    }

    pub(super) async fn auction_value<T: FromCLValue>(&self, name: &str) -> Result<T> {
        let value = self.value(self.auction_contract().await?, &[name]).await?;
        value.ok_or_else(|| Error::NotFound(format!("the auction's {name}")))
    }

    /// A node keeps only recent blocks, so it may have this state and not that block.
    pub(super) async fn switch_block_if_held(&self, hash: Option<BlockHash>) -> Result<Option<Block>> {
        let Some(hash) = hash.filter(|hash| *hash.as_bytes() != [0; 32]) else { return Ok(None) };
        match self.client.block(hash).await {
            Err(error) if error.is_not_found() => Ok(None),
            block => block.map(Some),
        }
    }
}

pub(super) fn unexpected_bid(addr: BidAddr, expected: &'static str, found: BidKind) -> Error {
    wrong_kind(&Key::BidAddr(addr), expected, &StoredValue::BidKind(found))
}
