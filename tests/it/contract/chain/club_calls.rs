//! Installing, calling, paying and upgrading the club.

use casper_sdk::{
    Result,
    contract::{Args, RevertOrigin},
    prelude::*,
};
use serde_json::json;

use super::{CLUB_WASM, Founded, chain_with_entities, cspr};
use crate::contract::{assert_fails, club::UserError, club_schema};

#[tokio::test]
async fn a_revert_is_named_whether_sent_viewed_or_estimated() -> Result<()> {
    let it = Founded::new().await;
    let estimate = it.chain.client().estimate(&it.club.set_motto("Mine")?, it.member.public_key()).await?;
    let foreseen = it.contract().explain(estimate.into_payment().unwrap_err());
    assert_eq!(UserError::of(&foreseen).map(|error| error.to_string()), Some("NotFounder (user error 1)".into()));
    assert!(foreseen.to_string().contains("Only the founder"), "{foreseen}");

    let error = it.send(it.club.set_motto("Mine"), &it.member).await.unwrap_err();
    assert!(
        error.to_string().ends_with("failed in block 2: NotFounder (user error 1): Only the founder may do this."),
        "{error}"
    );
    assert_eq!(UserError::of(&error), Some(UserError::NotFounder));

    let error = it.club.proposal(7).await.unwrap_err();
    assert_eq!(UserError::of(&error), Some(UserError::NoSuchProposal));

    let unchecked = Tx::call(it.contract().target(), "vote", args! {});
    let estimate = it.chain.client().estimate(&unchecked, it.member.public_key()).await?;
    let revert = it.contract().schema().revert(&estimate.error_message.unwrap()).unwrap();
    assert_eq!((revert.origin, revert.name.as_deref()), (RevertOrigin::Odra, Some("MissingArg")));

    let again = Founded::install().into_tx().payment(cspr("800"));
    assert_fails(it.contract().execute(again, &it.founder).await, "CannotOverrideKeys (Odra error 64641)");
    Ok(())
}

#[tokio::test]
async fn a_view_has_a_caller_and_checked_types() -> Result<()> {
    let it = Founded::new().await;
    let set_motto = || it.contract().view::<()>("set_motto", Args::text(["motto=Mine"]));
    set_motto().caller(it.founder.public_key()).await?;
    assert_fails(set_motto().await, "NotFounder");
    assert_eq!(it.club.motto().await?, "Onward");

    assert_fails(it.contract().view::<u32>("motto", args! {}).await, "expected a value of type U32, found String");
    assert_fails(it.contract().view::<String>("motto", args! { "x" => 1 }).await, r#"no argument "x""#);

    let plain = it.chain.client().contract(it.contract().package_hash()).await?;
    assert_eq!(plain.view_json("total_supply", args! {}).await?, json!("1000"));
    Ok(())
}

#[tokio::test]
async fn attached_cspr_reaches_the_contracts_purse() -> Result<()> {
    for it in Founded::in_both_entity_modes().await {
        let client = it.chain.client();
        let first = it.send(it.club.pay_dues(cspr("3")), &it.member).await?;

        // Someone else pays into the purse that carries the member's CSPR. It is not attached.
        let state = client.at(BlockId::Latest).await?;
        let Some(Key::URef(cargo)) = state.named_key(it.member.public_key(), "casper_sdk_cargo_purse").await? else {
            panic!()
        };
        it.chain.fund(cargo, cspr("50"))?;

        let one_version = client.contract(it.contract().hash()).await?;
        it.send(one_version.call_with_cspr("pay_dues", args! {}, cspr("0.25")), &it.member).await?;
        let third = it.send(it.club.pay_dues(cspr("1")), &it.member).await?;
        let saved = first.result.consumed().value() - third.result.consumed().value();
        assert!(saved >= cspr("2.5").value(), "the purse is made once");

        let Key::URef(purse) = it.contract().named_keys().await?["__contract_main_purse"] else { panic!() };
        assert_eq!(client.balance(purse).await?.unwrap().total, cspr("4.25"));
        assert_eq!(client.balance(cargo).await?.unwrap().total, cspr("0"));
        assert_eq!(it.club.dues_of(it.member.public_key()).await?, cspr("4.25").value());

        assert_fails(it.send(it.club.pay_dues(cspr("0")), &it.member).await, "NoDues");
        assert_fails(it.send(it.club.pay_dues(cspr("2000000")), &it.member).await, "InsufficientFunds (mint error 0)");
    }
    Ok(())
}

#[tokio::test]
async fn cspr_is_not_lost_to_an_entry_point_that_takes_none() -> Result<()> {
    let it = Founded::new().await;
    let args = || json!({ "motion": "Adjourn" });
    assert_fails(it.send(it.contract().call_with_cspr("propose", args(), cspr("3")), &it.member).await, "InvalidPurse");
    assert_eq!(it.contract().odra().field(3).list_len().await?, 0);

    let mut schema = json!(club_schema());
    schema["entry_points"][1]["is_payable"] = false.into();
    let informed = it.contract().clone().with_schema(Schema::from_json(schema.to_string())?);
    assert_fails(informed.call_with_cspr("propose", args(), cspr("3")), r#""propose" is not payable"#);
    Ok(())
}

#[tokio::test]
async fn a_package_handle_follows_an_upgrade() -> Result<()> {
    let it = Founded::new().await;
    let (before, installed_at) = (it.contract().hash(), it.chain.tip().height());
    it.upgrade().await;
    it.send(it.club.set_motto("Anew"), &it.founder).await?;

    assert_ne!(it.contract().refresh().await?.hash(), before);
    assert_eq!(it.contract().odra().field(2).get::<String>().await?.unwrap(), "Anew");
    assert_eq!(it.club.balance_of(it.founder.public_key()).await?, 1000.into());

    let then = it.contract().at(installed_at).await?;
    assert_eq!((then.hash(), then.odra().field(2).get::<String>().await?.unwrap()), (before, "Onward".into()));
    Ok(())
}

/// Odra 2.9.1 looks for its package only where it is with entities off, so the counter stands in.
#[tokio::test]
async fn a_package_handle_follows_an_upgrade_with_entities_on() -> Result<()> {
    let it = Founded::on(chain_with_entities()).await;
    let upgrade = it.contract().upgrade_odra(CLUB_WASM, "club", args! {}).await?;
    assert_fails(it.contract().execute(upgrade.payment(cspr("800")), &it.founder).await, "ContractNotFound");

    let install =
        || Tx::install(include_bytes!("../../../../contracts/wasm/counter.wasm"), args! {}).payment(cspr("200"));
    it.contract().execute(install(), &it.founder).await?;
    let counter = it.chain.client().contract(&format!("{}/counter_package", it.founder.public_key())).await?;
    it.send(counter.call("counter_inc", args! {}), &it.founder).await?;
    counter.execute(install(), &it.founder).await?;

    assert_ne!(counter.refresh().await?.hash(), counter.hash());
    assert_eq!(counter.value("count").await?, Some(1));
    Ok(())
}
