//! An account that needs two of three keys, and `cspr outbox`.

use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
};

use serde_json::json;

use super::{
    shell::Shell,
    stage::{Stage, motes},
};
use crate::support::data::{alice, cspr};

const TWO_OF_THREE: &str = "--send-threshold 2 --manage-threshold 2";

#[test]
fn two_of_three_on_the_devnet() {
    two_of_three(&Stage::on_devnet("").shell, "");
}

#[test]
#[ignore = "needs a real 2.0 node with stock settings"]
fn two_of_three_on_a_real_node() {
    two_of_three(&Stage::on_real_node().shell, "");
}

#[test]
#[ignore = "needs a real 1.5 node"]
fn two_of_three_on_a_real_1x_node() {
    let mut shell = Shell::new();
    shell.export("CASPER_NODE_URL", std::env::var("CASPER_V1_NODE_URL").expect("set CASPER_V1_NODE_URL"));
    alice().write_files(shell.path("alice")).unwrap();
    shell.ok("key new me");
    shell.ok("transfer me 5000 --key alice");
    shell.export("CASPER_SECRET_KEY_PATH", "me/secret_key.pem");
    two_of_three(&shell, "--payment 3");
}

fn enqueue(shell: &Shell, key: &str, to: &str, motes: u64) {
    let to = fs::read_to_string(shell.path(to).join("public_key_hex")).unwrap();
    let sql = "INSERT INTO casper_outbox_entries (key, contents, recipient, amount) VALUES (?, 'transfer', ?, ?)";
    rusqlite::Connection::open(shell.path("payouts.sqlite")).unwrap().execute(sql, (key, to, motes)).unwrap();
}

/// The shell signs with a funded key in the folder `me`.
fn two_of_three(shell: &Shell, payment: &str) {
    for name in ["ada", "ben --algorithm secp256k1", "cy", "dan", "payee"] {
        shell.ok(&format!("key new {name}"));
    }
    shell.fails(&format!("set-keys ada=1 {TWO_OF_THREE} {payment}"), 2, "would lock the account");
    shell.fails(&format!("set-keys ada=1 ada=1 {TWO_OF_THREE} {payment}"), 2, "twice");
    shell.ok(&format!("set-keys ada=1 ben=1 cy=1 {TWO_OF_THREE} {payment}"));
    assert_ne!(shell.run("transfer payee 3").code, Some(0));

    // Two signers each get a copy, on a machine with no node.
    let offline = Shell::new();
    let sign_apart = |file: &str, signers: [&str; 2]| {
        let [unsigned, first, second] =
            [file, signers[0], signers[1]].map(|name| shell.path(name).display().to_string());
        offline.ok(&format!("sign {unsigned} --key {first} --out {file}.1"));
        offline.ok(&format!("sign {unsigned} --key {second} --out {file}.2"));
        let half = shell.json(&format!("inspect {}", offline.path(format!("{file}.1")).display()));
        assert_eq!(half["weight"]["needs"], 2);
        offline.ok(&format!("merge {unsigned} {file}.1 {file}.2"));
        shell.json(&format!("inspect {file}"))
    };
    shell.ok("transfer payee 40 --from me --out pay.json");
    assert!(
        offline
            .ok(&format!("inspect {} --offline", shell.path("pay.json").display()))
            .contains("send 40 CSPR to account-hash-")
    );
    assert_eq!(sign_apart("pay.json", ["ada", "ben"])["weight"], json!({ "has": 2, "needs": 2, "strangers": [] }));
    shell.ok("send pay.json");

    shell.ok("db init --db payouts.sqlite");
    enqueue(shell, "first", "payee", 5_000_000_000);
    assert_eq!(shell.json("outbox work --drain --from me --key ben --cosigner cy")["paid"], 1);

    shell.ok(&format!("set-keys ada=1 ben=1 dan=1 {TWO_OF_THREE} {payment} --from me --out rotate.json"));
    assert_eq!(sign_apart("rotate.json", ["ada", "cy"])["kind"], "key_change");
    offline.fails("merge pay.json.1 rotate.json.1", 2, "another transaction");
    shell.ok("send rotate.json");

    shell.ok("transfer payee 41 --from me --out old.json");
    let weight = &sign_apart("old.json", ["ada", "cy"])["weight"];
    assert_eq!((&weight["has"], weight["strangers"].as_array().unwrap().len()), (&json!(1), 1));
    // 2.x says the first, and 1.x the second.
    let refusal = shell.fails("send old.json", 6, "").stderr;
    assert!(
        refusal.contains("insufficient signature weight") || refusal.contains("authorization invalid"),
        "{refusal}"
    );
    enqueue(shell, "by the old key", "payee", 6_000_000_000);
    shell.ok("outbox work --drain --from me --key ben --cosigner cy");
    assert_eq!(shell.json("outbox show 'by the old key'")["cause"], "node_refused");
    enqueue(shell, "by the new key", "payee", 7_000_000_000);
    shell.ok("outbox work --drain --from me --key ben --cosigner dan");
    assert_eq!(motes(&shell.json("balance payee")["total"]), cspr("52"));
}

#[test]
fn an_operator_sees_what_is_stuck_and_mends_it_with_no_node() {
    let (shell, _) = Shell::on_devnet("");
    let (offline, db) = (Shell::new(), format!("--db {}", shell.path("payouts.sqlite").display()));
    offline.fails(&format!("outbox status {db}"), 2, "db init");
    offline.ok(&format!("db init {db}"));
    offline.ok(&format!("outbox status {db}"));
    shell.ok("key new payee");
    enqueue(&shell, "good", "payee", 3_000_000_000);
    enqueue(&shell, "small\u{1b}[2J", "payee", 1);
    assert!(offline.fails(&format!("outbox status {db}"), 1, "needs a person").stdout.contains("no worker is alive"));

    let mut worker = shell.spawn("outbox work --metrics 0 --lease 1s");
    let mut line = String::new();
    BufReader::new(worker.0.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    let address = line.trim().split('/').nth(2).unwrap();
    let expected =
        ["casper_outbox_transactions_total{outcome=\"paid\"} 1", "casper_outbox_entries{status=\"needs_attention\"} 1"];
    let has_both = (0..600).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        let (mut stream, mut page) = (TcpStream::connect(address).unwrap(), String::new());
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        stream.read_to_string(&mut page).unwrap();
        expected.iter().all(|figure| page.contains(figure))
    });
    assert!(has_both);
    drop(worker);

    let (status, list) =
        (offline.fails(&format!("outbox status {db}"), 1, "").stdout, offline.ok(&format!("outbox list {db}")));
    assert!(status.contains("cannot_be_sent") && status.contains("minimum") && !(status + &list).contains('\u{1b}'));
    let paid = &offline.json(&format!("outbox list --status paid {db}"))[0];
    assert!(offline.ok(&format!("outbox show {} {db}", paid["hashes"][0].as_str().unwrap())).contains("send 3 CSPR"));
    offline.fails(&format!("outbox cancel good {db}"), 1, "paid");
    offline.fails(&format!("outbox retry nothing {db}"), 4, "entry");
    assert_eq!(offline.json(&format!("outbox retry small\u{1b}[2J {db}"))["status"], "queued");
    assert_eq!(offline.json(&format!("outbox cancel small\u{1b}[2J {db}"))["status"], "cancelled");
    offline.ok(&format!("outbox status {db}"));
}
