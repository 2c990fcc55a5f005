//! The methods that control a chain, which no real node has.

use serde_json::value::{RawValue, to_raw_value};

use super::{
    Node,
    failure::{Answer, Failure},
    params::{Params, read_params},
};
use crate::{
    builder::Recipient,
    client::{DevStatus, SnapshotId},
    crypto::AccountHash,
    rpc::ErrorCode,
    types::{CLValue, Motes, TimeDiff, URef},
};

/// More blocks than this in one call would outlast the caller's timeout, and it would ask again.
const MOST_BLOCKS: u64 = 10_000;

impl Node {
    /// `None` if it is no such method.
    pub(super) fn control(&self, method: &str, params: &Params) -> Option<Answer<Box<RawValue>>> {
        let (name, params) = (method.strip_prefix(crate::client::CONTROL_PREFIX)?, params.clone());
        let done = match name {
            "status" => params.none(),
            "advance_blocks" => count(params).and_then(|count| Ok(self.chain.advance_blocks(count)?)),
            "advance_eras" => count(params).and_then(|count| Ok(self.chain.advance_eras(count)?)),
            "advance_time" => self.advance_time(params),
            "fund" => self.fund(params),
            "set_balance" => self.set_balance(params),
            "set_value" => self.set_value(params),
            "set_dictionary_item" => self.set_dictionary_item(params),
            "impersonate" => self.impersonate(params, true),
            "stop_impersonating" => self.impersonate(params, false),
            "revert" => self.revert(params),
            "snapshot" => {
                let id =
                    params.none().and_then(|()| Ok(serde_json::json!({ "snapshot": self.chain.keep_snapshot()? })));
                return Some(id.and_then(|id| to_raw_value(&id).map_err(Failure::internal)));
            }
            _ => return None,
        };
        Some(done.and_then(|()| to_raw_value(&self.dev_status()).map_err(Failure::internal)))
    }

    fn dev_status(&self) -> DevStatus {
        let tip = self.chain.tip();
        DevStatus {
            height: tip.height(),
            era_id: tip.era_id(),
            time: self.chain.now(),
            forked_at: self.chain.forked_at().map(|block| block.height()),
            impersonated: self.chain.impersonated(),
        }
    }

    fn advance_time(&self, params: Params) -> Answer<()> {
        read_params!(params => by: TimeDiff);
        Ok(self.chain.advance_time(by)?)
    }

    fn fund(&self, params: Params) -> Answer<()> {
        read_params!(params => account: Recipient, amount: Motes);
        Ok(self.chain.fund(account, amount)?)
    }

    fn set_balance(&self, params: Params) -> Answer<()> {
        read_params!(params => account: Recipient, amount: Motes);
        Ok(self.chain.set_balance(account, amount)?)
    }

    fn set_value(&self, params: Params) -> Answer<()> {
        read_params!(params => uref: URef, value: CLValue);
        Ok(self.chain.set_value(uref, value)?)
    }

    fn set_dictionary_item(&self, params: Params) -> Answer<()> {
        read_params!(params => seed: URef, item: String, value: CLValue);
        Ok(self.chain.set_dictionary_item(seed, &item, value)?)
    }

    fn impersonate(&self, params: Params, is_on: bool) -> Answer<()> {
        Ok(self.chain.set_impersonated(account(params)?, is_on)?)
    }

    fn revert(&self, params: Params) -> Answer<()> {
        read_params!(params => snapshot: SnapshotId);
        let unknown = || Failure::new(ErrorCode::INVALID_PARAMS, format_args!("there is no snapshot {snapshot}"));
        Ok(self.chain.revert(&self.chain.kept_snapshot(snapshot).ok_or_else(unknown)?)?)
    }
}

fn count(params: Params) -> Answer<u64> {
    read_params!(params => ; count: Option<u64>);
    match count.unwrap_or(1) {
        count @ ..=MOST_BLOCKS => Ok(count),
        _ => Err(Failure::new(ErrorCode::INVALID_PARAMS, format_args!("one call makes at most {MOST_BLOCKS} blocks"))),
    }
}

fn account(params: Params) -> Answer<AccountHash> {
    read_params!(params => account: Recipient);
    match account {
        Recipient::PublicKey(key) => Ok(key.account_hash()),
        Recipient::AccountHash(hash) => Ok(hash),
        Recipient::Purse(_) => Err(Failure::new(ErrorCode::INVALID_PARAMS, "expected an account, not a purse")),
    }
}
