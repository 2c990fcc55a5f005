//! The commands. Their doc comments are the help text.

mod arguments;
mod chain;
mod contract;
mod db;
mod decode;
mod deploy;
mod deposits;
mod dev;
mod devnet;
mod follow;
mod help;
mod history;
mod index;
mod key;
mod nft;
mod outbox;
mod pay;
mod saved;
mod sending;
mod set_keys;
mod signing;
mod stakes;
mod state;
mod statement;
mod token;
mod trace;
mod transaction;
mod transfer;
mod validators;
mod verify;
mod wasm;
mod work;

use clap::{CommandFactory, FromArgMatches};

use crate::{
    context::{Context, Options},
    failure::Result,
    output,
};

const AFTER_HELP: &str = "\
Settings come from these options, then the environment, then NAME.env, then .env:
  CASPER_NODE_URL, CASPER_EVENTS_URL, CASPER_CHAIN_NAME, CASPER_SECRET_KEY_PATH, CASPER_AUTH_TOKEN,
  CASPER_RATE_LIMIT

Exit codes: 0 success, 1 failed on chain or failed a check, 2 bad usage or input, 3 node unreachable,
  4 not found, 5 sent and may still run, 6 any other error";

/// Read, sign, send and follow on the Casper blockchain
#[derive(clap::Parser)]
#[command(name = "cspr", version, after_help = AFTER_HELP)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) options: Options,
}

