//! What a watcher credits, and what it does not.

use casper_sdk::{
    Error,
    client::Watchlist,
    crypto::Algorithm,
    engine::LocalChain,
    prelude::*,
    store::{Credit, CreditKind, StatementVerdict, StoreError, Watcher, init, reconcile},
    types::U512,
};
use serde_json::json;

use super::{Place, place::on_both_databases, stranger};
use crate::support::{
    data::cspr,
    faulty_node::FaultyNode,
    local_chain::{both_kinds_of_chain, install_club, install_coin, run, succeed},
};

on_both_databases! {
    an_address_that_is_added_by_sql_misses_nothing,
    released_stake_is_found_where_it_was_seen_marked_or_reconciled,
}

pub(super) fn customer(number: u64) -> SecretKey {
    let mut secret = [1; 32];
    secret[..8].copy_from_slice(&number.to_le_bytes());
    SecretKey::new(Algorithm::Ed25519, &secret).unwrap()
}

pub(super) async fn catch_up(watcher: &Watcher, chain: &LocalChain) -> Vec<Credit> {
    watcher.clone().until(chain.tip().height()).run().await.unwrap();
    watcher.credits(0, 10_000).await.unwrap()
}

pub(super) async fn assert_reconciles(place: &Place, client: &Client) -> u64 {
    let found = reconcile(&place.location, client).await.unwrap();
    assert_eq!(found.discrepancies, []);
    found.accounts
}

fn amounts(credits: &[Credit]) -> Vec<U512> {
    credits.iter().map(|credit| credit.amount).collect()
}

#[tokio::test]
async fn only_a_named_tokens_written_balance_is_credited() {
    for chain in both_kinds_of_chain() {
        let (client, place, owner, ada) = (chain.client(), Place::sqlite(), chain.key(0), customer(0).public_key());
        let named = [
            install_club(&chain).await,
            install_coin(&chain, "loud", true).await,
            install_coin(&chain, "mute", false).await,
        ];
        let (look_alike, mut watchlist) = (install_coin(&chain, "other", true).await, Watchlist::new());
        let (watcher, start) = (Watcher::open(&place.location, &client).await.unwrap(), chain.tip().height());
        watcher.add_addresses([(ada, "ada")]).await.unwrap();
        let packages = Vec::from_iter(named.iter().map(|token| token.contract().package_hash()));
        for (token, amount) in named.iter().zip([5, 6, 7]) {
            watcher.add_token(token.contract().package_hash()).await.unwrap();
            watchlist.add_account(ada).add_token(token.contract().package_hash());
            succeed(&client, token.transfer(ada, U256::from(amount)).unwrap(), &owner).await;
            assert!(
                !run(&client, token.transfer(ada, U256::MAX).unwrap().payment(cspr("3")), &owner)
                    .await
                    .result
                    .is_success()
            );
        }
        succeed(&client, look_alike.transfer(ada, U256::from(8)).unwrap(), &owner).await;
        succeed(&client, named[2].transfer(ada, U256::ZERO).unwrap(), &owner).await;
        let pay = args! { "target" => ada.account_hash(), "motes" => cspr("9") };
        succeed(&client, named[2].contract().call("pay_cspr", pay).unwrap(), &owner).await;

        let credits = catch_up(&watcher, &chain).await;
        let expected = [(Some(packages[0]), 5), (Some(packages[1]), 6), (Some(packages[2]), 7), (None, 9_000_000_000)];
        assert_eq!(
            Vec::from_iter(credits.iter().map(|it| (it.token, it.amount))),
            expected.map(|(token, amount)| (token, amount.into()))
        );
        assert!(
            credits
                .iter()
                .all(|it| it.label.as_deref() == Some("ada") && it.initiator == Some(owner.public_key().into()))
        );
        assert_reconciles(&place, &client).await;

        let (mut tokens, mut transfers) = (Vec::new(), Vec::new());
        for height in start..=chain.tip().height() {
            let block = client.executed_block(height).await.unwrap();
            tokens.extend(watchlist.token_deposits(&client, &block).await.unwrap().iter().map(|it| it.amount.widen()));
            transfers.extend(watchlist.deposits(&client, &block).await.unwrap().iter().map(|it| it.amount));
        }
        assert_eq!((tokens, transfers), (amounts(&credits[..3]), vec![cspr("9")]));
    }
}

#[tokio::test]
async fn tokens_under_a_key_that_the_account_cannot_spend_are_no_deposit() {
    let (chain, place, ada) = (LocalChain::new().unwrap(), Place::sqlite(), stranger(0));
    let (client, coin) = (chain.client(), install_coin(&chain, "coin", true).await);
    let (watcher, token) = (Watcher::open(&place.location, &client).await.unwrap(), coin.contract().package_hash());
    watcher.add_addresses([(ada, "")]).await.unwrap();
    watcher.add_token(token).await.unwrap();
    let args = args! { "recipient" => Key::from(PackageHash::new(*ada.as_bytes())), "amount" => U256::from(5) };
    succeed(&client, Tx::call(token, "transfer", args), &chain.key(0)).await;
    assert_eq!(catch_up(&watcher, &chain).await, []);
    assert_reconciles(&place, &client).await;
    assert!(watcher.add_token(PackageHash::new([9; 32])).await.unwrap_err().is_not_found());
}

