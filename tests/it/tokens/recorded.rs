//! Other people's contracts, from what a real node said about them. `interop/tokens` makes these recordings.

use std::fs;

use casper_sdk::{client::ClientBuilder, contract::TokenStandard, prelude::*, rpc::RetryPolicy, types::Message};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::reads::{self, Subjects};
use crate::support::{
    data::fixture,
    faulty_node::{Fault, FaultyNode},
};

#[derive(Serialize, Deserialize)]
pub(super) struct Recorded {
    pub(super) contract: ContractHash,
    pub(super) subjects: Subjects,
    pub(super) transfer: TransactionHash,
    pub(super) messages: Vec<Message>,
    /// What the contract's own getters returned at the last block.
    pub(super) getters: Value,
    pub(super) has_events: bool,
    pub(super) exchanges: Vec<(Value, Value)>,
}

/// What a recording is keyed by.
pub(super) fn question(request: &Value) -> Value {
    json!([request["method"], request["params"]])
}

impl Recorded {
    pub(super) async fn check(&self, node: ClientBuilder) {
        let client = node.retry(RetryPolicy::never()).connect().await.unwrap();
        let contract = client.contract(self.contract).await.unwrap();
        assert_eq!(reads::typed(&contract, &self.subjects).await, self.getters);

        let record = client.transaction(self.transfer.clone()).await.unwrap().unwrap();
        let (receipt, [from, to, _]) =
            (client.receipt(record).await.unwrap().unwrap(), self.subjects.holders.map(Key::from));
        let (events, expected) = match contract.standard().unwrap() {
            TokenStandard::Cep18 => (
                json!(Cep18::new(contract).events_with(&receipt, &self.messages).await.unwrap()),
                json!({ "Transfer": { "sender": from, "recipient": to, "amount": "25" } }),
            ),
            _ => (
                json!(Nft::new(contract).await.unwrap().events_with(&receipt, &self.messages).await.unwrap()),
                json!({ "Transfer": { "id": self.subjects.ids[1], "from": from, "to": to } }),
            ),
        };
        assert_eq!(events, json!(Vec::from_iter(self.has_events.then_some(expected))));
    }
}

#[tokio::test]
async fn each_recorded_contract_reads_as_its_getters_did() {
    let files = Vec::from_iter(fs::read_dir(fixture("tokens")).unwrap().map(|entry| entry.unwrap().path()));
    assert_eq!(files.len(), 9);
    for file in files {
        println!("{}", file.display());
        let is_erc20 = file.ends_with("erc20.json");
        let recorded: Recorded = serde_json::from_slice(&fs::read(file).unwrap()).unwrap();
        let (node, exchanges) = (FaultyNode::default(), recorded.exchanges.clone());
        node.inject(move |call| {
            let asked = question(&call.json());
            // The recordings lack the second look for a balance, by hex. None of these contracts has one there.
            let is_a_miss = |(other, reply): &&(Value, Value)| other[0] == asked[0] && reply.get("error").is_some();
            let miss = || exchanges.iter().find(is_a_miss).filter(|_| is_erc20);
            let (_, reply) = exchanges.iter().find(|(other, _)| *other == asked).or_else(miss)?;
            Some(Fault::Answer(reply.clone()))
        });
        recorded.check(Client::builder().node(node.endpoint())).await;
    }
}
