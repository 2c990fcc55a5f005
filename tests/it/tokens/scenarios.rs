//! Transfers, approvals and burns on any token or collection, with reads compared after each.

use std::collections::BTreeMap;

use casper_sdk::{
    contract::{Cep18Event, TokenStandard},
    crypto::Digest,
    prelude::*,
};
use serde_json::json;

use super::{
    getters,
    reads::{self, Subjects, if_supported},
};
use crate::support::{data::cspr, local_chain::succeed};

pub(super) struct Stage {
    pub(super) contract: Contract,
    pub(super) owner: SecretKey,
    pub(super) subjects: Subjects,
    has_events: bool,
}

pub(crate) async fn funded(client: &Client, funder: &SecretKey) -> SecretKey {
    let key = SecretKey::generate(Algorithm::Ed25519).unwrap();
    succeed(client, Tx::transfer(key.public_key(), cspr("9000")), funder).await;
    key
}

impl Stage {
    pub(super) fn new(contract: Contract, owner: SecretKey, has_events: bool) -> Self {
        let other = || SecretKey::generate(Algorithm::Secp256k1).unwrap().public_key();
        Self {
            subjects: Subjects { holders: [owner.public_key(), other(), other()], ids: Vec::new() },
            contract,
            owner,
            has_events,
        }
    }

    /// A new account installs it.
    pub(super) async fn install(client: &Client, funder: &SecretKey, install: Tx, has_events: bool) -> Self {
        let owner = funded(client, funder).await;
        succeed(client, install, &owner).await;
        for (_, key) in client.account(owner.public_key()).await.unwrap().unwrap().named_keys().iter() {
            if let Some(contract) = client.contract(key.clone()).await.ok().filter(|it| it.standard().is_some()) {
                return Self::new(contract, owner, has_events);
            }
        }
        panic!("it installed no token")
    }

    pub(super) async fn compare(&self) {
        let contract = self.contract.at(BlockId::Latest).await.unwrap();
        assert_eq!(reads::typed(&contract, &self.subjects).await, getters::of(&contract, &self.subjects).await);
    }

    async fn run(&self, tx: casper_sdk::Result<Tx>) -> Receipt {
        let receipt = self.contract.execute(tx.unwrap(), &self.owner).await.unwrap();
        self.compare().await;
        receipt
    }

    fn has(&self, entry_point: &str) -> bool {
        self.contract.schema().entry_point(entry_point).is_ok()
    }

    /// Returns the receipt of a transfer to the second holder.
    pub(super) async fn play(&mut self) -> Receipt {
        self.compare().await;
        match self.contract.standard().unwrap() {
            TokenStandard::Cep18 => self.with_a_token().await,
            _ => self.with_a_collection().await,
        }
    }

    async fn with_a_token(&self) -> Receipt {
        let (token, [me, friend, _]) = (Cep18::new(self.contract.clone()), self.subjects.holders);
        let expect = async |tx, event: Cep18Event| {
            let receipt = self.run(tx).await;
            assert_eq!(token.events_in(&receipt).await.unwrap(), Vec::from_iter(self.has_events.then_some(event)));
            receipt
        };
        let (mine, friends, amount) = (|| Key::from(me), || Key::from(friend), U256::from(25));
        let transfer = Cep18Event::Transfer { sender: mine(), recipient: friends(), amount };
        let receipt = expect(token.transfer(friend, amount), transfer).await;
        expect(
            token.approve(friend, amount),
            Cep18Event::SetAllowance { owner: mine(), spender: friends(), allowance: amount },
        )
        .await;
        if self.has("increase_allowance") {
            self.run(token.increase_allowance(friend, 10.into())).await;
            self.run(token.decrease_allowance(friend, 3.into())).await;
            assert_eq!(token.allowance(me, friend).await.unwrap(), 32.into());
        }
        if self.has("mint") && self.contract.schema().entry_point("swap").is_err() {
            expect(token.mint(friend, amount), Cep18Event::Mint { recipient: friends(), amount }).await;
            if self.has("burn") {
                // The exchange's sample token burns the sender's own, and takes no owner.
                let burn = token.burn(me, amount).or_else(|_| self.contract.call("burn", args! { "amount" => amount }));
                expect(burn, Cep18Event::Burn { owner: mine(), amount }).await;
            }
        }
        let too_much = self.contract.execute(token.transfer(friend, U256::new(u128::MAX)).unwrap(), &self.owner).await;
        assert_eq!(too_much.unwrap_err().revert().unwrap().name.as_deref(), Some("InsufficientBalance"));
        receipt
    }

