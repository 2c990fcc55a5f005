//! The manual's walk, run from the page itself.

use super::shell::Shell;

const PAGE: &str = include_str!("../../../docs/command.md");

/// `…` in the page stands for anything, and a line of only `…` for any lines.
fn matches(shown: &str, printed: &str) -> bool {
    match shown.split_once('…') {
        None => shown == printed,
        Some((start, rest)) => printed.strip_prefix(start).is_some_and(|printed| {
            (0..=printed.len()).filter_map(|at| printed.get(at..)).any(|tail| matches(rest, tail))
        }),
    }
}

#[test]
fn every_console_session_in_the_manual_prints_what_it_shows() {
    let commands = follow(PAGE, Shell::new());
    assert!(commands >= 10, "only {commands} commands were found");
}

/// Gives how many commands it ran.
pub(crate) fn follow(page: &str, mut shell: Shell) -> usize {
    shell.start_devnet("");
    let page = page.replace("\r\n", "\n");
    let sessions = page.split("```console").skip(1).map(|block| block.split_once("\n```").unwrap().0);
    let mut commands = 0;
    for step in sessions.flat_map(|session| session.split("\n$ ").skip(1)) {
        let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
        if line == "export CASPER_ENV=devnet" {
            shell.export("CASPER_ENV", "devnet");
            continue;
        }
        let ran = shell.run(line.strip_prefix("cspr ").unwrap());
        let is_error = shown.starts_with("error: ");
        assert_eq!(ran.code != Some(0), is_error, "{line}: {ran:#?}");
        let printed = if is_error { ran.stderr } else { ran.stdout };
        assert!(matches(shown.trim_end(), printed.trim_end()), "$ {line}\n{printed}\nbut the page shows\n{shown}");
        commands += 1;
    }
    commands
}
