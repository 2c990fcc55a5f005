//! Other people's contracts, from what a real node said about them. `interop/tokens` makes these recordings.

use std::{
    fs,
    sync::{Arc, Mutex},
};

use casper_sdk::{
    contract::TokenStandard,
    prelude::*,
    rpc::{Body, Endpoint, Request, RetryPolicy, Transport, TransportError, TransportFuture},
    types::Message,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::reads::{self, Subjects};
use crate::support::data::fixture;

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

/// Answers from its exchanges. If it has a node, it adds what they lack.
#[derive(Clone, Debug)]
pub(super) struct Tape {
    pub(super) exchanges: Arc<Mutex<Vec<(Value, Value)>>>,
    pub(super) node: Option<Client>,
}

impl Transport for Tape {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        Box::pin(async move {
            let Request::Rpc(body) = request else { return Err(TransportError::Broken("not recorded".into())) };
            let request: Value = serde_json::from_slice(body).unwrap();
            let call = json!([request["method"], request["params"]]);
            let known = self.exchanges.lock().unwrap().iter().find(|(asked, _)| *asked == call).cloned();
            let reply = match (known, &self.node) {
                (Some((_, reply)), _) => reply,
                (None, None) => panic!("{call} was not recorded"),
                (None, Some(node)) => {
                    let mut reply = match node.rpc().call::<Value>(call[0].as_str().unwrap(), &call[1]).await {
                        Ok(result) => json!({ "result": result }),
                        Err(error) => json!({ "error": error.node_error().unwrap() }),
                    };
                    if let Some(proof) = reply.pointer_mut("/result/merkle_proof") {
                        *proof = "".into();
                    }
                    self.exchanges.lock().unwrap().push((call, reply.clone()));
                    reply
                }
            };
            Ok(Body::from(reply.to_string().into_bytes()))
        })
    }
}

impl Recorded {
    pub(super) async fn check(&self, tape: Tape) {
        let client =
            Client::builder().node(Endpoint::custom(tape)).retry(RetryPolicy::never()).connect().await.unwrap();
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
        let recorded: Recorded = serde_json::from_slice(&fs::read(file).unwrap()).unwrap();
        recorded.check(Tape { exchanges: Arc::new(recorded.exchanges.clone().into()), node: None }).await;
    }
}
