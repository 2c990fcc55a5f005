//! `cspr` against a node that throttles.

use super::shell::Shell;
use crate::support::http::{Reply, Server};

#[test]
fn commands_work_on_a_stock_devnet() {
    let (shell, _) = Shell::on_devnet("--stock");
    shell.ok("install contracts/wasm/counter.wasm");
    shell.ok("call counter counter_inc");
    assert_eq!(shell.ok("view counter counter_get").trim(), "1");
    shell.fails("rpc state_get_auction_info_v2", 6, "disabled");
}

#[test]
fn verbose_logs_each_request_on_stderr_and_never_the_token() {
    let (mut shell, _) = Shell::on_devnet("");
    shell.export("CASPER_AUTH_TOKEN", "a-secret-token");
    let ran = shell.run("-v transfer devnet-keys/1 5 --json");
    let printed: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
    assert!(printed.is_object() && ran.code == Some(0));
    for part in ["send{hash=transaction-", "account_put_transaction", "attempt=1", "wait{hash=transaction-"] {
        assert!(ran.stderr.contains(part), "{part} is not in\n{}", ran.stderr);
    }
    assert!(!ran.stderr.contains("a-secret-token"));
    assert_eq!(shell.run("status").stderr, "");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rate_limit_is_not_blamed_on_the_address_or_the_token() {
    let node = Server::start(|_| Reply::status(429, "Too many requests").header("retry-after", "3600")).await;
    let ran = Shell::new().fails(&format!("status --node {}", node.url), 3, "over its rate limit");
    assert!(!ran.stderr.contains("CASPER_AUTH_TOKEN") && !ran.stderr.contains("--node"), "{}", ran.stderr);
}
