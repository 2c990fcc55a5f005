//! The methods that read a purse.

use casper_storage::{
    data_access_layer::{
        BalanceIdentifier, BalanceRequest, BalanceResult, ProofHandling, ProofsResult, balance::BalanceHandling,
    },
    global_state::state::StateProvider,
};
use casper_types::{self as cs, bytesrepr::ToBytes as _, system::mint::BalanceHoldAddrTag};
use serde::Deserialize;

use super::{
    Node,
    failure::{Answer, Failure},
    params::{Params, StateParam, read_params},
};
use crate::{
    crypto::{AccountHash, PublicKey},
    engine::{
        chain::StoredBlock,
        convert::{from_engine, to_engine},
        scratch::{Proof, ROOT},
    },
    rpc::{ErrorCode, reply},
    types::{BalanceHold, EntityAddr, StateRootHash, Timestamp, URef},
};

#[derive(Deserialize)]
enum PurseParam {
    #[serde(rename = "main_purse_under_public_key")]
    PublicKey(PublicKey),
    #[serde(rename = "main_purse_under_account_hash")]
    AccountHash(AccountHash),
    #[serde(rename = "main_purse_under_entity_addr")]
    EntityAddr(EntityAddr),
    #[serde(rename = "purse_uref")]
    URef(URef),
}

impl Node {
    pub(super) fn state_get_balance(&self, params: Params) -> Answer<reply::GetBalance> {
        read_params!(params => state_root_hash: StateRootHash, purse_uref: URef);
        let details = self.balance(&*self.at_root(state_root_hash)?, PurseParam::URef(purse_uref))?;
        Ok(reply::GetBalance {
            api_version: self.api_version(),
            balance_value: details.available_balance,
            merkle_proof: details.total_balance_proof,
        })
    }

    pub(super) fn query_balance(&self, params: Params) -> Answer<reply::QueryBalance> {
        Ok(reply::QueryBalance {
            api_version: self.api_version(),
            balance: self.query_balance_details(params)?.available_balance,
        })
    }

    pub(super) fn query_balance_details(&self, params: Params) -> Answer<reply::QueryBalanceDetails> {
        read_params!(params => #[serde(default)] state_identifier: Option<StateParam>, purse_identifier: PurseParam);
        self.balance(&*self.state(state_identifier)?, purse_identifier)
    }

    fn balance(&self, sealed: &StoredBlock, purse: PurseParam) -> Answer<reply::QueryBalanceDetails> {
        let purse = match purse {
            PurseParam::PublicKey(key) => BalanceIdentifier::Public(to_engine(&key)?),
            PurseParam::AccountHash(hash) => BalanceIdentifier::Account(to_engine(&hash)?),
            PurseParam::EntityAddr(addr) => BalanceIdentifier::Entity(to_engine(&addr)?),
            PurseParam::URef(purse) => BalanceIdentifier::Purse(to_engine(&purse)?),
        };
        let request = BalanceRequest::new(
            ROOT,
            self.chain.setup().rules.version(),
            purse,
            BalanceHandling::Available,
            ProofHandling::Proofs,
        );
        let BalanceResult::Success {
            total_balance,
            available_balance,
            proofs_result: ProofsResult::Proofs { total_balance_proof, balance_holds },
            ..
        } = self.ask_engine(sealed, |state| state.balance(request))?
        else {
            return Err(Failure::new(
                ErrorCode::PURSE_NOT_FOUND,
                "request for balance has failed: purse was not found for given identifier",
            ));
        };
        let gas_holds =
            balance_holds.iter().filter_map(|(time, holds)| Some((time, holds.get(&BalanceHoldAddrTag::Gas)?)));
        let hold = |(time, (amount, proof)): (&cs::BlockTime, &(cs::U512, Proof))| {
            let proof = proof.to_bytes().map_err(Failure::internal)?.into();
            Ok(BalanceHold { time: Timestamp::from_millis(time.value()), amount: from_engine(amount)?, proof })
        };
        Ok(reply::QueryBalanceDetails {
            api_version: self.api_version(),
            total_balance: from_engine(&total_balance)?,
            available_balance: from_engine(&available_balance)?,
            total_balance_proof: total_balance_proof.to_bytes().map_err(Failure::internal)?.into(),
            holds: gas_holds.map(hold).collect::<Answer<_>>()?,
        })
    }
}
