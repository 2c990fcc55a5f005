//! What a deploy sends.

use std::fs;

use casper_sdk::{engine::LocalChain, prelude::*, project::StepAction};
use serde_json::json;

use super::folder::{COUNTER, EXAMPLE, Folder, assert_says, count_sent, rebuild, sent_by};
use crate::support::{
    data::{alice, bob, cspr},
    local_chain::{behind_a_stock_node, run, total},
};

const NOTHING: [&str; 0] = [];

#[tokio::test]
async fn a_plan_changes_nothing_and_its_cost_is_what_the_chain_then_takes() {
    let (folder, chain) = (Folder::with(EXAMPLE), LocalChain::new().unwrap());
    let ((_, client), alice) = (behind_a_stock_node(&chain).await, chain.key(0));
    let before = total(&client, alice.public_key()).await;
    let plan = folder.project().plan(&client, alice.public_key()).await.unwrap();
    assert_eq!((chain.tip().height(), folder.path("deployments").exists()), (0, false));

    // What was shown is what is sent.
    rebuild(folder.path("wasm/club.wasm"));
    let (planned, cost, mut started) = (plan.steps().to_vec(), plan.cost(), Vec::new());
    let sent = plan.run(&alice, |step| started.push(step.name.clone())).await.unwrap();
    assert_eq!(started, ["club", "lockers", "first_locker", "fill_the_locker"]);
    let ran = sent_by(&client, alice.public_key(), 0).await;
    assert_eq!(
        ran.iter().map(|it| it.result.cost().unwrap()).collect::<Vec<_>>(),
        planned.iter().map(|it| it.cost).collect::<Vec<_>>()
    );
    assert_eq!(ran[0].transaction.wasm().unwrap(), fs::read("contracts/wasm/club.wasm").unwrap());
    let taken = before.saturating_sub(total(&client, alice.public_key()).await);
    assert!(taken <= cost && Some(taken) == sent.iter().map(|step| step.charged).sum());
}

#[tokio::test]
async fn only_what_has_changed_is_sent() {
    let (folder, chain) = (Folder::with(EXAMPLE), LocalChain::new().unwrap());
    assert_eq!(folder.deploy(&chain).await.len(), 4);
    assert_eq!(folder.deploy(&chain).await, NOTHING);
    let other = folder.checked_out_again();
    assert_eq!(other.deploy(&chain).await, NOTHING);
    assert!(!other.path("deployments/.journal").exists());
    other.edit("casper.toml", "amount = 10", "amount = '10'");
    assert_eq!(other.deploy(&chain).await, NOTHING);

    rebuild(other.path("wasm/club.wasm"));
    assert_eq!(other.deploy(&chain).await, ["upgrade club"]);
    rebuild(other.path("wasm/locker.wasm"));
    assert_eq!(other.deploy(&chain).await, ["upgrade lockers", "upgrade first_locker"]);
    other.edit("casper.toml", "amount = '10'", "amount = 5");
    assert!(other.plan(&chain).await.unwrap().steps()[0].is_repeat);
    assert_eq!(other.deploy(&chain).await, ["call fill_the_locker"]);
    assert_eq!((other.deploy(&chain).await.len(), count_sent(&chain).await), (0, 8));

    let locker = other.contract(&chain, "@first_locker").await;
    assert_eq!(locker.package().await.unwrap().versions().len(), 2);
    let club = Cep18::new(other.contract(&chain, "@club").await);
    assert_eq!(club.balance_of(locker.package_hash()).await.unwrap(), U256::from(15));
}

#[tokio::test]
async fn an_upgrade_shows_the_entry_points_that_come_and_go() {
    let (folder, chain) = (Folder::with(&format!("{EXAMPLE}{COUNTER}")), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    for (file, old, new) in [("club", "in_favour", "is_agreed"), ("counter", "counter_dec", "counter_sub")] {
        let mut wasm = fs::read(format!("contracts/wasm/{file}.wasm")).unwrap();
        while let Some(at) = wasm.windows(old.len()).position(|bytes| bytes == old.as_bytes()) {
            wasm[at..at + old.len()].copy_from_slice(new.as_bytes());
        }
        folder.write(&format!("wasm/{file}.wasm"), wasm);
    }
    let plan = folder.plan(&chain).await.unwrap();
    let [club, counter] = plan.steps() else { panic!("{plan:?}") };
    assert_eq!((club.action, json!(club.entry_points.changed)), (StepAction::Upgrade, json!(["vote"])));
    assert_eq!(
        json!(counter.entry_points),
        json!({ "added": ["counter_sub"], "removed": ["counter_dec"], "changed": [] })
    );
}

#[tokio::test]
async fn two_contracts_share_a_file_and_two_calls_are_alike() {
    let club = EXAMPLE.split("[contracts.lockers]").next().unwrap();
    let dues = "[calls.dues]\ncontract = 'club'\nentry_point = 'pay_dues'\nattach = '3 CSPR'\npayment = '20 CSPR'\n";
    let file = format!("{club}{}{dues}", club.replace("contracts.club", "contracts.twin"));
    let (folder, chain) = (Folder::with(&file), LocalChain::new().unwrap());
    let plan = folder.plan(&chain).await.unwrap();
    assert_eq!((plan.steps()[2].spends, plan.steps()[2].cost), (cspr("3"), cspr("20")));
    assert_eq!(folder.deploy(&chain).await, ["install club", "install twin", "call dues"]);

    // This checkout's outbox finds the first call on the chain, and the record says that it was another step.
    let other = folder.checked_out_again();
    other.write("casper.toml", file + &dues.replace("calls.dues", "calls.more_dues"));
    assert_eq!(other.deploy(&chain).await, ["call more_dues"]);
    for (name, dues) in [("@club", cspr("6")), ("@twin", Motes::ZERO)] {
        assert_eq!(
            other.contract(&chain, name).await.view::<U512>("total_dues", args! {}).await.unwrap(),
            dues.value()
        );
    }
}

#[tokio::test]
async fn an_installer_that_is_not_odras_upgrades_by_running_again() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    rebuild(folder.path("wasm/counter.wasm"));
    assert_eq!(folder.deploy(&chain).await, ["upgrade counter"]);
    let counter = folder.contract(&chain, "@counter").await;
    assert_eq!(
        (counter.value("count").await.unwrap(), counter.package().await.unwrap().versions().len()),
        (Some(1), 2)
    );

    // Under a new name it would only upgrade the first again.
    folder.write("casper.toml", "[contracts.second]\nwasm = 'wasm/counter.wasm'");
    assert_says(folder.refusal(&chain).await, "step second: it would make no new contract");
    folder.write(
        "casper.toml",
        format!("{}\naddress.casper-local = '{}'", folder.read("casper.toml"), counter.package_hash()),
    );
    assert_eq!(folder.deploy(&chain).await, NOTHING);
    assert_eq!(folder.contract(&chain, "@second").await.hash(), counter.hash());
}

