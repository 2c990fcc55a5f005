//! Measures casper-sdk against the official client. docs/performance.md describes each case.

mod bare_engine;
mod cases;
mod data;
mod limited;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/it/engine/fast_views/probe.rs"]
mod probe;
mod report;
mod server;
mod timing;

use std::{env, process::ExitCode};

use report::Report;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let outcome = match &arguments[..] {
        [flag, rest @ ..] if flag == cases::memory::CHILD_FLAG => cases::memory::child(rest),
        _ => run(&arguments),
    };
    outcome.inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run(arguments: &[String]) -> Result {
    let (json, chosen): (Vec<_>, Vec<_>) = arguments.iter().map(String::as_str).partition(|word| *word == "--json");
    let names = cases::GROUPS.map(|(name, _)| name);
    if let Some(unknown) = chosen.iter().find(|word| !names.contains(word)) {
        return Err(format!("{unknown:?} is neither --json nor one of: {}", names.join(", ")).into());
    }
    if cfg!(debug_assertions) {
        eprintln!("warning: without --release these figures mean nothing");
    }
    let mut report = Report::begin(!json.is_empty())?;
    for (name, group) in cases::GROUPS {
        if chosen.is_empty() || chosen.contains(&name) {
            group(&mut report).map_err(|error| format!("{name}: {error}"))?;
        }
    }
    report.end()
}

/// One thread for whichever client is being timed, which leaves a core for the server.
fn runtime() -> Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}
