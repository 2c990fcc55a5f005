//! A node of a [`ModelChain`]. Its replies have the shapes and the wording of the recorded 2.0.3 node's.

use std::{
    fmt,
    sync::{Arc, Mutex, MutexGuard},
};

use casper_sdk::{
    prelude::*,
    rpc::{Body, Endpoint, Request, Transport, TransportError, TransportFuture},
    types::Timestamp,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::model_chain::{FEE, Ledger, MAX_TTL, ModelChain, ModelTransfer};

const PROPOSER: &str = "018a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c";

#[derive(Clone)]
pub struct ModelNode(Arc<Mutex<View>>);

/// How much of which chain a node has.
pub struct View {
    pub chain: ModelChain,
    /// How many blocks it is behind.
    pub lag: u64,
    pub lowest_block: u64,
    pub lowest_state: u64,
    pub reactor_state: &'static str,
    /// Whether it is fetching the block below its lowest.
    pub is_refilling: bool,
    pub clock: Box<dyn Fn() -> Timestamp + Send>,
}

#[derive(Deserialize)]
struct Call {
    method: String,
    #[serde(default)]
    params: Params,
}

#[derive(Default, Deserialize)]
struct Params {
    block_identifier: Option<BlockParam>,
    state_identifier: Option<StateParam>,
    purse_identifier: Option<Value>,
    key: Option<String>,
    transaction: Option<Transaction>,
    transaction_hash: Option<TransactionHash>,
}

#[derive(Deserialize)]
enum BlockParam {
    Height(u64),
    Hash(BlockHash),
}

#[derive(Deserialize)]
enum StateParam {
    StateRootHash(BlockHash),
}

/// The members of a result, or an error's code, message and data.
type Answer = Result<String, (i64, &'static str, Value)>;

impl ModelNode {
    pub fn of(chain: &ModelChain) -> Self {
        let view = View {
            chain: chain.clone(),
            lag: 0,
            lowest_block: 0,
            lowest_state: 0,
            reactor_state: "Validate",
            is_refilling: false,
            clock: Box::new(Timestamp::now),
        };
        Self(Arc::new(Mutex::new(view)))
    }

    pub fn view(&self) -> MutexGuard<'_, View> {
        self.0.lock().unwrap()
    }

    pub async fn client(&self) -> Client {
        Client::connect(Endpoint::custom(self.clone())).await.unwrap()
    }
}

impl View {
    fn answer(&self, Call { method, params }: Call) -> Answer {
        let mut ledger = self.chain.ledger();
        let high = ledger.height().saturating_sub(self.lag);
        let held = self.lowest_block.min(high)..=high;
        let range = format!(r#"{{"low":{},"high":{high}}}"#, held.start());
        let height_of = |hash| ledger.blocks.iter().rposition(|block| block.hash == hash).map(|height| height as u64);
        let signed_block =
            |height| format!(r#""block_with_signatures":{{"block":{},"proofs":[]}}"#, block(&ledger, height));
        match method.as_str() {
            "info_get_status" => Ok(self.status(&ledger, high, &range)),
            "info_get_chainspec" => Ok(chainspec(&ledger.name)),
            "chain_get_block" => {
                let height = match params.block_identifier {
                    None => Some(high),
                    Some(BlockParam::Height(height)) => Some(height),
                    Some(BlockParam::Hash(hash)) => height_of(hash),
                };
                height.filter(|height| held.contains(height)).map(signed_block).ok_or_else(|| {
                    let range: Value = range.parse().unwrap();
                    (-32001, "No such block", json!({ "message": "no block found", "available_block_range": range }))
                })
            }
            "query_balance_details" | "query_global_state" => {
                let StateParam::StateRootHash(root) = params.state_identifier.unwrap();
                let height =
                    ledger.blocks.iter().rposition(|block| block.state_root == root).map(|height| height as u64);
                let height = height.filter(|height| held.contains(height) && *height >= self.lowest_state.min(high));
                let height = height.ok_or((-32012, "No such state root", Value::Null))?;
                if let Some(account) = params.key.filter(|key| key.starts_with("account-hash-")) {
                    let exists = ledger.blocks[height as usize].balances.contains_key(&account.parse().unwrap());
                    return exists.then(|| stored_account(&account)).ok_or((-32003, "Query failed", Value::Null));
                }
                let Some(purse) = params.purse_identifier else {
                    return ledger.blocks[height as usize].checksums.clone().ok_or((
                        -32003,
                        "Query failed",
                        Value::Null,
                    ));
                };
                let payer: PublicKey = purse["main_purse_under_public_key"].as_str().unwrap().parse().unwrap();
                let balance = ledger.blocks[height as usize].balances.get(&payer.account_hash());
                let motes = balance.ok_or((-32026, "Purse not found", Value::Null))?.value();
                Ok(format!(
                    r#""total_balance":"{motes}","available_balance":"{motes}","total_balance_proof":"","holds":[]"#
                ))
            }
            "account_put_transaction" => {
                let transaction = params.transaction.unwrap();
                let hash = json!(transaction.hash());
                let accepted = ledger.accept(transaction, (self.clock)());
                accepted.map_err(|reason| (-32016, "Invalid transaction", reason.into()))?;
                Ok(format!(r#""transaction_hash":{hash}"#))
            }
            "info_get_transaction" => {
                let transfer = ledger.transfers.get(&params.transaction_hash.unwrap());
                let transfer = transfer.filter(|it| it.ran.is_none_or(|(height, _)| height >= *held.start()));
                let transfer = transfer.ok_or((-32014, "No such transaction", Value::Null))?;
                let ran = transfer.ran.filter(|(height, _)| *height <= high);
                let info = ran.map_or("null".into(), |(height, _)| execution_info(&ledger, transfer, height));
                let transaction = serde_json::to_string(&transfer.transaction).unwrap();
                Ok(format!(r#""transaction":{transaction},"execution_info":{info}"#))
            }
            _ => Err((-32601, "Method not found", Value::Null)),
        }
    }

    fn status(&self, ledger: &Ledger, height: u64, range: &str) -> String {
        let (name, tip) = (&ledger.name, &ledger.blocks[height as usize]);
        let (hash, time, state) = (tip.hash, tip.timestamp, self.reactor_state);
        let historical = json!(self.is_refilling.then(|| json!({ "block_hash": hash, "acquisition_state": "" })));
        format!(
            r#""protocol_version":"2.0.0","peers":[],"build_version":"2.0.3","chainspec_name":"{name}",
        "starting_state_root_hash":"{hash}","last_added_block_info":{{"hash":"{hash}","timestamp":"{time}","era_id":1,
        "height":{height},"state_root_hash":"{hash}","creator":"{PROPOSER}"}},"uptime":"1m","reactor_state":"{state}",
        "last_progress":"{time}","available_block_range":{range},"block_sync":{{"historical":{historical},"forward":null}}"#
        )
    }
}

fn stored_account(account: &str) -> String {
    let purse = account.replace("account-hash", "uref") + "-007";
    format!(
        r#""block_header":null,"merkle_proof":"","stored_value":{{"Account":{{"account_hash":"{account}","named_keys":[],
        "main_purse":"{purse}","associated_keys":[{{"account_hash":"{account}","weight":1}}],
        "action_thresholds":{{"deployment":1,"key_management":1}}}}}}"#
    )
}

pub fn chainspec_toml(name: &str) -> String {
    format!(
        "[protocol]\nversion = '2.0.0'\n[network]\nname = '{name}'\n\
         [core]\nminimum_block_time = '4 s'\npricing_handling = {{ type = 'payment_limited' }}\n\
         refund_handling = {{ type = 'no_refund' }}\nfee_handling = {{ type = 'burn' }}\n\
         [transactions]\nmax_ttl = '{MAX_TTL}'\nblock_gas_limit = 812_500_000_000\n\
         native_transfer_minimum_motes = 2_500_000_000\n\
         [transactions.v1]\nnative_mint_lane = [0, 2048, 1024, 100_000_000, 325]\n\
         native_auction_lane = [1, 3096, 2048, 2_500_000_000, 325]\n\
         install_upgrade_lane = [2, 750_000, 2048, 1_000_000_000_000, 1]\nwasm_lanes = []\n\
         [system_costs.mint_costs]\ntransfer = 100_000_000\n"
    )
}

fn chainspec(name: &str) -> String {
    format!(r#""chainspec_bytes":{{"chainspec_bytes":"{}"}}"#, casper_sdk::codec::hex::encode(chainspec_toml(name)))
}

pub fn block(ledger: &Ledger, height: u64) -> String {
    let block = &ledger.blocks[height as usize];
    let parent = height.checked_sub(1).map_or(BlockHash::new([0; 32]), |parent| ledger.blocks[parent as usize].hash);
    let root = block.state_root;
    let (hash, time, listed) =
        (block.hash.to_string(), block.timestamp, serde_json::to_string(&block.transactions).unwrap());
    format!(
        r#"{{"Version2":{{"hash":"{hash}","header":{{"parent_hash":"{parent}",
        "state_root_hash":"{root}","body_hash":"{hash}","random_bit":true,"accumulated_seed":"{hash}","era_end":null,
        "timestamp":"{time}","era_id":1,"height":{height},"protocol_version":"2.0.0","proposer":"00",
        "current_gas_price":1}},"body":{{"transactions":{{"0":{listed}}},"rewarded_signatures":[]}}}}}}"#
    )
}

