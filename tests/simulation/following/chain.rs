//! The chain, with the checksums and the events that a real node has for each block.

use std::{collections::BTreeMap, sync::Arc};

use casper_sdk::{
    builder::{Network, Tx},
    codec::{ToBytes, hex},
    crypto::{AccountHash, Algorithm, Digest, SecretKey},
    rpc::Channel,
    types::{
        BlockHash, CLValue, Chainspec, ExecutionResult, Key, Motes, StoredValue, TimeDiff, Timestamp, Transaction,
    },
};
use serde_json::json;

use crate::simulation::{
    stream::world::{Fault, World},
    support::{
        model_chain::{BLOCK_TIME, Choice, Ledger, MAX_TTL, ModelChain},
        model_node,
    },
};

const NAME: &str = "model";
const START: Timestamp = Timestamp::from_millis(1_750_000_000_000);
/// More than a wait reads back before the start.
pub(super) const EARLIER_BLOCKS: u64 = 20;

pub(super) type Announcement = (Channel, String);

pub(super) struct Chain {
    pub(super) model: ModelChain,
    world: Arc<World>,
    network: Network,
    payer: SecretKey,
}

impl Chain {
    pub(super) fn new(world: &Arc<World>) -> Self {
        let payer = SecretKey::new(Algorithm::Ed25519, &[1; 32]).unwrap();
        let genesis = START.saturating_sub(TimeDiff::from_millis(BLOCK_TIME.millis() * EARLIER_BLOCKS));
        let model = ModelChain::new(NAME, 0, genesis, &[(payer.public_key().into(), Motes::new(1 << 60))]);
        model.advance(EARLIER_BLOCKS);
        let network = model_node::chainspec_toml(NAME).parse::<Chainspec>().unwrap().into();
        Self { model, world: world.clone(), network, payer }
    }

    pub(super) fn now(world: &World) -> Timestamp {
        START.saturating_add(world.elapsed().into())
    }

    pub(super) async fn new_transfer(&self) -> Transaction {
        let transfer =
            Tx::transfer(AccountHash::new([9; 32]), Motes::new(2_500_000_000)).id(self.world.pick(0..u64::MAX));
        let transfer = transfer.timestamp(Self::now(&self.world)).ttl(MAX_TTL);
        let mut transaction = transfer.build(&self.network, self.payer.public_key()).unwrap();
        transaction.sign(&self.payer).await.unwrap();
        transaction
    }

    /// Adds a block, and gives its events in a node's order.
    pub(super) fn add_block(&self) -> Vec<Announcement> {
        let (world, mut ledger) = (&self.world, self.model.ledger());
        ledger.add_block(Self::now(world), || match () {
            () if world.strikes(Fault::DroppedTransactions, 8) => Choice::Drop,
            () if world.strikes(Fault::DroppedTransactions, 4) => Choice::Delay,
            () if world.pick(0..8) == 0 => Choice::Fail,
            () => Choice::Run,
        });
        world.log(format_args!("block {} holds {} transactions", ledger.height(), ledger.tip().transactions.len()));
        write_checksums(&mut ledger);
        let processed = ledger.tip().transactions.iter().map(|hash| {
            let (transfer, block) = (&ledger.transfers[hash], ledger.tip());
            let fields = format!(
                r#""transaction_hash":{},"initiator_addr":{{"AccountHash":"{}"}},"timestamp":"{}","ttl":"40s","block_hash":"{}""#,
                json!(hash),
                transfer.from,
                block.timestamp,
                block.hash
            );
            let result = model_node::execution_result(transfer).replace('\n', "");
            (Channel::Main, format!(r#"{{"TransactionProcessed":{{{fields},"execution_result":{result}}}}}"#))
        });
        [block_added(&ledger, ledger.height())].into_iter().chain(processed).collect()
    }
}

pub(super) fn block_added(ledger: &Ledger, height: u64) -> Announcement {
    let block = model_node::block(ledger, height).replace('\n', "");
    (Channel::Main, format!(r#"{{"BlockAdded":{{"block":{block}}}}}"#))
}

pub(super) fn accepted(transaction: &Transaction) -> Announcement {
    (Channel::Deploys, format!(r#"{{"TransactionAccepted":{}}}"#, serde_json::to_string(transaction).unwrap()))
}

/// The tip's state becomes a trie of one leaf, which holds the checksums.
fn write_checksums(ledger: &mut Ledger) {
    let transfers: Vec<_> = ledger.tip().transactions.iter().map(|hash| &ledger.transfers[hash]).collect();
    if transfers.is_empty() {
        return;
    }
    let result =
        |transfer: &&_| serde_json::from_str::<ExecutionResult>(&model_node::execution_result(transfer)).unwrap();
    let id = |transaction: &Transaction| (transaction.hash(), Digest::of(transaction.approvals().to_bytes().unwrap()));
    let results = Vec::from_iter(transfers.iter().map(result)).to_bytes().unwrap();
    let ids = Vec::from_iter(transfers.iter().map(|transfer| id(&transfer.transaction))).to_bytes().unwrap();
    let checksums = [("approvals_checksum", ids), ("execution_results_checksum", results)];
    let checksums = BTreeMap::from(checksums.map(|(name, bytes)| (name.to_owned(), *Digest::of(bytes).as_bytes())));
    let value = StoredValue::CLValue(CLValue::new(&checksums).unwrap());
    let leaf = (Key::ChecksumRegistry, value.clone()).to_bytes().unwrap();
    let proof = hex::encode([&[1, 0, 0, 0], &leaf[..], &[0; 4]].concat());
    let tip = ledger.blocks.last_mut().unwrap();
    tip.state_root = BlockHash::new(*Digest::of([&[0], &leaf[..]].concat()).as_bytes());
    tip.checksums = Some(format!(r#""block_header":null,"stored_value":{},"merkle_proof":"{proof}""#, json!(value)));
}
