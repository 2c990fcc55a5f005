//! A client that has loaded a project.

use casper_sdk::{contract::Args, engine::LocalChain, prelude::*};
use serde_json::json;

use super::folder::{EXAMPLE, Folder, assert_says};
use crate::support::{
    data::cspr,
    local_chain::{both_kinds_of_chain, example_wasm, succeed},
};

async fn deployed() -> (Client, SecretKey) {
    let chain = LocalChain::new().unwrap();
    (chain.deploy("contracts/casper.toml").await.unwrap(), chain.key(0))
}

#[tokio::test]
async fn one_line_sets_up_any_local_chain() {
    let by_hand = LocalChain::builder().manual_blocks().build().unwrap();
    for chain in both_kinds_of_chain().into_iter().chain([by_hand]) {
        let folder = Folder::with(EXAMPLE);
        let client = chain.deploy(folder.path("casper.toml")).await.unwrap();
        assert!(!folder.path("deployments").exists());
        let by_its_key = chain.client().contract(ContractId::named(chain.key(0).public_key(), "club")).await.unwrap();
        assert_eq!(client.contract("@club").await.unwrap().hash(), by_its_key.hash());
        let locker = client.contract("@lockers/first").await.unwrap().package_hash();
        assert_eq!(client.names().name_of(locker), Some("first_locker"));
        assert_eq!(Cep18::new(by_its_key).balance_of(locker).await.unwrap(), U256::from(10));
    }
}

