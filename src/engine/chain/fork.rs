//! Starting a chain from another chain's state.

use std::{num::NonZeroUsize, pin::Pin, sync::Arc};

use casper_types as cs;

use super::{
    LocalChain,
    builder::DEFAULT_EVENT_BUFFER,
    clock::Clock,
    edits::Editor,
    genesis::{ACCOUNT_BALANCE, FAUCET_BALANCE, well_known_key},
    handle::{ACCOUNTS, account_key},
    ledger::{Ledger, StoredBlock},
    setup::Setup,
    state::ChainState,
};
use crate::{
    Client, Result,
    client::ClientBuilder,
    crypto::{Algorithm, PublicKey},
    engine::{
        EngineError,
        convert::to_engine,
        dry_run::Upstream,
        error::fault,
        rules::{ENGINE_PROTOCOL, Rules},
    },
    rpc::Endpoint,
    types::{Block, BlockId, Chainspec, Motes},
};

/// The settings of a forked chain, from [`LocalChain::fork`]. Await it to start the chain.
#[derive(Clone, Debug)]
#[must_use = "nothing happens until this is awaited"]
pub struct ForkBuilder {
    upstream: ClientBuilder,
    block: BlockId,
    chain_name: Option<String>,
    topics: Vec<String>,
    block_per_transaction: bool,
    states_kept: Option<usize>,
}

impl LocalChain {
    /// A chain that begins with all the state of a 2.x node's chain, and goes its own way from there.
    ///
    /// It reads each value from the node when it is first needed, and **never sends the node anything**. If such a read
    /// fails, so does the call that needed it, with an error that is worth retrying.
    ///
    /// ```no_run
    /// use casper_sdk::{engine::LocalChain, prelude::*};
    ///
    /// async fn rehearse(whale: AccountHash, tx: Tx) -> casper_sdk::Result<Receipt> {
    ///     let fork = LocalChain::fork("my-node.example:7777").at(5_000_000).await?;
    ///     fork.impersonate(whale);
    ///     fork.client().dev().send_as(tx, whale).await?.wait().await?.into_success()
    /// }
    /// ```
    pub fn fork(node: impl Into<Endpoint>) -> ForkBuilder {
        Self::fork_with(Client::builder().node(node))
    }

    /// Like [`fork`](Self::fork), with all the settings of a client, such as several nodes or a trusted hash.
    pub fn fork_with(upstream: ClientBuilder) -> ForkBuilder {
        ForkBuilder {
            upstream,
            block: BlockId::Latest,
            chain_name: None,
            topics: Vec::new(),
            block_per_transaction: true,
            states_kept: None,
        }
    }

    /// For a fork, the last block that it shares with the real chain.
    pub fn forked_at(&self) -> Option<Block> {
        self.setup().upstream.as_ref().map(|upstream| upstream.block.block.clone())
    }
}

impl ForkBuilder {
    /// The block to begin from. The node must hold its state for as long as the fork is used. Default: the latest.
    pub fn at(self, block: impl Into<BlockId>) -> Self {
        Self { block: block.into(), ..self }
    }

    /// The fork's name. Default: the real chain's with `-fork` after it.
    ///
    /// With the real chain's own name, **whatever you sign for the fork is valid on the real chain too**.
    pub fn chain_name(self, name: impl Into<String>) -> Self {
        Self { chain_name: Some(name.into()), ..self }
    }

    /// Names a message topic of a contract that you will upgrade. An upgrade carries each topic over, and a stock node
    /// will not list them. The topics of Odra and of the reference tokens are known already.
    pub fn topic(mut self, name: impl Into<String>) -> Self {
        self.topics.push(name.into());
        self
    }

    /// As [`LocalChainBuilder::manual_blocks`](super::LocalChainBuilder::manual_blocks).
    pub fn manual_blocks(self) -> Self {
        Self { block_per_transaction: false, ..self }
    }

    /// As [`LocalChainBuilder::keep_states`](super::LocalChainBuilder::keep_states).
    pub fn keep_states(self, blocks: usize) -> Self {
        Self { states_kept: Some(blocks), ..self }
    }

