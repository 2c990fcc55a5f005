//! What an installer would take away, and who may sign.

use casper_sdk::{client::Caution, contract::OdraInstall, engine::LocalChain, prelude::*};

use crate::support::{
    data::{alice, bob, cspr},
    local_chain::{both_kinds_of_chain, example_wasm, succeed},
};

#[tokio::test]
async fn replaced_named_keys_are_found_with_and_without_entities() {
    for chain in both_kinds_of_chain() {
        let (client, owner) = (chain.client(), chain.key(0));
        let args = args! { "name" => "Prints", "symbol" => "PRN", "description" => "" };
        let install = OdraInstall::new(example_wasm("gallery"), "prints", args).upgradable().replace_key().into_tx();
        let review = async || {
            client.review_estimate(&client.estimate(&install, owner.public_key()).await.unwrap()).await.unwrap()
        };
        assert_eq!(review().await, []);
        succeed(&client, install.clone(), &owner).await;
        let said = review().await;
        let [Caution::NamedKeysReplaced { names, .. }] = &said[..] else { panic!("{said:?}") };
        assert_eq!(names, &["prints", "prints_access_token"]);
    }
}

#[tokio::test]
async fn one_key_of_two_weighs_too_little() {
    let (own, other) = (alice().public_key(), bob().public_key());
    let keys = [(own.account_hash(), 1), (other.account_hash(), 1)];
    let chain = LocalChain::builder().account(own, cspr("100")).associated_keys(own, keys, 2).build().unwrap();
    let client = chain.client();
    let said = client.review_signers(own.account_hash(), &[own]).await.unwrap();
    assert!(matches!(said, Some(Caution::TooLittleWeight { needed: 2, weight: 1, .. })), "{said:?}");
    assert!(client.send(Tx::transfer(other, cspr("3")), &alice()).await.is_err());
    assert_eq!(client.review_signers(own.account_hash(), &[own, other]).await.unwrap(), None);
}