#[tokio::test]
async fn a_name_is_a_value_only_where_an_address_is_expected() {
    let (client, alice) = deployed().await;
    let (club, package) = (client.contract("@club").await.unwrap(), client.names().package("first_locker").unwrap());
    let grant = |to: String| club.args("propose", json!({ "motion": { "Grant": { "to": to, "amount": 1 } } })).unwrap();
    assert_eq!(grant("@first_locker".into()), grant(package.to_string()));
    assert_eq!(grant("@deployer".into()), grant(alice.public_key().to_string()));
    assert_eq!(club.args("set_motto", Args::text(["motto=@club"])).unwrap(), args! { "motto" => "@club" });

    let typed = Args::text([r#"keys:List<Key>=["@first_locker"]"#, "hash:ByteArray<32>=@first_locker"]);
    let expected = args! { "keys" => vec![Key::from(package)], "hash" => package };
    assert_eq!(typed.with_names(&client.names()).unchecked().unwrap(), expected);
    assert_says(club.args("balance_of", json!({ "address": "@clbu" })).unwrap_err(), "expected one of \"club\"");
    assert_says(LocalChain::new().unwrap().client().contract("@club").await.unwrap_err(), "no project is loaded");
}

/// Both contracts have an error 3: the locker's is `WrongCode`, and the club's is `NoSuchProposal`.
#[tokio::test]
async fn a_revert_is_named_by_the_contract_that_reverted() {
    let (client, alice) = deployed().await;
    let lockers = client.contract("@lockers").await.unwrap();
    let another = lockers.call("new_contract", json!({ "contract_name": "second", "club": "@club", "code": 7 }));
    succeed(&client, another.unwrap(), &alice).await;

    for name in ["@first_locker", "@lockers/second"] {
        let locker = client.contract(name).await.unwrap();
        for (entry_point, args, expected) in
            [("open", json!({ "code": 0 }), "WrongCode"), ("support", json!({ "id": 9 }), "NoSuchProposal")]
        {
            let call = locker.call(entry_point, args.clone()).unwrap();
            let viewed = locker.view_json(entry_point, args).await.unwrap_err();
            let estimated = locker.execute(call.clone(), &alice).await.unwrap_err();
            let mined = locker.execute(call.clone().payment(cspr("3")), &alice).await.unwrap_err();
            assert!(matches!(mined, casper_sdk::Error::Failed { .. }));
            let sent = client.send(call.payment(cspr("3")), &alice).await.unwrap().wait().await.unwrap();
            let explained = client.explain(sent.into_success().unwrap_err()).await;
            if entry_point == "support" {
                assert_says(&estimated, "(in vote of @club)");
            }
            for error in [viewed, estimated, mined, explained] {
                assert_eq!(error.revert().unwrap().name.as_deref(), Some(expected), "{name}: {error}");
            }
        }
    }
}

#[tokio::test]
async fn events_and_storage_are_named_by_their_own_contracts_schema() {
    let (client, alice) = deployed().await;
    let locker = client.contract("@first_locker").await.unwrap();
    // Once the chain has no description of the event, only the schema can decode it.
    let Key::URef(described) = locker.named_keys().await.unwrap()["__events_schema"] else { panic!() };
    let stored: CLValue = locker.value("__events_schema").await.unwrap().unwrap();
    client.dev().set_value(described, CLValue::from_parts(stored.cl_type().clone(), vec![0u8; 4])).await.unwrap();
    let receipt = succeed(&client, locker.call("open", json!({ "code": 1234 })).unwrap(), &alice).await;
    let events = client.trace(receipt.hash()).await.unwrap().events;
    assert_eq!(
        events.iter().map(ToString::to_string).collect::<Vec<_>>(),
        [r#"Moved {"door":"Open"}  from @first_locker"#]
    );

    let folder = Folder::with(EXAMPLE);
    let mut schema: serde_json::Value = serde_json::from_str(&folder.read("schemas/club.json")).unwrap();
    let votes =
        json!({ "kind": "mapping", "key": { "Tuple2": ["U32", "Key"] }, "value": { "kind": "value", "ty": "Bool" } });
    let field = |name: &str, index: u8, mut layout: serde_json::Value| {
        (layout["name"], layout["index"]) = (name.into(), index.into());
        layout
    };
    let motto = field("motto", 2, json!({ "kind": "value", "ty": "String" }));
    schema["storage"] = json!({ "kind": "module", "fields": [motto, field("votes", 5, votes)] });
    folder.write("schemas/club.json", schema.to_string());
    let client = LocalChain::new().unwrap().deploy(folder.path("casper.toml")).await.unwrap();
    let club = client.contract("@club").await.unwrap();
    assert_eq!(club.field(&["motto"]).await.unwrap(), Some(json!("Onward")));
    let trace = client.trace_unsent(club.call("set_motto", json!({ "motto": "Up" })).unwrap(), alice.public_key());
    assert!(trace.await.unwrap().storage.iter().any(|change| change.name.as_deref() == Some("motto")));
}

#[tokio::test]
async fn a_factorys_child_is_upgraded_with_no_settings_given() {
    let (client, alice) = deployed().await;
    let lockers = client.contract("@lockers").await.unwrap();
    let upgrade = lockers.upgrade_as(alice.public_key(), example_wasm("locker"), args! {}).await.unwrap();
    succeed(&client, upgrade, &alice).await;
    succeed(&client, lockers.call("upgrade_child_contract", json!({ "contract_name": "first" })).unwrap(), &alice)
        .await;
    assert_eq!(client.contract("@first_locker").await.unwrap().package().await.unwrap().versions().len(), 2);

    let own = args! { "contract_name" => "first", "odra_cfg_allow_key_override" => false };
    assert_eq!(lockers.args("upgrade_child_contract", own.clone()).unwrap(), own);
}

#[tokio::test]
async fn a_schema_that_lacks_an_entry_point_is_only_for_what_its_factory_keeps() {
    let folder = Folder::with(&format!("{EXAMPLE}[contracts.others]\nwasm = 'wasm/locker.wasm'"));
    let mut schema: serde_json::Value = serde_json::from_str(&folder.read("schemas/locker.json")).unwrap();
    schema["entry_points"].as_array_mut().unwrap().retain(|entry_point| entry_point["name"] != "support");
    folder.write("schemas/locker.json", schema.to_string());
    let chain = LocalChain::new().unwrap();
    let client = chain.deploy(folder.path("casper.toml")).await.unwrap();
    for (factory, expected) in [("@lockers", Some("WrongCode")), ("@others", None)] {
        let args = json!({ "contract_name": "new", "club": "@club", "code": 7 });
        succeed(&client, client.contract(factory).await.unwrap().call("new_contract", args).unwrap(), &chain.key(0))
            .await;
        let child = client.contract(format!("{factory}/new")).await.unwrap();
        let error = child.view_json("open", json!({ "code": 0 })).await.unwrap_err();
        assert_eq!(error.revert().unwrap().name.as_deref(), expected);
    }
}
