//! `verify`.

use std::{fmt::Display, path::PathBuf};

use casper_sdk::{
    Error,
    contract::Schema,
    types::{Block, SignedBlock, Transaction},
};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::json;

use super::decode::saved_reply;
use crate::{
    context::Context,
    failure::{Exit, Failure, Result},
    input,
    output::Report,
    show,
};

/// A 2.x validator signs the chain's name, which a block does not hold.
const KNOWN_CHAINS: [&str; 5] = ["casper", "casper-test", "integration-test", "casper-net-1", "casper-local"];

#[derive(clap::Args)]
pub(crate) struct Verify {
    /// A reply that holds a block or a transaction, or a transaction file; - is standard input
    file: PathBuf,
}

/// A transaction file has no block.
#[derive(Deserialize)]
struct Saved {
    #[serde(alias = "block")]
    block_with_signatures: Option<SignedBlock>,
    transaction: Option<IgnoredAny>,
    deploy: Option<IgnoredAny>,
}

/// A block that was saved without its reply has its signatures at the top.
#[derive(Deserialize)]
struct BareBlock {
    proofs: Option<IgnoredAny>,
}

impl Verify {
    pub(super) fn run(self, context: &Context) -> Result {
        let bytes = input::bytes_up_to(input::limit::SAVED_REPLIES, &self.file)?;
        let neither =
            |cause: &dyn Display| Failure::in_file(&self.file, format_args!("not a block or a transaction: {cause}"));
        if let BareBlock { proofs: Some(_) } = saved_reply(&self.file, &bytes)? {
            return block(context, &saved_reply(&self.file, &bytes)?);
        }
        match saved_reply(&self.file, &bytes)? {
            Saved { block_with_signatures: Some(signed), transaction: None, deploy: None } => block(context, &signed),
            Saved { block_with_signatures: Some(_), .. } => Err(neither(&"it holds both")),
            _ => transaction(context, &Transaction::from_json(&bytes).map_err(|error| neither(&error))?),
        }
    }
}

fn transaction(context: &Context, transaction: &Transaction) -> Result {
    transaction.verify()?;
    let signers: Vec<_> = transaction.approvals().iter().map(|approval| approval.signer).collect();
    let mut report = show::transaction::describe_unsent(transaction, &Schema::default());
    report
        .add_verdict("Verified", true, format_args!("its hashes and {}", show::count(signers.len(), "signature")))
        .add("Not checked", "that the signers may act for the account, and any result");
    let (id, hash) = (transaction.hash().to_string(), transaction.hash().digest());
    context.print(&json!({ "valid": true, "id": id, "hash": hash, "signers": signers }), report)
}

fn block(context: &Context, signed: &SignedBlock) -> Result {
    let block = &signed.block;
    block.verify_hashes()?;
    if signed.proofs.is_empty() {
        return Err(Failure::new(Exit::Failed, "the block's hashes match, but it has no signatures"));
    }
    let chain = match block {
        Block::V1(_) => None,
        _ => Some(context.chain_name()?.map_or_else(|| guess_chain(signed), Ok)?),
    };
    for signature in signed.finality_signatures(chain.unwrap_or_default()) {
        signature.verify().map_err(|error| match (Failure::from(Error::from(error)), chain) {
            (failure, Some(chain)) => failure.hint(format_args!("it was checked for the chain {chain:?}; see --chain")),
            (failure, None) => failure,
        })?;
    }
    let signers: Vec<_> = signed.proofs.keys().collect();
    let mut report = Report::default();
    report
        .add("Block", format_args!("{}  {}", block.height(), block.hash()))
        .add_each("Chain", chain)
        .add_verdict("Verified", true, format_args!("its hashes and {}", show::count(signers.len(), "signature")))
        .add("Not checked", "that the signers are its era's validators; `cspr block --trust` does that");
    let json =
        json!({ "valid": true, "height": block.height(), "hash": block.hash(), "chain": chain, "signers": signers });
    context.print(&json, report)
}

/// A signature that verifies under a name proves that name.
fn guess_chain(signed: &SignedBlock) -> Result<&'static str> {
    let fits = |chain: &&str| signed.finality_signatures(chain).any(|signature| signature.verify().is_ok());
    KNOWN_CHAINS.into_iter().find(fits).ok_or_else(|| {
        Failure::new(Exit::Failed, "no signature of the block is valid on any well-known chain")
            .hint("if it is from another chain, name that with --chain")
    })
}