async fn an_address_that_is_added_by_sql_misses_nothing(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (client, [ada, ben]) = (chain.client(), [0, 1].map(|number| customer(number).public_key()));
    let add = async |address: String| {
        place.rows(&format!("INSERT INTO casper_watcher_addresses (address, label) VALUES ('{address}', 'x')")).await
    };
    let pay = async |to: PublicKey, amount| succeed(&client, Tx::transfer(to, cspr(amount)), &chain.key(0)).await;
    init(&place.location).await.unwrap();
    for address in ["nonsense".into(), format!(" {} ", ada.to_string().to_uppercase()), ada.account_hash().to_string()]
    {
        add(address).await;
    }
    // No watcher has ever run.
    pay(ada, "3").await;
    chain.advance_blocks(3).unwrap();

    let watcher = Watcher::open(&place.location, &client).await.unwrap();
    let mut credits = watcher.follow_credits(0);
    let deposits = async {
        assert_eq!(credits.next().await.unwrap().unwrap().amount, cspr("3").value());
        pay(ben, "4").await;
        while watcher.status().await.unwrap().next_height <= Some(chain.tip().height()) {
            tokio::task::yield_now().await;
        }
        add(ben.to_string()).await;
        pay(ben, "5").await;
        credits.next().await.unwrap().unwrap()
    };
    let credit = tokio::select! {
        ended = watcher.run() => panic!("{ended:?}"),
        ended = watcher.run() => panic!("{ended:?}"),
        credit = deposits => credit,
    };
    assert_eq!((credit.position, credit.account, credit.amount), (2, ben.account_hash(), cspr("5").value()));
    assert_eq!(Vec::from_iter(watcher.status().await.unwrap().bad_rows.into_keys()), ["nonsense"]);
    assert_eq!(assert_reconciles(&place, &client).await, 2);

    place.rows("DELETE FROM casper_watcher_changes WHERE CAST(amount AS TEXT) = '5000000000'").await;
    let found = reconcile(&place.location, &client).await.unwrap().discrepancies;
    assert!(
        matches!(found[..], [ref it] if matches!(it.verdict, StatementVerdict::Differs { block_height, .. } if block_height == credit.block_height))
    );
}

async fn released_stake_is_found_where_it_was_seen_marked_or_reconciled(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (client, [seen, marked, unknown]) = (chain.client(), [1, 2, 3].map(|index| chain.key(index)));
    let unstake = async |key: &SecretKey, amount| {
        succeed(&client, Tx::delegate(chain.validator(), cspr("5000")), key).await;
        succeed(&client, Tx::undelegate(chain.validator(), cspr(amount)), key).await;
    };
    unstake(&marked, "600").await;
    unstake(&unknown, "700").await;
    let watcher = Watcher::open(&place.location, &client).await.unwrap().start_from(chain.tip().height() + 1);
    watcher.add_addresses([&seen, &marked, &unknown].map(|key| (key.public_key(), ""))).await.unwrap();
    watcher.mark_as_staker(marked.public_key()).await.unwrap();
    chain.advance_eras(1).unwrap();
    unstake(&seen, "500").await;
    chain.advance_eras(9).unwrap();
    let credits = catch_up(&watcher, &chain).await;
    assert_eq!(amounts(&credits), [cspr("600").value(), cspr("500").value()]);
    assert!(credits.iter().all(|credit| credit.kind == CreditKind::ReleasedStake && credit.transaction.is_none()));

    let (found, account) =
        (reconcile(&place.location, &client).await.unwrap().discrepancies, unknown.public_key().into());
    let [ref only] = found[..] else { panic!("{found:?}") };
    let StatementVerdict::Differs { block_height, .. } = only.verdict else { panic!("{only:?}") };
    assert_eq!((only.account, block_height), (account, credits[0].block_height));
    for expected in ["700", "0"] {
        assert_eq!(watcher.credit_released_stake(account, block_height).await.unwrap(), cspr(expected));
    }
    assert_eq!(amounts(&watcher.credits(2, 10).await.unwrap()), [cspr("700").value()]);
    assert_reconciles(&place, &client).await;
}