#[tokio::test]
async fn a_late_step_that_would_fail_stops_the_first_from_being_sent() {
    let fails = "[calls.back]\ncontract = 'first_locker'\nentry_point = 'support'\nargs = { id = 1 }";
    let (folder, chain) = (Folder::with(&format!("{EXAMPLE}{fails}")), LocalChain::new().unwrap());
    let error = folder.plan(&chain).await.unwrap_err();
    assert_eq!(error.revert().unwrap().name.as_deref(), Some("NoSuchProposal"));
    assert!(
        error.to_string().starts_with("step back: ") && error.to_string().ends_with("(in vote of @club)"),
        "{error}"
    );

    let poor = chain.key(20).public_key();
    assert_says(folder.project().plan(&chain.client(), poor).await.unwrap_err(), "must be funded first");
    chain.fund(poor, cspr("400")).unwrap();
    assert_says(folder.project().plan(&chain.client(), poor).await.unwrap_err(), "Insufficient funds");
}

#[tokio::test]
async fn a_step_that_has_come_to_fail_since_the_plan_is_not_sent() {
    let (folder, chain) = (Folder::with(COUNTER), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    folder.edit("casper.toml", "counter_inc", "counter_dec");
    let plan = folder.plan(&chain).await.unwrap();
    let counter = folder.contract(&chain, "@counter").await;
    run(&chain.client(), counter.call("counter_dec", args! {}).unwrap(), &chain.key(1)).await;
    assert_eq!(plan.run(&chain.key(0), |_| {}).await.unwrap_err().revert().unwrap().code, 1);
    assert_eq!(count_sent(&chain).await, 2);
}

#[tokio::test]
async fn a_change_that_no_transaction_could_apply_is_refused() {
    let (folder, chain) = (Folder::with(EXAMPLE), LocalChain::new().unwrap());
    folder.deploy(&chain).await;
    for (old, new, words) in [
        ("Onward", "Upward", "step club: its argument \"motto\" has changed"),
        ("code = 1234", "code = 1", "step first_locker: its argument \"code\" has changed"),
        ("[contracts.club]", "[contracts.club]\nupgradable = false", "cannot lock it now"),
    ] {
        folder.write("casper.toml", EXAMPLE.replace(old, new));
        assert_says(folder.refusal(&chain).await, words);
    }
    folder.write("casper.toml", EXAMPLE);
    let as_bob = async || folder.project().plan(&chain.client(), chain.key(1).public_key()).await;
    assert!(as_bob().await.unwrap().steps().is_empty());
    folder.write("casper.toml", EXAMPLE.replace("amount = 10", "amount = 1"));
    assert_says(as_bob().await.unwrap_err(), "was deployed by");

    let (folder, chain) = (Folder::with(EXAMPLE), LocalChain::new().unwrap());
    folder.edit("casper.toml", "[contracts.club]", "[contracts.club]\nupgradable = false");
    folder.deploy(&chain).await;
    rebuild(folder.path("wasm/club.wasm"));
    assert_says(folder.refusal(&chain).await, "is locked");
}

#[tokio::test]
async fn an_account_that_needs_several_signatures_is_refused_before_any_is_made() {
    let [shared, other] = [alice(), bob()].map(|key| key.public_key());
    let chain =
        LocalChain::builder().account(shared, cspr("1000")).associated_keys(shared, [(shared, 1), (other, 1)], 2);
    let folder = Folder::with(COUNTER);
    let plan = folder.project().plan(&chain.build().unwrap().client(), shared).await;
    assert_says(plan.unwrap_err(), "needs signatures of weight 2");
}
