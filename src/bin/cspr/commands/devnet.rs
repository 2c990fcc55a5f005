//! `devnet`.

use std::{
    fs, future,
    net::IpAddr,
    path::{self, Path, PathBuf},
};

use casper_sdk::{
    crypto::{AccountHash, PublicKey, SecretKey},
    devnet::Devnet,
    engine::LocalChain,
    types::{BlockId, TimeDiff},
};
use serde::Serialize;
use serde_json::json;

use crate::{
    context::Context,
    failure::{Failure, Result},
    input,
    output::{self, Report},
};

const KEYS_FOLDER: &str = "devnet-keys";
const ENV_FILE: &str = "devnet.env";
/// Marks the file as ours to replace.
const ENV_HEADER: &str = "# Written by `cspr devnet`, which replaces it at each start.";

#[derive(clap::Args)]
pub(crate) struct Serve {
    /// The port for JSON-RPC; 0 takes any free one
    #[arg(long, value_name = "N", default_value = "7777")]
    rpc_port: u16,
    /// The port for events [default: 9999, or any free one if --rpc-port is 0]
    #[arg(long, value_name = "N")]
    events_port: Option<u16>,
    /// The address to listen on. A devnet has no authentication, and its keys are public
    #[arg(long, default_value = "127.0.0.1")]
    host: IpAddr,
    /// A 2.x node's chainspec.toml [default: mainnet's prices and lanes, with short eras]
    #[arg(long, value_name = "FILE")]
    chainspec: Option<PathBuf>,
    /// Use all of mainnet's rules, with its sustain fund and a validator that has a minimum delegation
    #[arg(long)]
    mainnet_rules: bool,
    /// A node's accounts.toml, for more accounts, validators and delegators
    #[arg(long, value_name = "FILE")]
    accounts: Option<PathBuf>,
    /// Make a block this often, as in 2s [default: one for each transaction, at once]
    #[arg(long, value_name = "TIME")]
    block_time: Option<TimeDiff>,
    /// Save the chain in this folder, and go on with the one that is there [default: forget it at the end]
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Do not log a line for each transaction
    #[arg(long)]
    quiet: bool,
    /// Keep the state of only the last N blocks, so that a long run takes less memory [default: all]
    #[arg(long, value_name = "N")]
    keep_states: Option<usize>,
    /// Throttle as a stock node does (110 requests a second, 10 for each method), and refuse listings
    #[arg(long)]
    stock: bool,
    /// Let web pages from this origin call it, as in http://localhost:5173; * allows any
    #[arg(long, value_name = "ORIGIN")]
    cors: Vec<String>,
    /// Serve the methods of `cspr dev` even when listening beyond loopback
    #[arg(long)]
    allow_control: bool,
    /// Where to write devnet.env and devnet-keys/
    #[arg(long, default_value = ".")]
    dir: PathBuf,
    #[command(flatten)]
    fork: Fork,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Forking")]
struct Fork {
    /// Begin with the state of this 2.x node's chain, or of mainnet or testnet. Nothing is ever sent there
    #[arg(long, value_name = "URL", conflicts_with_all = ["chainspec", "mainnet_rules", "accounts"])]
    fork: Option<String>,
    /// The block to begin from [default: the latest]
    #[arg(long, value_name = "HEIGHT|HASH", requires = "fork")]
    fork_block: Option<BlockId>,
    /// The fork's chain name [default: the real one with -fork after it]
    #[arg(long, value_name = "NAME", requires = "fork")]
    fork_name: Option<String>,
    /// A message topic of a contract that you will upgrade, if it is not a usual one; may be repeated
    #[arg(long, value_name = "NAME", requires = "fork")]
    fork_topic: Vec<String>,
}

#[derive(Serialize)]
struct Funded {
    public_key: PublicKey,
    account_hash: AccountHash,
    secret_key_path: String,
}

impl Serve {
    pub(super) async fn run(self, context: &Context) -> Result {
        let events_port = self.events_port.unwrap_or(if self.rpc_port == 0 { 0 } else { 9999 });
        let chain = match &self.fork.fork {
            Some(_) if self.state.is_some() => {
                let failure = Failure::usage("a fork cannot be saved, since most of its state stays on the real node");
                return Err(failure.hint("leave out --state; --fork-block begins from the same block each time"));
            }
            Some(node) => self.forked_chain(context, node).await?,
            // It may run a transaction that a kill cut short.
            None => output::with_progress("Opening the chain", async { self.chain() }).await?,
        };
        let mut log = (!self.quiet).then(|| chain.transaction_log().project_file(context.project.path()));
        let mut server = Devnet::builder(chain).host(self.host).rpc_port(self.rpc_port).events_port(events_port);
        if let Some(time) = self.block_time {
            server = server.block_interval(time.into());
        }
        if self.stock {
            server = server.stock();
        }
        if self.allow_control {
            server = server.allow_control();
        }
        for origin in &self.cors {
            server = server.allow_origin(origin);
        }
        let devnet = server.start().await?;
        let (chain, network) = (devnet.chain(), devnet.chain().client().network().await?);

        let folder = path::absolute(&self.dir).map_err(|error| Failure::in_file(&self.dir, error))?;
        let keys = chain.keys().into_iter().enumerate();
        let accounts = keys.map(|(index, key)| save_key(&key, &folder.join(KEYS_FOLDER).join(index.to_string())));
        let accounts = accounts.collect::<Result<Vec<_>>>()?;
        let env_file = save_settings(&folder, &devnet, network.name(), accounts.len())?;

        let key_folder = |index: usize| self.dir.join(KEYS_FOLDER).join(index.to_string()).display().to_string();
        let (forked_at, height) = (chain.forked_at(), chain.tip().height());
        let mut report = Report::default();
        report
            .add("Chain", format_args!("{}, version {}", network.name(), network.protocol_version()))
            .add_each(
                "Forked at",
                forked_at.as_ref().map(|block| format!("block {}  {}", block.height(), block.hash())),
            )
            .add_each("State", self.state.as_ref().map(|state| format!("{}, at block {height}", state.display())))
            .add("RPC", devnet.rpc_url())
            .add("Events", devnet.events_url())
            .add("Validator", chain.validator())
            .add_pairs("Funded keys", accounts.iter().enumerate().map(|(index, it)| (key_folder(index), it.public_key)))
            .add_each("Settings", env_file.as_ref());
        let json = json!({
            "chain_name": network.name(),
            "forked_at": forked_at.as_ref().map(|block| block.height()),
            "height": height,
            "state_dir": self.state.as_ref().map(|state| state.display().to_string()),
            "rpc_url": devnet.rpc_url(),
            "events_url": devnet.events_url(),
            "validator": chain.validator(),
            "accounts": accounts,
            "env_file": env_file,
        });
        // One line even on a terminal, since a script reads it while this goes on running.
        if context.wants_json() { output::json_line(&json) } else { report.print() }?;
        if matches!(network.name(), "casper" | "casper-test") {
            output::warning("this chain has a public network's name, so whatever you sign for it is valid there too");
        }
        if forked_at.is_some() {
            output::note(
                "Unlike the real chain, a fork has made-up state roots, one local signer, and eras that end only when asked.",
            );
        }
        let end = if self.state.is_some() { ", and the same --state brings it back" } else { " and forgets it" };
        output::note(format_args!("These keys are public: never send real CSPR to them. Ctrl-C stops the chain{end}."));
        let _silence = output::Silence::begin();
        while let Some(log) = &mut log
            && let Some(summary) = log.next().await
        {
            output::note(format_args!("{}  {summary}", summary.block_height));
        }
        future::pending().await
    }