fn execution_info(ledger: &Ledger, transfer: &ModelTransfer, height: u64) -> String {
    let (block, result) = (ledger.blocks[height as usize].hash, execution_result(transfer));
    format!(r#"{{"block_hash":"{block}","block_height":{height},"execution_result":{result}}}"#)
}

pub fn execution_result(transfer: &ModelTransfer) -> String {
    let ModelTransfer { transaction, from, to, amount, id, .. } = transfer;
    let (fee, amount) = (FEE.value(), amount.value());
    let [source, target] = [from, to].map(|account| account.to_string().replace("account-hash", "uref") + "-007");
    let (hash, id) = (json!(transaction.hash()), json!(id));
    let (error, transfers) = match transfer.has_paid() {
        false => (r#""Mint error: 0""#, String::new()),
        true => (
            "null",
            format!(
                r#"{{"Version2":{{"transaction_hash":{hash},"from":{{"AccountHash":"{from}"}},"to":"{to}",
                "source":"{source}","target":"{target}","amount":"{amount}","gas":"{fee}","id":{id}}}}}"#
            ),
        ),
    };
    // It shows what the transfer moved, and neither the fee nor what the sender has left.
    let [paying, paid] = [from, to].map(|account| account.to_string().replace("account-hash", "balance"));
    let moved = format!(
        r#",{{"key":"{paying}","kind":{{"Write":{{"CLValue":{{"cl_type":"U512","bytes":"00","parsed":"0"}}}}}}}},
        {{"key":"{paid}","kind":{{"AddUInt512":"{amount}"}}}}"#
    );
    let moved = if transfer.has_paid() { moved.as_str() } else { "" };
    format!(
        r#"{{"Version2":{{
        "initiator":{{"AccountHash":"{from}"}},"error_message":{error},"current_price":1,"limit":"{fee}",
        "consumed":"{fee}","cost":"{fee}","refund":"0","transfers":[{transfers}],"size_estimate":501,
        "effects":[{{"key":"{source}","kind":{{"AddUInt512":"0"}}}}{moved}]}}}}"#
    )
}

impl Transport for ModelNode {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        Box::pin(async move {
            let Request::Rpc(body) = request else {
                return Err(TransportError::Status { status: 404, retry_after: None, detail: String::new() });
            };
            let reply = match self.view().answer(serde_json::from_slice(body).unwrap()) {
                Ok(members) => format!(r#"{{"jsonrpc":"2.0","id":1,"result":{{"api_version":"2.0.0",{members}}}}}"#),
                Err((code, message, data)) => {
                    json!({ "error": { "code": code, "message": message, "data": data } }).to_string()
                }
            };
            Ok(Body::from(reply.into_bytes()))
        })
    }
}

impl fmt::Debug for ModelNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ModelNode")
    }
}