    async fn with_a_collection(&mut self) -> Receipt {
        let (nft, [me, friend, operator]) = (Nft::new(self.contract.clone()).await.unwrap(), self.subjects.holders);
        let text = |index| format!(r#"{{"name": "Token {index}"}}"#);
        let id = |index: u64| match nft.parse_id("a") {
            Ok(_) => hex::encode(Digest::of(text(index).as_bytes()).as_bytes()),
            Err(_) => index.to_string(),
        };
        self.subjects.ids = (0..4).map(id).collect();
        let ids = Vec::from_iter(self.subjects.ids.iter().map(|id| nft.parse_id(id).unwrap()));
        let expect = async |tx, event: serde_json::Value| {
            let receipt = self.run(tx).await;
            assert_eq!(
                json!(nft.events_in(&receipt).await.unwrap()),
                json!(Vec::from_iter(self.has_events.then_some(event)))
            );
            receipt
        };
        let (mine, friends) = (|| Key::from(me), || Key::from(friend));
        let call = |name: &str, args| Ok(Tx::call(self.contract.target(), name, args));
        if self.has("register_owner") {
            self.run(call("register_owner", args! { "token_owner" => mine() })).await;
            self.run(call("register_owner", args! { "token_owner" => friends() })).await;
        }
        for index in 0..3u64 {
            let args = match nft.standard() {
                TokenStandard::Cep95 => {
                    args! { "to" => mine(), "token_id" => U256::from(index), "title" => text(index) }
                }
                TokenStandard::Cep78 => args! { "token_owner" => mine(), "token_meta_data" => text(index) },
                _ => args! {
                    "recipient" => mine(),
                    "token_ids" => vec![U256::from(index)],
                    "token_metas" => vec![BTreeMap::from([("name".to_owned(), text(index))])],
                },
            };
            expect(call("mint", args), json!({ "Mint": { "id": ids[index as usize], "to": mine() } })).await;
        }
        let approval = |spender| json!({ "Approval": { "id": ids[0], "owner": mine(), "spender": spender } });
        expect(nft.approve(friend, &ids[0]), approval(Some(friends()))).await;
        if let Ok(revoke) = nft.revoke(&ids[0]) {
            expect(Ok(revoke), approval(None)).await;
        }
        for is_approved in [true, false, true] {
            if let Some(tx) = if_supported(nft.set_operator(operator, is_approved)) {
                expect(
                    Ok(tx),
                    json!({ "Operator": { "owner": mine(), "operator": Key::from(operator), "is_approved": is_approved } }),
                )
                .await;
            }
        }
        let receipt = expect(
            nft.transfer(me, friend, &ids[1]),
            json!({ "Transfer": { "id": ids[1], "from": mine(), "to": friends() } }),
        )
        .await;
        let burn = match nft.standard() {
            TokenStandard::Cep95 => args! { "token_id" => U256::from(2) },
            TokenStandard::Cep78 => getters::id_78(&self.subjects.ids[2]),
            _ => args! { "owner" => mine(), "token_ids" => vec![U256::from(2)] },
        };
        expect(call("burn", burn), json!({ "Burn": { "id": ids[2], "from": mine() } })).await;

        assert_eq!(nft.owner_of(&ids[2]).await.unwrap(), None);
        let listed = if_supported(nft.tokens_of(me).await);
        assert_eq!(listed, (nft.standard() != TokenStandard::Cep95).then(|| ids[..1].to_vec()));
        let again = self.contract.execute(nft.transfer(me, friend, &ids[2]).unwrap(), &self.owner).await;
        assert!(again.unwrap_err().revert().unwrap().name.is_some());
        receipt
    }
}
