//! Under which key the reference contracts know a holder. Their Wasm comes from `interop/tokens`.

use casper_sdk::{client::Caution, contract::Holder, engine::LocalChain, prelude::*, types::EntityAddr};
use serde_json::json;

use super::{
    scenarios::{Stage, funded},
    third_party::wasm,
};
use crate::{
    engine::fast_views::probe,
    store::{Place, index_all, stranger},
    support::{
        data::{alice, cspr},
        local_chain::{install, run, succeed},
    },
};

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM"]
async fn cep78_knows_a_contract_by_its_version_and_a_sender_as_the_owner() {
    let chain = LocalChain::new().unwrap();
    move_cep78_tokens(&chain.client(), &chain.key(0)).await;
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM and a real 2.x node"]
async fn cep78_knows_its_holders_so_on_a_real_node() {
    let url = std::env::var("CASPER_V2_NODE_URL").expect("set CASPER_V2_NODE_URL");
    move_cep78_tokens(&Client::connect(url).await.unwrap(), &alice()).await;
}

async fn move_cep78_tokens(client: &Client, funder: &SecretKey) {
    let settings = args! {
        "collection_name" => "Prints", "collection_symbol" => "PRN", "total_token_supply" => 10u64,
        "ownership_mode" => 2u8, "nft_kind" => 1u8, "nft_metadata_kind" => 2u8, "metadata_mutability" => 0u8,
        "identifier_mode" => 0u8, "events_mode" => 1u8, "package_operator_mode" => true,
    };
    let Stage { contract, owner, .. } =
        Stage::install(client, funder, Tx::install(wasm("cep78"), settings), true).await;
    let (nft, me) = (Nft::new(contract.clone()).await.unwrap(), owner.public_key());
    for _ in 0..3 {
        let mint = args! { "token_owner" => Key::from(me), "token_meta_data" => "" };
        succeed(client, Tx::call(contract.target(), "mint", mint), &owner).await;
    }

    let vault = install(client, probe::wasm(""), probe::install_args(), "probe_package", &owner).await;
    for (id, holder, can_move_it) in
        [(0u64, nft.holder_for(vault).await.unwrap(), true), (1, Holder::from(vault), false)]
    {
        let deposit = nft.transfer(me, holder, id).unwrap().payment(cspr("9"));
        let said = client.review(&client.prepare(deposit.clone(), me).await.unwrap()).await.unwrap();
        assert!(
            matches!((can_move_it, &said[..]), (true, []) | (false, [Caution::RecipientIsAPackage { .. }])),
            "{said:?}"
        );
        succeed(client, deposit, &owner).await;
        let back = args! { "source_key" => Key::from(holder), "target_key" => Key::from(me), "token_id" => id };
        let script = probe::Script::default().call(contract.package_hash(), "transfer", &back).args();
        let withdrawal = run(client, Tx::call(vault, "run", script).payment(cspr("9")), &owner).await;
        assert_eq!(withdrawal.result.is_success(), can_move_it, "{:?}", withdrawal.result.error_message());
    }

    let spender = funded(client, funder).await;
    succeed(client, nft.approve(spender.public_key(), 2).unwrap(), &owner).await;
    let receipt = succeed(client, nft.transfer(me, stranger(0), 2).unwrap(), &spender).await;
    let events = json!(nft.events_in(&receipt).await.unwrap());
    assert_eq!(
        (&events[0]["Transfer"]["from"], &events[0]["Transfer"]["to"]),
        (&json!(Key::from(me)), &json!(stranger(0)))
    );
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM"]
async fn an_index_has_each_movement_under_the_key_that_the_token_wrote() {
    for events_mode in [0u8, 1] {
        let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
        let client = chain.client();
        let settings = args! {
            "name" => "Tea", "symbol" => "TEA", "decimals" => 0u8, "total_supply" => U256::from(1000), "events_mode" => events_mode,
        };
        let Stage { contract, owner, .. } =
            Stage::install(&client, &chain.key(0), Tx::install(wasm("cep18-1x"), settings), true).await;
        let payer = install(&client, probe::wasm(""), probe::install_args(), "probe_package", &owner).await;
        let transfer = |to: Key, amount: u64| args! { "recipient" => to, "amount" => U256::from(amount) };
        let (first, second) = (Key::from(stranger(0)), Key::from(stranger(1)));
        let mut script = probe::Script::default();
        script.call(contract.package_hash(), "transfer", &transfer(first.clone(), 3));
        script.call(contract.package_hash(), "transfer", &transfer(second.clone(), 4));
        let expected = [
            ["NULL".into(), Key::from(owner.public_key()).to_string(), "1000".into()],
            [Key::from(owner.public_key()).to_string(), Key::from(payer).to_string(), "10".into()],
            [Key::from(payer).to_string(), first.to_string(), "3".into()],
            [Key::from(payer).to_string(), second.to_string(), "4".into()],
        ];
        succeed(&client, Tx::call(contract.target(), "transfer", transfer(payer.into(), 10)), &owner).await;
        succeed(&client, Tx::call(payer, "run", script.args()).payment(cspr("9")), &owner).await;

        index_all(&place, &client).await;
        assert_eq!(
            place.rows("SELECT sender, recipient, amount FROM token_transfers ORDER BY block_height, ordinal").await,
            expected
        );
        let inferred = if events_mode == 0 { expected.len() as u64 } else { 0 };
        assert_eq!(place.count("token_transfers WHERE is_inferred").await, inferred);
    }
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM"]
async fn tokens_sent_to_an_entitys_key_are_no_deposit_to_the_account() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let client = chain.client();
    let settings = args! {
        "name" => "Tea", "symbol" => "TEA", "decimals" => 0u8, "total_supply" => U256::from(1000), "events_mode" => 1u8,
    };
    let Stage { contract, owner, .. } =
        Stage::install(&client, &chain.key(0), Tx::install(wasm("cep18-2"), settings), true).await;
    let transfer = args! { "recipient" => Key::Entity(EntityAddr::Account(stranger(0))), "amount" => U256::from(5) };
    succeed(&client, Tx::call(contract.target(), "transfer", transfer), &owner).await;
    assert_eq!(Cep18::new(contract).balance_of(stranger(0)).await.unwrap(), U256::ZERO);
    assert_eq!(index_all(&place, &client).await.history(stranger(0), None, 9).await.unwrap().items, []);
}
