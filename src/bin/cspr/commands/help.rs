//! The list of commands in `--help`, grouped by task, which clap cannot do by itself.

use std::fmt::Write;

use clap::builder::StyledStr;

const GROUPS: [(&str, &[&str]); 10] = [
    ("Read the chain", &["status", "block", "tx", "trace", "balance", "account", "query", "rpc"]),
    ("Keep keys and send CSPR", &["key", "transfer", "pay"]),
    ("Run an exchange's wallet", &["db", "outbox", "deposits", "statement", "reconcile"]),
    ("Sign with several keys", &["set-keys", "inspect", "sign", "merge", "send"]),
    ("Stake", &["validators", "stakes", "rewards", "delegate", "undelegate", "redelegate"]),
    (
        "Use contracts and tokens",
        &["contract", "view", "call", "deploy", "install", "upgrade", "token", "nft", "bindgen"],
    ),
    ("Follow and store the chain", &["events", "blocks", "index", "history"]),
    ("Check saved files", &["decode", "verify"]),
    ("Develop on a local chain", &["devnet", "dev"]),
    ("Set up your shell", &["completions"]),
];

pub(crate) fn grouped_by_task(command: clap::Command) -> clap::Command {
    let is_grouped =
        |subcommand: &clap::Command| GROUPS.iter().any(|(_, names)| names.contains(&subcommand.get_name()));
    assert!(command.get_subcommands().all(is_grouped), "a command is missing from the help's groups");
    let styles = command.get_styles();
    let (header, literal) = (styles.get_header(), styles.get_literal());
    let mut template = StyledStr::from("{about-with-newline}\n{usage-heading} {usage}\n");
    // Writing to a string cannot fail.
    for (task, names) in GROUPS {
        let _ = writeln!(template, "\n{header}{task}:{header:#}");
        for name in names {
            let about = command.find_subcommand(name).and_then(|it| it.get_about()).cloned().unwrap_or_default();
            let _ = writeln!(template, "  {literal}{name:12}{literal:#} {about}");
        }
    }
    let _ = write!(
        template,
        "\n`cspr help COMMAND` tells more about one.\n\n{header}Options:{header:#}\n{{options}}{{after-help}}"
    );
    command.help_template(template)
}