impl Cli {
    /// It prints the help or an error, and exits, if the arguments call for that.
    pub(crate) fn from_the_arguments() -> Self {
        let mut command = help::grouped_by_task(Self::command());
        Self::from_arg_matches(&command.get_matches_mut()).unwrap_or_else(|error| error.format(&mut command).exit())
    }
}

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show the node's version, tip and any pending upgrade
    Status,
    /// Show a block
    Block(chain::ShowBlock),
    /// Show a transaction and what it did
    Tx(transaction::ShowTx),
    /// Explain a transaction: its calls, who gained and lost, and what reverted
    Trace(trace::Explain),
    /// Show an account's or a purse's total, available and held CSPR
    Balance(state::ShowBalance),
    /// Show an account's purse, keys and named keys
    Account(state::ShowAccount),
    /// Read a value from global state
    Query(state::Query),
    /// List this era's validators by stake
    Validators(validators::Validators),
    /// Show an account's delegations and pending unbonds
    Stakes(stakes::ShowStakes),
    /// Show an account's rewards for a range of eras
    Rewards(stakes::ShowRewards),
    /// Read and send CEP-18 tokens
    #[command(subcommand)]
    Token(token::Token),
    /// Read and send NFTs
    #[command(subcommand)]
    Nft(nft::Collection),
    /// Call any JSON-RPC method
    Rpc(chain::Rpc),
    /// Follow the node's events, or list a contract's
    Events(follow::FollowEvents),
    /// Follow blocks in order, with none missed
    Blocks(follow::FollowBlocks),
    /// Store the chain in a database
    Index(index::Store),
    /// List an account's transfers, transactions and rewards from that database
    History(history::ShowHistory),
    /// Show an account's opening balance, each change and its closing balance, checked against the chain
    Statement(statement::ShowStatement),
    /// Credit each deposit to your addresses once, and sweep it to a hot wallet
    Deposits(deposits::Deposits),
    /// Check the books of every watched address and payer against the chain
    Reconcile(statement::Reconcile),
    /// Make, import and show keys; sign and check messages
    #[command(subcommand)]
    Key(key::Key),
    /// Send CSPR
    Transfer(transfer::Transfer),
    /// Pay each row of a CSV file exactly once
    Pay(pay::Pay),
    /// Run a queue of payments, see what is stuck, and retry or cancel it
    Outbox(outbox::Manage),
    /// Keep payments, deposits and the index in your own database
    #[command(subcommand)]
    Db(db::Db),
    /// Stake CSPR with a validator
    Delegate(transfer::Stake),
    /// Take back a stake
    Undelegate(transfer::Stake),
    /// Move a stake to another validator
    Redelegate(transfer::Redelegate),
    /// Install, upgrade and set up the contracts of casper.toml, each step once
    Deploy(deploy::Deploy),
    /// Install a contract
    Install(wasm::Install),
    /// Add a version to a contract's package
    Upgrade(wasm::Upgrade),
    /// Call a contract's entry point
    Call(wasm::Call),
    /// Add a signature to a transaction file, with no network
    Sign(signing::Sign),
    /// Show what a transaction file does, and what its signatures weigh
    Inspect(signing::Inspect),
    /// Join the signatures of copies of a transaction file
    Merge(signing::Merge),
    /// Set who may sign for an account, and how many must
    SetKeys(set_keys::SetKeys),
    /// Send a signed transaction file
    Send(transaction::SendFile),
    /// Run an entry point here, at no cost, and print what it returns
    View(contract::View),
    /// List a contract's standard, versions, entry points, named keys and events
    Contract(contract::ShowContract),
    /// Generate a Rust client from a contract's schema
    Bindgen(contract::Generate),
    /// Read a saved reply or event stream through the typed model
    Decode(decode::Decode),
    /// Check the hashes and signatures of a saved block or transaction
    Verify(verify::Verify),
    /// Run a local chain with funded accounts, or a fork of a real one
    Devnet(devnet::Serve),
    /// Control a running devnet: blocks, time, balances and snapshots
    #[command(subcommand)]
    Dev(dev::Dev),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub(crate) async fn run(self, context: &Context) -> Result {
        match self {
            Self::Status => chain::status(context).await,
            Self::Block(command) => command.run(context).await,
            Self::Tx(command) => command.run(context).await,
            Self::Trace(command) => command.run(context).await,
            Self::Balance(command) => command.run(context).await,
            Self::Account(command) => command.run(context).await,
            Self::Query(command) => command.run(context).await,
            Self::Validators(command) => command.run(context).await,
            Self::Stakes(command) => command.run(context).await,
            Self::Rewards(command) => command.run(context).await,
            Self::Token(command) => command.run(context).await,
            Self::Nft(command) => command.run(context).await,
            Self::Rpc(command) => command.run(context).await,
            Self::Events(command) => command.run(context).await,
            Self::Blocks(command) => command.run(context).await,
            Self::Index(command) => command.run(context).await,
            Self::History(command) => command.run(context).await,
            Self::Statement(command) => command.run(context).await,
            Self::Deposits(command) => command.run(context).await,
            Self::Reconcile(command) => command.run(context).await,
            Self::Pay(command) => command.run(context).await,
            Self::Outbox(command) => command.run(context).await,
            Self::Db(command) => command.run(context).await,
            Self::Key(command) => command.run(context),
            Self::Transfer(command) => command.run(context).await,
            Self::Delegate(command) => command.run(context, casper_sdk::builder::Tx::delegate).await,
            Self::Undelegate(command) => command.run(context, casper_sdk::builder::Tx::undelegate).await,
            Self::Redelegate(command) => command.run(context).await,
            Self::Deploy(command) => command.run(context).await,
            Self::Install(command) => command.run(context).await,
            Self::Upgrade(command) => command.run(context).await,
            Self::Call(command) => command.run(context).await,
            Self::Sign(command) => command.run(context).await,
            Self::Inspect(command) => command.run(context).await,
            Self::Merge(command) => command.run(context),
            Self::SetKeys(command) => command.run(context).await,
            Self::Send(command) => command.run(context).await,
            Self::View(command) => command.run(context).await,
            Self::Contract(command) => command.run(context).await,
            Self::Bindgen(command) => command.run(context),
            Self::Decode(command) => command.run(),
            Self::Verify(command) => command.run(context),
            Self::Devnet(command) => command.run(context).await,
            Self::Dev(command) => command.run(context).await,
            Self::Completions { shell } => {
                // Straight to stdout, it would panic on a closed pipe.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "cspr", &mut script);
                output::verbatim(&String::from_utf8_lossy(&script))
            }
        }
    }
}