    async fn start(self) -> Result<LocalChain> {
        let states_kept = super::builder::states_to_keep(self.states_kept)?;
        let upstream = Arc::new(Upstream::connect(self.upstream, self.block, self.topics).await?);
        check_version(&upstream)?;
        let name = self.chain_name.unwrap_or_else(|| format!("{}-fork", upstream.chainspec.name));
        let setup = Setup {
            rules: Arc::new(Rules::new(renamed(&upstream.chainspec, &name)?)?),
            accounts_toml: None,
            validator: well_known_key("validator", Algorithm::Ed25519),
            // No account can have this key yet, since it depends on the block.
            faucet: well_known_key(&format!("faucet at {}", upstream.block.block.hash()), Algorithm::Ed25519),
            block_per_transaction: self.block_per_transaction,
            upstream: Some(upstream.clone()),
        };
        tokio::task::spawn_blocking(move || first_block(setup, upstream, states_kept)).await.map_err(fault)?
    }
}

impl IntoFuture for ForkBuilder {
    type Output = Result<LocalChain>;
    type IntoFuture = Pin<Box<dyn Future<Output = Self::Output> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.start())
    }
}

fn check_version(upstream: &Upstream) -> Result<(), EngineError> {
    let (of_block, of_node) = (upstream.block.block.protocol_version(), upstream.chainspec.protocol_version);
    if of_block.is_1x() || !matches!(upstream.block.block, Block::V2(_)) {
        return Err(EngineError::Unsupported(format!(
            "that block is of Casper {of_block}, and only 2.x can be forked"
        )));
    }
    if of_block != of_node {
        return Err(EngineError::Unsupported(format!(
            "that block is of Casper {of_block}, but the node serves only the rules of {of_node}; fork a later block"
        )));
    }
    if of_node > ENGINE_PROTOCOL {
        tracing::warn!(
            "the chain runs {of_node} and the embedded engine is {ENGINE_PROTOCOL}, so the fork may differ from it"
        );
    }
    Ok(())
}

/// The same file with another name, so that clients which read the chainspec see the fork's.
fn renamed(chainspec: &Chainspec, name: &str) -> Result<Chainspec, EngineError> {
    let invalid = || EngineError::Invalid(format!("a fork cannot be named {name:?}"));
    if name.is_empty() || name.contains(|character: char| character == '\'' || character.is_control()) {
        return Err(invalid());
    }
    let (mut text, mut table) = (String::new(), "");
    for line in chainspec.toml().lines() {
        if line.trim_start().starts_with('[') {
            table = line.trim();
        }
        let is_the_name =
            table.starts_with("[network]") && line.split('=').next().is_some_and(|key| key.trim() == "name");
        text += &if is_the_name { format!("name = '{name}'\n") } else { format!("{line}\n") };
    }
    text.parse().ok().filter(|renamed: &Chainspec| renamed.name == name).ok_or_else(invalid)
}

/// The block after the real chain's last opens the usual accounts, and records the fork's own chainspec.
fn first_block(setup: Setup, upstream: Arc<Upstream>, states_kept: Option<NonZeroUsize>) -> Result<LocalChain> {
    let usual: Vec<PublicKey> = (0..ACCOUNTS).map(|index| account_key(index).public_key()).collect();
    let accounts = usual.iter().map(|key| to_engine(&key.account_hash()).map(cs::Key::Account));
    upstream.prefetch(accounts.chain([Ok(cs::Key::SystemEntityRegistry)]).collect::<Result<_, _>>()?)?;

    let last_real = StoredBlock::new(upstream.block.clone(), ChainState::over(upstream)?, &[], Motes::ZERO)?;
    let ledger = Ledger::new(Arc::new(last_real), Clock::new(None), states_kept);
    let (faucet, chainspec) = (setup.faucet.public_key(), setup.rules.ours.toml().to_owned());
    let chain = LocalChain::start(Arc::new(setup), ledger, DEFAULT_EVENT_BUFFER);
    chain.edit(|editor: &Editor<'_>| {
        for key in &usual {
            if editor.main_purse(key.account_hash())?.is_none() {
                editor.open_account(key.account_hash(), ACCOUNT_BALANCE)?;
            }
        }
        editor.open_account(faucet.account_hash(), FAUCET_BALANCE)?;
        editor.record_chainspec(&chainspec)
    })?;
    chain.ledger().forget_first_block();
    Ok(chain)
}
