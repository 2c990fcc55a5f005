//! Somebody else's exchange, from one file.

use std::{env, fs, path::Path, time::Duration};

use casper_sdk::prelude::*;
use serde_json::json;

use super::{
    folder::{RECORD, assert_says, rebuild},
    kills::{Deployer, deploy_under_kills, devnet},
};
use crate::{
    cli::shell::Shell,
    support::data::{bob, fixture_text},
};

const STEPS: usize = 12;

fn check_out(shell: &Shell) {
    let (file, folder) =
        (fixture_text("project/exchange.toml"), env::var("CASPER_TOKEN_WASM").expect("set CASPER_TOKEN_WASM"));
    for name in file.split('"').filter(|text| text.ends_with(".wasm") || text.ends_with(".json")) {
        fs::copy(Path::new(&folder).join(name), shell.path(name)).unwrap();
    }
    shell.write("casper.toml", file);
}

fn deploy_and_use(node: &str, funder: &SecretKey, window: Duration) {
    let new = || {
        let deployer = Deployer::new(node, funder);
        check_out(&deployer.shell);
        deployer
    };
    let deployer = deploy_under_kills(new, STEPS, 20, window);
    assert_eq!(deployer.shell.json("deploy --yes")["sent"], json!([]));

    let mut second = Shell::new();
    check_out(&second);
    fs::create_dir(second.path("deployments")).unwrap();
    fs::copy(deployer.shell.path(RECORD), second.path(RECORD)).unwrap();
    second.export("CASPER_NODE_URL", node);
    second.export("CASPER_SECRET_KEY_PATH", deployer.shell.path("me/secret_key.pem").to_str().unwrap());
    assert_eq!((second.json("deploy --yes")["sent"].clone(), deployer.sent().len()), (json!([]), STEPS));

    let versions = |name: &str| second.json(&format!("contract {name}"))["versions"].as_array().unwrap().len();
    rebuild(second.path("Router.wasm"));
    println!("{}", second.ok("deploy --yes"));
    assert_eq!((deployer.sent().len(), versions("router")), (STEPS + 1, 2));
    rebuild(second.path("PairFactory.wasm"));
    println!("{}", second.ok("deploy --yes"));
    assert_eq!((deployer.sent().len(), ["pairs", "tea_milk", "tea_wcspr"].map(versions)), (STEPS + 3, [2, 2, 1]));

    let swap = r#"call router swap_exact_tokens_for_tokens amount_in=1000 amount_out_min=1 path=["@tea","@wcspr"] deadline=9000000000000"#;
    assert_says(second.ok(&format!("{swap} to=@deployer")), "from @tea_wcspr");
    // A pair refuses to pay one of its own tokens.
    for options in ["", "--payment 20"] {
        let refusal = second.fails(&format!("{swap} to=@tea {options}"), 1, "InvalidTo (user error 20008)");
        assert_says(refusal.stderr, "in swap of @tea_wcspr");
    }
}

#[test]
#[ignore = "needs CASPER_TOKEN_WASM"]
fn an_exchange_on_the_devnet() {
    let (_devnet, node, funder) = devnet();
    deploy_and_use(&node, &funder, Duration::from_millis(1500));
}

#[test]
#[ignore = "needs CASPER_TOKEN_WASM, and a real 2.0 node with stock settings"]
fn an_exchange_on_a_stock_node() {
    deploy_and_use(&env::var("CASPER_V2_NODE_URL").expect("set CASPER_V2_NODE_URL"), &bob(), Duration::from_secs(10));
}
