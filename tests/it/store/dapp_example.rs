//! The dApp recipe's own program, with `cspr` as the user's wallet.

use std::{
    env, fs,
    io::{BufRead, BufReader},
    path::Path,
    process::{Command, Stdio},
};

use casper_sdk::prelude::*;

use crate::cli::shell::{Running, Shell};

#[test]
fn the_recipe_shows_the_example_as_it_is() {
    assert!(include_str!("../../../docs/dapp-backend.md").contains(include_str!("../../../examples/dapp.rs")));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs the built examples, which a whole `cargo test --all-features` leaves"]
async fn the_built_example_serves_a_user() {
    let (shell, _) = Shell::on_devnet("");
    for file in ["wasm/club.wasm", "schemas/club.json"] {
        let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("contracts").join(file);
        fs::copy(&file, shell.path(file.file_name().unwrap())).unwrap();
    }
    shell.ok("install club.wasm name=Chess symbol=CHS decimals=0 initial_supply=100 motto=Onward --schema club.json");
    let key = |number: u8| fs::read_to_string(shell.path(format!("devnet-keys/{number}/public_key_hex"))).unwrap();

    let mut command = Command::new(Path::new(env!("CARGO_BIN_EXE_cspr")).with_file_name("examples").join("dapp"));
    command.current_dir(shell.path("")).env_clear().env("CASPER_ENV", "devnet").env("LISTEN", "127.0.0.1:0");
    let mut backend = Running(command.env("CLUB", key(0) + "/club").stdout(Stdio::piped()).spawn().unwrap());
    let greeting = BufReader::new(backend.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let (url, http) =
        (greeting.replace("listening on ", "http://"), reqwest::Client::builder().no_proxy().build().unwrap());
    let get = async |path: &str| http.get(format!("{url}/{path}")).send().await.unwrap();
    let post = async |path: &str, body: String| {
        let reply = http.post(format!("{url}/{path}")).body(body).send().await.unwrap();
        (reply.status().as_u16(), reply.text().await.unwrap())
    };
    let relay = async |call: &str, args: &str| {
        shell.write("call.json", post(&format!("prepare/{}/{call}", key(1)), args.into()).await.1);
        shell.ok("sign call.json --key devnet-keys/1");
        let signed = fs::read_to_string(shell.path("call.json")).unwrap();
        let (status, hash) = post("submit", signed.clone()).await;
        assert_eq!((status, post("submit", signed).await), (202, (202, hash.clone())));
        shell.ok(&format!("tx {} --wait", hash.trim()));
        assert!(get(&format!("status/{}", hash.trim())).await.text().await.unwrap().starts_with("ran in block"));
    };

    let mut live = get("live").await;
    relay("propose/0", r#"{"motion": {"Rename": "Go"}}"#).await;
    assert!(get("proposals/0").await.text().await.unwrap().contains("Rename"));
    relay("pay_dues/5", "{}").await;
    assert!(String::from_utf8_lossy(&live.chunk().await.unwrap().unwrap()).contains("DuesPaid"));
    assert!(get("members").await.text().await.unwrap().contains(":\"5000000000\"}"));
    assert!(get("history").await.text().await.unwrap().contains("Proposed"));

    let unfunded = SecretKey::generate(Algorithm::Ed25519).unwrap().public_key();
    assert_eq!(post(&format!("prepare/{unfunded}/pay_dues/5"), "{}".into()).await.0, 402);
    assert_eq!(post(&format!("prepare/{}/pay_dues/9000000000", key(1)), "{}".into()).await.0, 422);
    let (status, reason) = post(&format!("prepare/{}/vote/0", key(1)), r#"{"id": 9, "in_favour": true}"#.into()).await;
    assert!(status == 422 && reason.contains("NoSuchProposal"), "{reason}");
    shell.ok("transfer devnet-keys/1 5 --out other.json");
    assert_eq!(post("submit", fs::read_to_string(shell.path("other.json")).unwrap()).await.0, 400);
}
