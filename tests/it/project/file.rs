//! Reading `casper.toml`.

use casper_sdk::{engine::LocalChain, prelude::*, project::Project};

use super::folder::{COUNTER, Folder, RECORD, assert_says};
use crate::support::saved::as_people_save;

#[test]
fn a_fault_is_named_with_its_line() {
    let many: String = (0..501).map(|number| format!("[contracts.c{number}]\nwasm = 'a'\n")).collect();
    let call = "[contracts.a]\nwasm = 'a'\n[calls.b]\ncontract = 'a'\nentry_point = 'e'\n";
    for (file, words) in [
        ("[contract.a]\nwasm = 'a'", &["unknown field `contract`", "line 1"][..]),
        ("[contracts.a]\nwasm = 'a'\nagrs = {}", &["unknown field `agrs`", "line 3"]),
        (&format!("{call}value = 5"), &["unknown field `value`", "line 6"]),
        (&format!("{call}attach = 5"), &["give the unit", "line 6"]),
        ("[contracts.a]\nwasm = 'a'\n[contracts.a]\nwasm = 'b'", &["duplicate key", "line 3"]),
        ("[contracts.a]\nwasm = ", &["line 2"]),
        ("\n[contracts.a]\nschema = 'schemas/club.json'", &["its `wasm`, its `factory` or its `address`", "line 2"]),
        ("[contracts.a]\nwasm = 'a'\nentry_point = 'e'", &["`entry_point` needs `factory`"]),
        ("[contracts.a]\nwasm = 'a'\nschema = 'gone.json'", &["contracts.a", "gone.json"]),
        ("[contracts.a]\nwasm = 'a'\nschema = 'casper.toml'", &["invalid contract schema"]),
        ("[contracts.a]\naddress = { casper = 'hash-12' }", &["package hash", "line 2"]),
        ("[contracts.'../a']\nwasm = 'a'", &["begins with a letter"]),
        ("[contracts.deployer]\nwasm = 'a'", &["choose another name"]),
        (&call.replace("calls.b", "calls.a"), &["a contract has this name too"]),
        (&call.replace("contract = 'a'", "contract = 'z'"), &["\"z\" is not another contract", "line 3"]),
        ("\"\\u001b[2J\" = 1", &["unknown field"]),
        (&many, &["more than 500"]),
        (&"#".repeat((1 << 20) + 1), &["limit of 1 MiB"]),
    ] {
        let error = Project::from_file(Folder::with(file).path("casper.toml")).unwrap_err().to_string();
        words.iter().chain(&["casper.toml: "]).for_each(|words| assert_says(&error, words));
        assert!(!error.contains(char::is_control), "{error:?}");
    }
}

#[tokio::test]
async fn a_file_means_the_same_however_it_is_saved() {
    let file = "[contracts.counter]\nwasm = 'wasm/counter.wasm'\nargs = { 'note:String' = \"\"\"\ntwo\nlinés\"\"\" }\n";
    let (folder, chain) = (Folder::with(file), LocalChain::new().unwrap());
    assert_eq!(folder.deploy(&chain).await, ["install counter"]);
    let record = folder.read(RECORD);
    for (file, record) in as_people_save(file).into_iter().zip(as_people_save(&record)) {
        folder.write("casper.toml", file);
        folder.write(RECORD, record);
        assert_eq!(folder.plan(&chain).await.unwrap().done(), ["counter"]);
    }
}

#[tokio::test]
async fn steps_keep_the_files_order_unless_one_needs_a_later_contract() {
    let call = |name: &str| format!("[calls.{name}]\ncontract = 'counter'\nentry_point = 'counter_inc'\n");
    let file = format!("{}{}[contracts.counter]\nwasm = 'wasm/counter.wasm'\n{}", call("z"), call("a"), call("m"));
    let chain = LocalChain::new().unwrap();
    assert_eq!(Folder::with(&file).deploy(&chain).await, ["install counter", "call z", "call a", "call m"]);
}

#[tokio::test]
async fn a_number_keeps_every_digit_or_is_refused() {
    let club = |supply: &str| {
        let args = format!("name = 'C', symbol = 'C', decimals = 18, motto = '@club', initial_supply = {supply}");
        Folder::with(&format!(
            "[contracts.club]\nwasm = 'wasm/club.wasm'\nschema = 'schemas/club.json'\nargs = {{ {args} }}"
        ))
    };
    let client = LocalChain::new().unwrap().deploy(club("1_000_000_000_000_000_000_001").path("casper.toml")).await;
    let contract = client.unwrap().contract("@club").await.unwrap();
    assert_eq!(contract.value("total_supply").await.unwrap(), "1000000000000000000001".parse::<U256>().ok());
    assert_eq!(contract.view::<String>("motto", args! {}).await.unwrap(), "@club");
    for inexact in ["1e21", "0x1_0000_0000_0000_0000"] {
        assert_says(club(inexact).refusal(&LocalChain::new().unwrap()).await, "expected a whole number");
    }
}

#[tokio::test]
async fn only_a_deploy_needs_the_wasm() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    folder.write("wasm/counter.wasm", "version https://git-lfs.github.com/spec/v1");
    assert_eq!(folder.contract(&chain, "@counter").await.value("count").await.unwrap(), Some(1));
    assert_says(folder.refusal(&chain).await, "counter.wasm: it is not a Wasm module");
}