#[tokio::test]
async fn it_stops_at_a_block_that_it_cannot_judge_until_told_to_skip() {
    let (chain, place, ada) = (LocalChain::new().unwrap(), Place::sqlite(), stranger(0));
    let (coin, node, owner) =
        (install_coin(&chain, "coin", false).await, FaultyNode::before(chain.transport()), chain.key(0));
    let watcher = Watcher::open(&place.location, &Client::connect(node.endpoint()).await.unwrap()).await.unwrap();
    watcher.add_addresses([(ada, "")]).await.unwrap();
    watcher.add_token(coin.contract().package_hash()).await.unwrap();
    let client = chain.client();
    let unknown = succeed(&client, Tx::transfer(ada, cspr("3")), &owner).await;
    let moving = succeed(&client, coin.contract().call("forget_balances", args! {}).unwrap(), &owner).await;
    succeed(&client, Tx::transfer(ada, cspr("4")), &owner).await;
    let height = unknown.block_height;
    node.tamper(move |_, reply| {
        if reply["result"]["execution_info"]["block_height"] == height {
            reply["result"]["execution_info"]["execution_result"] = json!({ "Version9": {} });
        }
        Ok(())
    });
    for (receipt, cause) in [(&unknown, "Version9"), (&moving, "another dictionary")] {
        let error = watcher.clone().until(chain.tip().height()).run().await.unwrap_err();
        assert!(
            matches!(error, Error::Store(StoreError::CannotJudge { height, .. }) if height == receipt.block_height),
            "{error}"
        );
        let status = watcher.status().await.unwrap();
        assert!(status.next_height == Some(receipt.block_height) && status.problem.unwrap().contains(cause));
        watcher.skip_transaction(receipt.hash()).await.unwrap();
    }
    assert_eq!(amounts(&catch_up(&watcher, &chain).await), [cspr("4").value()]);
    assert_eq!(watcher.status().await.unwrap().problem, None);
    let found = reconcile(&place.location, &client).await.unwrap().discrepancies;
    assert!(
        matches!(found[..], [ref it] if matches!(it.verdict, StatementVerdict::Differs { block_height, .. } if block_height == height))
    );
}

#[tokio::test]
async fn cspr_needs_no_old_state_and_a_token_says_that_it_does() {
    let (chain, place, ada) = (LocalChain::builder().keep_states(2).build().unwrap(), Place::sqlite(), stranger(0));
    let (client, coin, payer) = (chain.client(), install_coin(&chain, "coin", false).await, chain.key(1));
    let watcher = Watcher::open(&place.location, &client).await.unwrap();
    watcher.add_addresses([(ada, ""), (payer.public_key().into(), "")]).await.unwrap();
    watcher.add_token(coin.contract().package_hash()).await.unwrap();
    succeed(&client, Tx::transfer(ada, cspr("3")), &payer).await;
    chain.advance_eras(3).unwrap();
    assert_eq!(amounts(&catch_up(&watcher, &chain).await), [cspr("3").value()]);
    let found = reconcile(&place.location, &client).await.unwrap().discrepancies;
    assert!(
        matches!(found[..], [ref it] if it.account == payer.public_key().into() && matches!(it.verdict, StatementVerdict::NoState { .. }))
    );
    assert_reconciles(&place, &client).await;

    let receipt = succeed(&client, coin.transfer(ada, U256::from(5)).unwrap(), &chain.key(0)).await;
    chain.advance_blocks(5).unwrap();
    let error = watcher.until(chain.tip().height()).run().await.unwrap_err();
    assert!(error.to_string().contains(&format!("cannot judge block {}", receipt.block_height)), "{error}");
}

/// The requests for a restart and its first block, and then for a block of deposits and for the end of an era.
async fn requests_with(addresses: u64) -> [u64; 3] {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let (coins, node) = (
        [install_coin(&chain, "a", true).await, install_coin(&chain, "b", false).await],
        FaultyNode::before(chain.transport()),
    );
    let club = install_club(&chain).await;
    let start = async || {
        let watcher = Watcher::open(&place.location, &Client::connect(node.endpoint()).await.unwrap()).await.unwrap();
        for token in coins.iter().chain([&club]) {
            watcher.add_token(token.contract().package_hash()).await.unwrap();
        }
        watcher.start_from(chain.tip().height())
    };
    let watcher = start().await;
    watcher.add_addresses((0..addresses).map(|number| (stranger(number), number.to_string()))).await.unwrap();
    catch_up(&watcher, &chain).await;
    let count = || node.take_requests().len() as u64;

    chain.advance_blocks(1).unwrap();
    count();
    let watcher = start().await;
    catch_up(&watcher, &chain).await;
    let restart = count();
    succeed(&chain.client(), Tx::transfer(stranger(5), cspr("3")), &chain.key(0)).await;
    succeed(&chain.client(), coins[1].transfer(stranger(6), U256::from(3)).unwrap(), &chain.key(0)).await;
    assert_eq!(catch_up(&watcher, &chain).await.len(), 2);
    let deposits = count();
    chain.advance_eras(1).unwrap();
    catch_up(&watcher, &chain).await;
    [restart, deposits, count()]
}

#[tokio::test]
async fn the_number_of_addresses_costs_no_requests() {
    let (few, many) = (requests_with(10).await, requests_with(1200).await);
    assert!(few == many && many[0] <= 20, "{few:?} {many:?}");
}

#[tokio::test]
#[ignore = "takes minutes"]
async fn a_hundred_thousand_addresses_cost_no_more_requests_than_ten_thousand() {
    let (few, many) = (requests_with(10_000).await, requests_with(100_000).await);
    println!("{few:?} {many:?}");
    assert!(few == many && many[0] <= 20, "{few:?} {many:?}");
}
