//! `devnet --fork`, `dev` and `trace`.

use casper_sdk::{devnet::Devnet, engine::LocalChain};
use tokio::runtime::Runtime;

use super::scene::Scene;
use crate::{cli::shell::Shell, support::local_chain::run};

fn served_scene(runtime: &Runtime) -> (Devnet, Scene) {
    runtime.block_on(async {
        let devnet = Devnet::builder(LocalChain::new().unwrap()).start().await.unwrap();
        let (funder, owner) = (devnet.chain(), devnet.chain().key(20));
        funder.fund(owner.public_key(), crate::support::data::cspr("5000")).unwrap();
        let scene = Scene::install(&devnet.client(), owner).await;
        (devnet, scene)
    })
}

#[test]
fn a_holder_is_impersonated_on_a_fork_and_the_fork_is_put_back() {
    let runtime = Runtime::new().unwrap();
    let (real, scene) = served_scene(&runtime);
    let (token, holder, tip) = (scene.token, scene.owner.public_key().account_hash(), real.chain().tip());
    let (shell, started) = Shell::on_devnet(&format!("--fork {}", real.rpc_url()));
    assert_eq!(
        (started["chain_name"].as_str(), started["forked_at"].as_u64()),
        (Some("casper-local-fork"), Some(tip.height()))
    );

    let transfer = format!("token transfer {token} devnet-keys/1 2.5 --from {holder}");
    let held = || shell.ok(&format!("token balance {token} devnet-keys/1"));
    shell.fails(&transfer, 6, "invalid associated keys");
    assert_eq!(shell.ok("dev snapshot").trim(), "1");
    shell.ok(&format!("dev impersonate {holder}"));
    shell.ok("dev time 7days");
    shell.ok(&transfer);
    assert!(held().contains("2.5"), "{}", held());

    shell.ok(&format!("dev set {token} symbol:String=NEW"));
    assert_eq!(shell.ok(&format!("view {token} symbol")).trim(), "NEW");
    shell.ok("dev fund devnet-keys/2 12 --set");
    assert_eq!(shell.json("balance devnet-keys/2")["total"], "12000000000");
    let height = shell.height();
    assert_eq!(shell.json("dev mine 3")["height"], height + 3);
    shell.ok("dev era");
    shell.ok("dev revert 1");
    assert!(!held().contains("2.5"));
    shell.fails("dev revert 9", 2, "no snapshot 9");
    assert_eq!(real.chain().tip(), tip);
}

#[test]
fn a_trace_fits_80_columns_and_its_json_has_it_all() {
    let runtime = Runtime::new().unwrap();
    let (real, scene) = served_scene(&runtime);
    let mut shell = Shell::new();
    shell.export("CASPER_NODE_URL", real.rpc_url());
    let [failed, branching] = [scene.revert_three_deep(), scene.branching_calls()]
        .map(|tx| runtime.block_on(run(&real.client(), tx, &scene.owner)).hash());

    let unsent = format!(
        "token transfer {} {} 1 --from {} --dry-run --trace",
        scene.token,
        scene.relays[0],
        scene.owner.public_key()
    );
    let pages = [format!("trace {failed}"), format!("trace {branching}"), unsent].map(|line| shell.ok(&line));
    println!("{}", pages.join("\n"));
    assert!(pages.iter().flat_map(|page| page.lines()).all(|line| line.chars().count() <= 80));
    for expected in ["InsufficientBalance", "matched the chain", "FAILED HERE", &scene.token.to_string()] {
        assert!(pages[0].contains(expected), "{expected}");
    }
    assert!(pages[2].contains("It would succeed") && pages[2].contains("-1 CLB"));

    let json = shell.json(&format!("trace {failed}"));
    assert_eq!((&json["replay"]["kind"], &json["revert"]["code"]), (&"matched".into(), &60001.into()));
    assert_eq!(json["calls"]["calls"][0]["calls"][0]["entry_point"], "transfer");
    shell.fails(&format!("trace {}", "ab".repeat(32)), 4, "cannot find the transaction");
}
