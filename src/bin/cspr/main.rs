//! `cspr`: the Casper SDK from a shell. It parses and prints, and the library does the rest.

mod commands;
mod context;
mod failure;
mod input;
mod output;
mod project_file;
mod prometheus;
mod show;
mod signals;

use std::process::ExitCode;

use crate::{
    commands::Cli,
    context::Context,
    failure::{Exit, Failure, Result},
};

fn main() -> ExitCode {
    let cli = Cli::from_the_arguments();
    if cli.options.verbose {
        output::show_library_log();
    } else {
        output::show_library_warnings();
    }
    let Err(failure) = run(cli) else { return ExitCode::SUCCESS };
    if failure.exit != Exit::ClosedPipe {
        output::error(&failure.message, failure.hint.as_deref());
    }
    ExitCode::from(failure.exit as u8)
}

fn run(Cli { command, options }: Cli) -> Result {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build().map_err(Failure::other)?;
    let result = runtime.block_on(command.run(&Context::new(options)));
    // A name lookup or a Wasm run that nobody awaits any more must not hold up the exit.
    runtime.shutdown_background();
    result
}
