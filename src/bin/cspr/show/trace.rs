//! A trace, for people.

use casper_sdk::{
    contract::TokenAmount,
    engine::{BalanceChange, Calls, Frame, Replay, StorageChange, TokenChange, Trace},
    types::{CLValue, Motes, U256},
};

use crate::{
    context::Context,
    failure::Result,
    output::{self, Page},
};

/// `--json` has the rest of a longer value.
const LONGEST_VALUE: usize = 160;

pub(crate) fn print(context: &Context, trace: &Trace) -> Result {
    if context.wants_json() {
        return output::json(trace);
    }
    let mut page = Page::default();
    summary(&mut page, trace);
    match &trace.calls {
        Calls::Tree(root) => {
            page.heading("Calls, each with its gas and that of the calls below it");
            frame(&mut page, root, ["  ".into(), "  ".into()]);
        }
        Calls::List { contracts, reason, .. } => {
            page.heading("Contracts");
            page.line(2, format_args!("There is no tree of calls, because {reason}."));
            contracts.iter().for_each(|contract| page.line(2, contract));
        }
        _ => {}
    }
    page.heading("CSPR");
    trace.balances.iter().for_each(|change| balance(&mut page, change));
    page.heading("Tokens");
    trace.tokens.iter().for_each(|change| token(&mut page, change));
    page.heading("Storage");
    storage(&mut page, &trace.storage);
    page.heading("Events");
    trace.events.iter().for_each(|event| page.line(2, event));
    page.heading("Not known");
    trace.gaps.iter().for_each(|gap| page.line(2, gap));
    page.print()
}

fn summary(page: &mut Page, trace: &Trace) {
    let hash = trace.transaction.hash();
    let outcome = match (trace.block_height, trace.error.is_some()) {
        (Some(height), false) => format!("{hash} succeeded in block {height}"),
        (Some(height), true) => format!("{hash} failed in block {height}"),
        (None, false) => "It would succeed".into(),
        (None, true) => "It would fail".into(),
    };
    page.line(0, outcome);
    let mut fact = |label: &str, text: Option<String>| {
        if let Some(text) = text {
            page.row([format!("{label:8}"), " ".repeat(8)], text, "");
        }
    };
    fact("Error", trace.revert.as_ref().map(ToString::to_string).or(trace.error.clone()));
    fact("In", trace.culprit.as_ref().map(ToString::to_string));
    fact("Gas", Some(trace.consumed.to_string()));
    fact("Fee", trace.charged.map(|charged| charged.to_string()));
    let replay = match &trace.replay {
        Replay::Matched => "matched the chain".into(),
        Replay::Differed { reason, .. } => format!("DID NOT match the chain: {reason}"),
        Replay::NotRun { reason, .. } => format!("not run, because {reason}"),
        _ => "none, since it has not been sent".into(),
    };
    fact("Replay", Some(replay));
}

/// `margins` stand before the call's own line, and before all that is below it.
fn frame(page: &mut Page, call: &Frame, margins: [String; 2]) {
    let [first, below] = margins;
    let name = match (call.package, call.contract) {
        (Some(package), _) => format!("{} of {package}", call.entry_point),
        (None, Some(contract)) => format!("{} of {contract}", call.entry_point),
        (None, None) => "the transaction's own Wasm".into(),
    };
    let mark = if call.failed_here { "  <- FAILED HERE" } else { "" };
    let details = format!("{below}{} ", if call.calls.is_empty() { ' ' } else { '│' });
    let gas = call.consumed.map_or("not followed".into(), |gas| gas.to_string());
    page.row([first, details.clone()], format_args!("{name}{mark}"), gas);
    if !call.args.is_empty() {
        let args: Vec<_> = call.args.iter().map(|(name, given)| format!("{name}={}", value(given))).collect();
        page.row([details.clone(), details], args.join(", "), "");
    }
    for (place, inner) in call.calls.iter().enumerate() {
        let (branch, trunk) = if place + 1 == call.calls.len() { ("└ ", "  ") } else { ("├ ", "│ ") };
        frame(page, inner, [format!("{below}{branch}"), format!("{below}{trunk}")]);
    }
}

fn balance(page: &mut Page, change: &BalanceChange) {
    let owner = match (change.account, change.package) {
        (Some(account), _) => account.to_string(),
        (None, Some(package)) => format!("a purse of {package}"),
        (None, None) => format!("uref-{}", change.purse),
    };
    let amount = if change.lost == Motes::ZERO { format!("+{}", change.gained) } else { format!("-{}", change.lost) };
    page.line(2, format_args!("{owner}  {amount}"));
}

fn token(page: &mut Page, change: &TokenChange) {
    let amount = |units: U256| TokenAmount::new(units, change.decimals.unwrap_or(0));
    let moved = match change.before {
        Some(before) if before > change.after => format!("-{}", amount(before - change.after)),
        Some(before) => format!("+{}", amount(change.after - before)),
        None => format!("now holds {}", amount(change.after)),
    };
    let symbol = change.symbol.as_deref().map_or_else(|| "units".into(), super::token_symbol);
    page.line(2, format_args!("{}  {moved} {symbol} of {}", change.holder, change.package));
}

fn storage(page: &mut Page, changes: &[StorageChange]) {
    let mut changes: Vec<_> = changes.iter().collect();
    changes.sort_by_key(|change| change.package);
    for of_one_package in changes.chunk_by(|a, b| a.package == b.package) {
        let package = of_one_package[0].package;
        package.iter().for_each(|package| page.line(2, package));
        for change in of_one_package {
            let indent = if package.is_some() { 4 } else { 2 };
            let name = change.name.clone().unwrap_or_else(|| change.key.to_string());
            let line = match (&change.before, &change.after, change.is_new) {
                (Some(before), Some(after), _) => format!("{name}: {} -> {}", value(before), value(after)),
                (None, Some(after), Some(true)) => format!("{name}: (new) {}", value(after)),
                (None, Some(after), _) => format!("{name}: now {}", value(after)),
                (_, None, _) if change.name.is_some() => format!("{}: {name}", change.key),
                (_, None, _) => name,
            };
            page.line(indent, line);
        }
    }
}

fn value(given: &CLValue) -> String {
    let text = super::value(given);
    match text.char_indices().nth(LONGEST_VALUE) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}
