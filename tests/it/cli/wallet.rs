//! Stakes, rewards, tokens, NFTs, encrypted keys and named networks.

use serde_json::json;

use super::{shell::Shell, stage::Stage};
use crate::support::data::fixture_text;

#[test]
fn tokens_are_read_and_sent_in_their_own_decimals() {
    let stage = Stage::on_devnet("");
    stage.install_club("");
    let shell = &stage.shell;
    shell.ok("token transfer club devnet-keys/1 2.5");
    assert_eq!(shell.ok("token balance club devnet-keys/1"), "2.5 CLB\n");
    assert_eq!(shell.json("token balance club")["balance"], "750");
    assert_eq!(shell.json("token info club")["total_supply"], "1000");
    assert_eq!(shell.json("token approve club devnet-keys/1 1")["events"][0]["data"]["allowance"], "100");

    let height = shell.height();
    shell.fails("token transfer club devnet-keys/1 2.505", 2, "at most 2 decimal places");
    shell.fails("token transfer club devnet-keys/1 9", 1, "InsufficientBalance");
    assert_eq!(shell.height(), height);

    let events = shell.json_lines("events --contract club --from 1 --name Transfer");
    assert_eq!(Vec::from_iter(events.iter().map(|it| (&it["index"], &it["name"]))), [(&json!(1), &json!("Transfer"))]);
    let shown = shell.json("contract club");
    assert_eq!([&shown["standard"], &shown["locked"]], [&json!("CEP-18"), &json!(true)]);
    assert_eq!(shown["versions"][0]["contract"], shown["contract"]);
}

#[test]
fn an_nft_is_shown_as_text_and_sent() {
    let (shell, devnet) = Shell::on_devnet("");
    let hostile = "x\u{1b}]0;owned\u{7}";
    shell
        .ok(&format!("install contracts/wasm/gallery.wasm name:String={hostile} symbol:String=P description:String=D"));
    let [me, friend] = [0, 1].map(|index| devnet["accounts"][index]["account_hash"].as_str().unwrap());
    shell.ok(&format!("call gallery mint to={me} token_id=7 title={hostile}"));
    for printed in [shell.ok("nft info gallery"), shell.ok("nft show gallery 7")] {
        assert!(printed.contains("]0;owned") && !printed.contains(['\u{1b}', '\u{7}']), "{printed}");
    }
    shell.ok(&format!("nft transfer gallery 7 {friend}"));
    let shown = shell.json("nft show gallery 7");
    assert_eq!((&shown["owner"], &shown["metadata"]), (&json!(friend), &json!({ "name": hostile })));
    shell.fails(&format!("nft transfer gallery 7 {me}"), 1, "NotAnOwnerOrApproved");
    shell.fails("nft show gallery 8", 4, "never minted, or was burnt");
    shell.fails("token balance gallery", 4, "CEP-95");
}

#[test]
fn stakes_and_rewards_are_listed_on_a_stock_node() {
    let (shell, devnet) = Shell::on_devnet("--stock");
    let validator = devnet["validator"].as_str().unwrap();
    shell.ok(&format!("delegate {validator} 2000"));
    shell.ok(&format!("undelegate {validator} 600"));
    let stakes = shell.json("stakes");
    assert_eq!([&stakes["staked"], &stakes["unbonds"][0]["amount"]], ["1400000000000", "600000000000"]);
    assert!(shell.ok("stakes").contains("goes to the main purse when era 9 ends"));

    let rewards = shell.json(&format!("rewards {validator} --eras 0..1"));
    let csv = shell.ok(&format!("rewards {validator} --eras 0.. --csv"));
    let total = super::stage::motes(&rewards["total"]).to_cspr();
    assert!(total != "0" && csv.lines().count() == 3 && csv.ends_with(&format!(",{total}\n")), "{csv}");
    shell.fails("rewards --eras 50..60", 4, "still to come");
}

#[test]
fn an_encrypted_key_needs_its_passphrase_only_to_sign() {
    let mut shell = Shell::new();
    shell.fails("key new vault --encrypt", 2, "--key-passphrase-file");
    shell.write("right", "open sesame\r\n");
    shell.write("wrong", "open barley\n");
    let made = shell.json("key new vault --encrypt --phrase --key-passphrase-file right");
    assert!(std::fs::read_to_string(shell.path("vault/secret_key.pem")).unwrap().contains("ENCRYPTED PRIVATE KEY"));
    assert_eq!(shell.json("key show --key vault")["public_key"], made["public_key"]);

    shell.fails("key sign hello --key vault", 2, "needs a passphrase");
    shell.fails("key sign hello --key vault --key-passphrase-file wrong", 2, "wrong passphrase");
    shell.export("CASPER_KEY_PASSPHRASE", "open sesame");
    assert_eq!(shell.json("key sign hello --key vault")["public_key"], made["public_key"]);

    shell.write("phrase", made["phrase"].as_str().unwrap());
    assert_eq!(shell.json("key import again --from phrase")["public_key"], made["public_key"]);
}

#[test]
fn a_named_network_pins_the_chain() {
    let shell = Shell::new();
    shell.ok("key new me");
    shell.write("file.json", fixture_text("edge/js2-deploy.json"));
    shell.fails("sign file.json --key me --network testnet", 2, "casper-test");
    shell.fails("sign file.json --key me --network devnet", 2, "expected mainnet or testnet");
}
