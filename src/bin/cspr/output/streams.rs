//! Data goes to stdout, and the rest to stderr.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    time::Duration,
};

use console::{StyledObject, style};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::{escape, names::beside_addresses, silence::Silence};
use crate::failure::{Exit, Failure, Result};

/// One line for people, with any control codes in it made harmless. A script may read it, so only a terminal gets names.
pub(crate) fn line(text: impl Display) -> Result {
    let text = escape::text(&text.to_string()) + "\n";
    verbatim(&if io::stdout().is_terminal() { beside_addresses(&text) } else { text })
}

/// Indented on a terminal, and otherwise on one line.
pub(crate) fn json(value: &impl Serialize) -> Result {
    if io::stdout().is_terminal() { indented_json(value) } else { json_line(value) }
}

pub(crate) fn indented_json(value: &impl Serialize) -> Result {
    verbatim(&(escape::json(&serde_json::to_string_pretty(value).map_err(Failure::other)?) + "\n"))
}

pub(crate) fn json_line(value: &impl Serialize) -> Result {
    // An unknown kind keeps the node's own line breaks.
    verbatim(&(escape::json(&serde_json::to_string(value).map_err(Failure::other)?).replace('\n', " ") + "\n"))
}

/// Only for text that is already safe to show.
pub(crate) fn verbatim(text: &str) -> Result {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Failure::new(Exit::ClosedPipe, error),
        _ => Failure::other(format_args!("cannot write the output: {error}")),
    })
}

pub(crate) fn note(text: impl Display) {
    aside(style(""), text);
}

pub(crate) fn warning(text: impl Display) {
    aside(style("warning: ").yellow().bold(), text);
}

pub(crate) fn error(message: &str, hint: Option<&str>) {
    aside(style("error: ").red().bold(), message);
    hint.into_iter().for_each(|hint| aside(style("hint: ").cyan(), hint));
}

fn aside(label: StyledObject<&str>, text: impl Display) {
    let label = label.for_stderr().force_styling(io::stderr().is_terminal() && console::colors_enabled_stderr());
    // If stderr is gone, there is nowhere to say so.
    drop(writeln!(io::stderr(), "{label}{}", beside_addresses(&escape::text(&text.to_string()))));
}

/// Shows a spinner while `work` runs, if stderr is a terminal. Contracts that it runs cannot print.
pub(crate) async fn with_progress<T>(message: &'static str, work: impl IntoFuture<Output = T>) -> T {
    let look = ProgressStyle::with_template("{spinner:.cyan} {msg} {elapsed:.dim}");
    let spinner = ProgressBar::new_spinner().with_style(look.unwrap_or_else(|_| ProgressStyle::default_spinner()));
    spinner.set_message(message);
    spinner.enable_steady_tick(Duration::from_millis(100));
    let _silence = Silence::begin();
    let result = work.await;
    spinner.finish_and_clear();
    result
}

/// For a trial run of Wasm. One that goes on for long says why, since a pipe shows no spinner.
pub(crate) async fn with_trial_progress<T>(message: &'static str, work: impl IntoFuture<Output = T>) -> T {
    let mut work = std::pin::pin!(with_progress(message, work));
    if let Ok(result) = tokio::time::timeout(Duration::from_secs(10), &mut work).await {
        return result;
    }
    note(
        "The code is still running. If it never ends, it stops when it has used all the gas there is; --payment allows it less",
    );
    work.await
}
