//! `cspr`: the Casper SDK from a shell. It parses and prints, and the library does the rest.

mod commands;
mod context;
mod failure;
mod input;
mod output;
mod show;

use std::process::ExitCode;

use clap::Parser;

use crate::{
    commands::Command,
    context::{Context, Options},
    failure::{Failure, Result},
};

const AFTER_HELP: &str = "\
Settings come from these options, then the environment, then NAME.env, then .env:
  CASPER_NODE_URL, CASPER_EVENTS_URL, CASPER_CHAIN_NAME, CASPER_SECRET_KEY_PATH, CASPER_AUTH_TOKEN

Exit codes: 0 success, 1 failed on chain or failed a check, 2 bad usage or input, 3 node unreachable,
  4 not found, 5 sent and may still run, 6 any other error";

/// Read, sign, send and follow on the Casper blockchain
#[derive(Parser)]
#[command(name = "cspr", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    output::show_library_warnings();
    run(cli).map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

fn run(Cli { command, options }: Cli) -> Result {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build().map_err(Failure::other)?;
    let result = runtime.block_on(command.run(&Context::new(options)));
    // A name lookup or a Wasm run that nobody awaits any more must not hold up the exit.
    runtime.shutdown_background();
    result
}
