mod costs;
#[cfg(feature = "engine")]
mod engine;
mod holds;
mod rewards;
#[cfg(feature = "engine")]
mod sustain;

use casper_sdk::types::Chainspec;

use crate::support::data::fixture_text;

/// A recorded network's rules, with some settings replaced.
fn spec(network: &str, changes: &[(&str, &str)]) -> Chainspec {
    let text = fixture_text(&format!("{network}/chainspec.toml"));
    let change = |line: &str| match changes.iter().find(|(name, _)| line.starts_with(&format!("{name} ="))) {
        Some((name, value)) => format!("{name} = {value}\n"),
        None => format!("{line}\n"),
    };
    text.lines().map(change).collect::<String>().parse().unwrap()
}
