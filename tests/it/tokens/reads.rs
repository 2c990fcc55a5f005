//! Every typed read of a token or a collection, as one document.

use casper_sdk::{
    Error,
    contract::{ContractError, NftMetadata, TokenStandard},
    prelude::*,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// What to ask about.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Subjects {
    pub(super) holders: [PublicKey; 3],
    pub(super) ids: Vec<String>,
}

pub(super) async fn typed(contract: &Contract, subjects: &Subjects) -> Value {
    match contract.standard().unwrap() {
        TokenStandard::Cep18 => of_a_token(Cep18::new(contract.clone()), subjects).await,
        _ => of_a_collection(Nft::new(contract.clone()).await.unwrap(), subjects).await,
    }
}

async fn of_a_token(token: Cep18, Subjects { holders, .. }: &Subjects) -> Value {
    let allowances = [token.allowance(holders[0], holders[1]).await, token.allowance(holders[1], holders[0]).await];
    json!({
        "metadata": token.metadata().await.unwrap(),
        "balances": token.balances_of(holders).await.unwrap(),
        "allowances": allowances.map(Result::unwrap),
    })
}

async fn of_a_collection(nft: Nft, Subjects { holders, ids }: &Subjects) -> Value {
    let (mut tokens, mut balances) = (Vec::new(), Vec::new());
    for id in ids.iter().map(|id| nft.parse_id(id).unwrap()) {
        let metadata = nft.metadata(&id).await.unwrap().map(|metadata| match metadata {
            NftMetadata::Text(text) => json!(text),
            fields => json!(fields.fields()),
        });
        tokens.push(json!([nft.owner_of(&id).await.unwrap(), nft.approved(&id).await.unwrap(), metadata]));
    }
    for holder in holders {
        balances.push(nft.balance_of(holder).await.unwrap());
    }
    let is_operator = if_supported(nft.is_operator(holders[0], holders[2]).await);
    json!({ "tokens": tokens, "balances": balances, "is_operator": is_operator })
}

pub(super) fn if_supported<T>(read: casper_sdk::Result<T>) -> Option<T> {
    match read {
        Err(Error::Contract(error)) if matches!(*error, ContractError::Unsupported(_)) => None,
        read => Some(read.unwrap()),
    }
}
