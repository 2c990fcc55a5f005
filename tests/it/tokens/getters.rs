//! The same document as `reads` gives, from the contract's own Wasm.

use std::collections::BTreeMap;

use casper_sdk::{
    contract::TokenStandard,
    prelude::*,
    types::{FromCLValue, RuntimeArgs},
};
use serde_json::{Value, json};

use super::reads::Subjects;

/// `None` if it reverts.
pub(super) async fn try_get<T: FromCLValue + 'static>(contract: &Contract, name: &str, args: RuntimeArgs) -> Option<T> {
    match contract.client().view(contract.target(), name, args).await {
        Err(error) if error.revert().is_some() => None,
        value => Some(value.unwrap_or_else(|error| panic!("{name}: {error}"))),
    }
}

pub(super) async fn get<T: FromCLValue + 'static>(contract: &Contract, name: &str, args: RuntimeArgs) -> T {
    try_get(contract, name, args).await.unwrap_or_else(|| panic!("{name} reverted"))
}

pub(super) async fn of(contract: &Contract, subjects: &Subjects) -> Value {
    let (standard, holders) = (contract.standard().unwrap(), subjects.holders.map(Key::from));
    let mut balances = Vec::<U256>::new();
    for holder in holders.clone() {
        balances.push(match standard {
            TokenStandard::Cep18 => get(contract, "balance_of", args! { "address" => holder }).await,
            TokenStandard::Cep78 => get::<u64>(contract, "balance_of", args! { "token_owner" => holder }).await.into(),
            _ => get(contract, "balance_of", args! { "owner" => holder }).await,
        });
    }
    let [owner, spender, operator] = holders;
    if standard == TokenStandard::Cep18 {
        let allowance = |owner: &Key, spender: &Key| {
            get::<U256>(contract, "allowance", args! { "owner" => owner.clone(), "spender" => spender.clone() })
        };
        let decimals: u8 = match contract.schema().entry_point("decimals") {
            Ok(_) => get(contract, "decimals", args! {}).await,
            // The exchange's pairs have no such getter.
            Err(_) => contract.value("decimals").await.unwrap().unwrap(),
        };
        let metadata = json!({
            "name": get::<String>(contract, "name", args! {}).await,
            "symbol": get::<String>(contract, "symbol", args! {}).await,
            "decimals": decimals,
            "total_supply": get::<U256>(contract, "total_supply", args! {}).await,
        });
        let allowances = [allowance(&owner, &spender).await, allowance(&spender, &owner).await];
        return json!({ "metadata": metadata, "balances": balances, "allowances": allowances });
    }
    let mut tokens = Vec::new();
    for id in &subjects.ids {
        tokens.push(match standard {
            TokenStandard::Cep95 => token_95(contract, id.parse().unwrap()).await,
            TokenStandard::Cep78 => token_78(contract, id).await,
            _ => token_47(contract, id.parse().unwrap()).await,
        });
    }
    let pair = args! { "owner" => owner.clone(), "token_owner" => owner, "operator" => operator };
    let is_operator = match standard {
        TokenStandard::Cep47 => None,
        _ => Some(get::<bool>(contract, "is_approved_for_all", pair).await),
    };
    json!({ "tokens": tokens, "balances": balances, "is_operator": is_operator })
}

async fn token_95(contract: &Contract, id: U256) -> Value {
    let id = || args! { "token_id" => id };
    json!([
        get::<Option<Key>>(contract, "owner_of", id()).await,
        try_get::<Option<Key>>(contract, "approved_for", id()).await,
        try_get::<Vec<(String, String)>>(contract, "token_metadata", id()).await,
    ])
}

pub(super) fn id_78(id: &str) -> RuntimeArgs {
    id.parse::<u64>().map_or_else(|_| args! { "token_hash" => id }, |number| args! { "token_id" => number })
}

async fn token_78(contract: &Contract, id: &str) -> Value {
    // Of its getters only this one minds a burn.
    let approved = try_get::<Option<Key>>(contract, "get_approved", id_78(id)).await;
    match approved.zip(try_get::<Key>(contract, "owner_of", id_78(id)).await) {
        Some((approved, owner)) => json!([owner, approved, get::<String>(contract, "metadata", id_78(id)).await]),
        None => json!([null, null, null]),
    }
}

async fn token_47(contract: &Contract, id: U256) -> Value {
    let owner = get::<Option<Key>>(contract, "owner_of", args! { "token_id" => id }).await;
    let approved = match owner.clone() {
        Some(owner) => get::<Option<Key>>(contract, "get_approved", args! { "owner" => owner, "token_id" => id }).await,
        None => None,
    };
    let metadata = get::<Option<BTreeMap<String, String>>>(contract, "token_meta", args! { "token_id" => id }).await;
    json!([owner, approved, metadata.map(Vec::from_iter)])
}