    async fn forked_chain(&self, context: &Context, node: &str) -> Result<LocalChain> {
        let Fork { fork_block, fork_name, fork_topic, .. } = &self.fork;
        let mut builder = LocalChain::fork_with(context.upstream(node)?).at(fork_block.unwrap_or(BlockId::Latest));
        if let Some(name) = fork_name {
            output::warning(
                "if --fork-name is the real chain's name, whatever you sign for the fork is valid there too",
            );
            builder = builder.chain_name(name);
        }
        for name in fork_topic {
            builder = builder.topic(name);
        }
        if let Some(blocks) = self.keep_states {
            builder = builder.keep_states(blocks);
        }
        if self.block_time.is_some() {
            builder = builder.manual_blocks();
        }
        Ok(output::with_progress("Forking", builder).await?)
    }

    fn chain(&self) -> Result<LocalChain> {
        let mut builder = LocalChain::builder();
        if let Some(file) = &self.chainspec {
            builder = builder.chainspec(input::text(file)?.parse().map_err(|error| Failure::in_file(file, error))?);
        }
        if self.mainnet_rules {
            builder = builder.mainnet_rules();
        }
        if let Some(blocks) = self.keep_states {
            builder = builder.keep_states(blocks);
        }
        if let Some(folder) = &self.state {
            builder = builder.state_dir(folder);
        }
        if let Some(file) = &self.accounts {
            builder = builder.accounts_toml(input::text(file)?);
        }
        Ok(if self.block_time.is_some() { builder.manual_blocks() } else { builder }.build()?)
    }
}

fn save_key(key: &SecretKey, folder: &Path) -> Result<Funded> {
    let (public_key, file) = (key.public_key(), folder.join("secret_key.pem"));
    if !SecretKey::from_file(&file).is_ok_and(|saved| saved.public_key() == public_key) {
        key.write_files(folder).map_err(|error| Failure::from(error).hint("--dir names another folder"))?;
    }
    Ok(Funded { public_key, account_hash: public_key.account_hash(), secret_key_path: file.display().to_string() })
}

/// Returns the file's path, unless a file of someone's own is in the way.
fn save_settings(folder: &Path, devnet: &Devnet, chain_name: &str, keys: usize) -> Result<Option<String>> {
    let file = folder.join(ENV_FILE);
    if file.exists() && !input::text(&file).is_ok_and(|text| text.starts_with(ENV_HEADER)) {
        output::warning(format_args!("{} is not from `cspr devnet`, so it was left as it is", file.display()));
        return Ok(None);
    }
    let mut lines = vec![
        ENV_HEADER.into(),
        format!("CASPER_NODE_URL={}", devnet.rpc_url()),
        format!("CASPER_EVENTS_URL={}", devnet.events_url()),
        // A shell may source this file, and the name comes from a chainspec.
        format!("CASPER_CHAIN_NAME='{}'", chain_name.replace('\'', r"'\''").replace(char::is_control, " ")),
        format!("CASPER_SECRET_KEY_PATH={KEYS_FOLDER}/0/secret_key.pem"),
    ];
    lines.extend((1..keys).map(|index| format!("CASPER_KEY_{index}={KEYS_FOLDER}/{index}/secret_key.pem")));
    fs::write(&file, lines.join("\n") + "\n").map_err(|error| Failure::in_file(&file, error))?;
    Ok(Some(file.display().to_string()))
}
