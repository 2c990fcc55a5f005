//! The index, against what the chain itself says.

use std::collections::BTreeMap;

use casper_sdk::{
    Error,
    contract::OdraInstall,
    engine::LocalChain,
    prelude::*,
    store::{Activity, Direction, Index, Indexer},
    types::EraId,
    verify::VerifyError,
};
use serde_json::json;

use super::{Place, place::on_both_databases, stranger};
use crate::engine::fast_views::probe;
use crate::support::{
    data::cspr,
    local_chain::{behind_a_stock_node, example_wasm, install, install_shop, run, succeed, total},
};

on_both_databases! {
    the_tables_agree_with_the_chain,
    a_history_adds_up_to_the_balance,
    ranges_join_only_if_their_hashes_do,
    what_0_2_may_have_misread_is_named_and_repaired,
    events_are_stored_in_the_order_that_they_were_emitted,
}

/// A NUL, quotes, a formula and a terminal's escape code.
pub(super) const HOSTILE: &str = "=cmd|'/c calc'!A0\0\"'; DROP TABLE blocks; --\x1b[2J";
const SUPPLY: &str = "100000000000000000000000000000000000000007";

pub(super) struct Busy {
    pub(super) chain: LocalChain,
    pub(super) token: Cep18,
    pub(super) contracts: [Contract; 3],
}

/// A chain with something for every table, in which key 0 does most things.
pub(super) async fn busy_chain(rounds: u64) -> Busy {
    let chain = LocalChain::new().unwrap();
    let (client, ada, bob) = (chain.client(), chain.key(0), chain.key(1));
    let install = async |name: &str, args| {
        succeed(&client, OdraInstall::new(example_wasm(name), name, args).into_tx(), &ada).await;
        client.contract(ContractId::named(ada.public_key(), name)).await.unwrap()
    };
    let supply: U256 = SUPPLY.parse().unwrap();
    let club =
        args! { "name" => HOSTILE, "symbol" => HOSTILE, "decimals" => 2u8, "initial_supply" => supply, "motto" => "" };
    let token = Cep18::new(install("club", club).await);
    let gallery = install("gallery", args! { "name" => "Prints", "symbol" => "PRN", "description" => "" }).await;
    let collection = Nft::new(gallery.clone()).await.unwrap();
    let shop = client.contract(install_shop(&client, &ada).await).await.unwrap();
    for tx in [
        shop.call("list", args! { "title" => HOSTILE, "price" => 1u64 }),
        token.contract().call_with_cspr("pay_dues", args! {}, cspr("3")),
        gallery.call("mint", args! { "to" => Key::from(ada.public_key()), "token_id" => U256::from(7), "title" => "" }),
        collection.transfer(ada.public_key(), bob.public_key(), 7),
        token.approve(bob.public_key(), 500.into()),
        Ok(Tx::delegate(chain.validator(), cspr("600"))),
        Ok(Tx::transfer(client.account(ada.public_key()).await.unwrap().unwrap().main_purse().unwrap(), cspr("4"))),
    ] {
        run(&client, tx.unwrap(), &ada).await;
    }
    let spend = token.transfer_from(ada.public_key(), stranger(0), 125.into()).unwrap();
    succeed(&client, spend, &bob).await;
    for round in 0..rounds {
        // Every fourth is more than the sender has, and fails.
        let amount = cspr(if round % 4 == 3 { "9000000000" } else { "2.5" });
        run(&client, Tx::transfer(stranger(round), amount).id(u64::MAX - round), &ada).await;
        succeed(&client, Tx::transfer(ada.public_key(), cspr("3")), &bob).await;
        if round % 4 == 0 {
            succeed(&client, token.transfer(stranger(round), (round + 1).into()).unwrap().payment(cspr("5")), &ada)
                .await;
            chain.advance_eras(1).unwrap();
        }
        chain.advance_blocks(3).unwrap();
    }
    Busy { contracts: [token.contract().clone(), gallery, shop], chain, token }
}

pub(crate) async fn index_all(place: &Place, client: &Client) -> Index {
    let tip = client.block(BlockId::Latest).await.unwrap().height();
    let indexer = Indexer::open(&place.location, client).await.unwrap().until(tip);
    indexer.run().await.unwrap();
    indexer.index()
}

/// Indexes the whole chain, and sums the movements of each token that it finds. It gives how many tokens there are.
pub(crate) async fn assert_token_balances_are_the_chains(place: &Place, client: &Client) -> usize {
    index_all(place, client).await;
    let mut sums = BTreeMap::<String, BTreeMap<String, (U256, U256)>>::new();
    for row in place.rows("SELECT package, sender, recipient, amount FROM token_transfers").await {
        let (holders, amount) = (sums.entry(row[0].clone()).or_default(), row[3].parse::<U256>().unwrap());
        holders.entry(row[1].clone()).or_default().1 += amount;
        holders.entry(row[2].clone()).or_default().0 += amount;
    }
    for (package, holders) in &sums {
        let token = Cep18::new(client.contract(package.as_str()).await.unwrap());
        for (holder, (received, sent)) in holders {
            match holder.as_str() {
                "NULL" => assert_eq!(*sent - *received, token.total_supply().await.unwrap(), "{package}"),
                holder => {
                    let holder: casper_sdk::contract::Holder = holder.parse().unwrap();
                    assert_eq!(*received - *sent, token.balance_of(holder).await.unwrap(), "{package} {holder}");
                }
            }
        }
    }
    sums.len()
}

async fn the_tables_agree_with_the_chain(place: Place) {
    let Busy { chain, contracts, token } = busy_chain(16).await;
    let genesis = chain.client().block(0).await.unwrap().hash();
    let client = chain.client_builder().chain_name("casper-local").trusted_hash(genesis).connect().await.unwrap();
    assert_eq!(assert_token_balances_are_the_chains(&place, &client).await, 2);

    let (mut hashes, mut transactions, mut transfers) = (Vec::new(), Vec::new(), Vec::new());
    for height in 0..=chain.tip().height() {
        let executed = client.executed_block(height).await.unwrap();
        hashes.push([executed.block.hash().to_string()]);
        let row = |ran: &Receipt| [ran.hash().to_string(), u8::from(ran.result.is_success()).to_string()];
        transactions.extend(executed.transactions.iter().map(row));
        let id = |id: Option<u64>| id.map_or("NULL".into(), |id| id.to_string());
        transfers.extend(
            executed.transfers().map(|it| [it.target().addr.to_string(), it.amount().value().to_string(), id(it.id())]),
        );
    }
    let in_order = async |columns| place.rows(&format!("SELECT {columns} ORDER BY block_height, ordinal")).await;
    assert_eq!(place.rows("SELECT hash FROM blocks ORDER BY height").await, hashes);
    assert_eq!(in_order("hash, is_success FROM transactions").await, transactions);
    assert_eq!(in_order("target_purse, amount, transfer_id FROM transfers").await, transfers);
    assert_eq!(place.rows("SELECT * FROM index_progress").await, [["0".into(), hashes.len().to_string()]]);

    for contract in contracts {
        let stored = place.count(&format!("events WHERE package = '{}'", contract.package_hash())).await;
        assert_eq!(stored, u64::from(contract.event_count().await.unwrap()));
    }
    let [ada, bob] = [0, 1].map(|key| chain.key(key).public_key().account_hash().to_string());
    assert_eq!(
        in_order("sender, recipient, token_id FROM nft_transfers").await,
        [["NULL", &ada, "7"], [&ada, &bob, "7"]]
    );

    let mut movements =
        vec![["NULL".into(), ada.clone(), SUPPLY.into()], [ada.clone(), stranger(0).to_string(), "125".into()]];
    movements.extend([0, 4, 8, 12].map(|round| [ada.clone(), stranger(round).to_string(), (round + 1).to_string()]));
    let of_the_token =
        format!("sender, recipient, amount FROM token_transfers WHERE package = '{}'", token.contract().package_hash());
    assert_eq!(place.rows(&format!("SELECT {of_the_token} ORDER BY block_height, ordinal")).await, movements);

    let stored = HOSTILE.replace('\0', "␀");
    assert_eq!(place.rows("SELECT symbol FROM tokens WHERE symbol LIKE '=%'").await, [[stored.as_str()]]);
    let listed: serde_json::Value = in_order("data FROM events WHERE name = 'Listed'").await[0][0].parse().unwrap();
    assert_eq!(listed["title"], json!(stored));
}

async fn a_history_adds_up_to_the_balance(place: Place) {
    let Busy { chain, token, .. } = busy_chain(16).await;
    let (client, ada) = (chain.client(), chain.key(0).public_key());
    let index = index_all(&place, &client).await;

    let whole = index.history(ada, None, 10_000).await.unwrap();
    let (mut paged, mut before) = (Vec::new(), None);
    while paged.is_empty() || before.is_some() {
        let page = index.history(ada, before, 7).await.unwrap();
        paged.extend(page.items);
        before = page.next;
    }
    assert!(whole.next.is_none() && paged == whole.items && paged.is_sorted_by(|a, b| a.cursor > b.cursor));

    let mut balance = client.at(0).await.unwrap().balance(ada).await.unwrap().unwrap().total;
    let (mut rewards, mut nfts, mut tokens) = (Motes::ZERO, Vec::new(), Vec::new());
    for item in whole.items.into_iter().rev() {
        match item.activity {
            Activity::Transaction { charged, .. } => balance -= charged.unwrap(),
            Activity::Transfer { direction: Direction::In, amount, other_account, .. } => {
                assert_eq!(other_account, Some(chain.key(1).public_key().account_hash()));
                balance += amount;
            }
            Activity::Transfer { direction: Direction::Out, amount, .. } => balance -= amount,
            Activity::Reward { amount, .. } => rewards += amount,
            Activity::Nft { direction, .. } => nfts.push(direction),
            Activity::Token { amount, package, .. } if package == token.contract().package_hash() => {
                tokens.push(amount.to_string())
            }
            _ => {}
        }
    }
    assert_eq!(balance, total(&client, ada).await);
    let eras = client.rewards(ada, EraId::new(0)..=EraId::new(99)).await.unwrap();
    assert!(!rewards.is_zero() && rewards == eras.last().unwrap().running_total);
    assert_eq!(nfts, [Direction::In, Direction::Out]);
    assert_eq!(tokens, [SUPPLY, "125", "1", "5", "9", "13"]);
    assert_eq!(index.history(stranger(999), None, 5).await.unwrap().purse, None);
}

async fn events_are_stored_in_the_order_that_they_were_emitted(place: Place) {
    let chain = LocalChain::new().unwrap();
    let (client, ada) = (chain.client(), chain.key(0));
    let mut tokens = Vec::new();
    for name in ["first", "second"] {
        let club = args! { "name" => name, "symbol" => name, "decimals" => 0u8, "initial_supply" => U256::from(9), "motto" => "" };
        succeed(&client, OdraInstall::new(example_wasm("club"), name, club).into_tx(), &ada).await;
        tokens.push(client.contract(ContractId::named(ada.public_key(), name)).await.unwrap().package_hash());
    }
    let relay = install(&client, probe::wasm(""), probe::install_args(), "probe_package", &ada).await;
    let (mut script, calls) = (probe::Script::default(), [tokens[0], tokens[1], tokens[0]]);
    for token in calls {
        script.call(token, "approve", &args! { "spender" => Key::from(ada.public_key()), "amount" => U256::from(5) });
    }
    let receipt = succeed(&client, Tx::call(relay, "run", script.args()).payment(cspr("9")), &ada).await;

    index_all(&place, &client).await;
    let sql = format!("SELECT package FROM events WHERE transaction_hash = '{}' ORDER BY ordinal", receipt.hash());
    assert_eq!(place.rows(&sql).await, calls.map(|token| [token.to_string()]));
}

async fn what_0_2_may_have_misread_is_named_and_repaired(place: Place) {
    let client = busy_chain(2).await.chain.client();
    index_all(&place, &client).await;
    let tables = async || {
        let mut rows = place.rows("SELECT * FROM blocks ORDER BY height").await;
        for table in ["transactions", "transfers", "events", "token_transfers", "nft_transfers", "rewards"] {
            rows.extend(place.rows(&format!("SELECT * FROM {table} ORDER BY block_height, ordinal")).await);
        }
        rows.extend(place.rows("SELECT * FROM balance_changes ORDER BY block_height, ordinal, item").await);
        rows
    };
    let right = tables().await;
    for back_to_version_1 in [
        "DROP INDEX transactions_by_target",
        "DROP TABLE contract_keys",
        "DROP TABLE index_contracts",
        "DROP TABLE index_announcements",
        "DROP TABLE index_changes",
        "DROP TABLE index_reward_recipients",
        "DROP TABLE index_without_rewards",
        "ALTER TABLE index_state DROP COLUMN filters_rewards",
        "DROP TABLE index_projections",
        "DROP TABLE index_prefetched",
        "DROP TABLE index_suspects",
        "DROP TABLE index_without_fees",
        "DROP TABLE balance_changes",
        "ALTER TABLE transactions DROP COLUMN fee",
        "ALTER TABLE token_transfers DROP COLUMN is_inferred",
        "ALTER TABLE index_leases DROP COLUMN version",
        "UPDATE casper_sdk_schema SET version = 1",
        "UPDATE token_transfers SET recipient = sender",
        "DELETE FROM events",
    ] {
        place.rows(back_to_version_1).await;
    }
    assert!(Index::open(&place.location).await.unwrap().coverage().await.unwrap().suspects.is_some());

    let indexer = Indexer::open(&place.location, &client).await.unwrap();
    assert_eq!(indexer.index().coverage().await.unwrap().suspects.unwrap().low, 1);
    assert_eq!(place.count("tokens JOIN contract_keys ON key = 'hash-' || SUBSTR(tokens.package, 9)").await, 3);
    let suspects = place.count("index_suspects").await;
    let with_transactions = place.count("blocks WHERE transaction_count > 0").await;
    assert!(suspects < with_transactions && with_transactions < place.count("blocks").await);
    assert_eq!(indexer.repair(|_, _| {}).await.unwrap(), with_transactions);
    assert_eq!((tables().await, indexer.index().coverage().await.unwrap().suspects), (right, None));
}

async fn ranges_join_only_if_their_hashes_do(place: Place) {
    let chain = LocalChain::new().unwrap();
    chain.advance_blocks(10).unwrap();
    let fork = chain.snapshot();
    let indexer = Indexer::open(&place.location, &chain.client()).await.unwrap();
    chain.advance_blocks(30).unwrap();
    for (from, until) in [(30, 40), (5, 15), (17, 20)] {
        indexer.clone().start_from(from).until(until).run().await.unwrap();
    }
    let coverage = indexer.index().coverage().await.unwrap();
    assert_eq!((coverage.first_height, coverage.complete_below, coverage.ranges.len()), (5, 16, 3));
    indexer.clone().until(20).run().await.unwrap();
    assert_eq!(indexer.index().coverage().await.unwrap().complete_below, 21);

    chain.revert(&fork).unwrap();
    chain.fund(stranger(0), cspr("3")).unwrap();
    chain.advance_blocks(30).unwrap();
    let indexer = Indexer::open(&place.location, &chain.client()).await.unwrap();
    for (from, until, seam) in [(21, 21, 21), (29, 29, 30)] {
        let error = indexer.clone().start_from(from).until(until).run().await.unwrap_err();
        assert!(matches!(error, Error::Verify(VerifyError::WrongParent { height, .. }) if height == seam), "{error}");
    }
    assert_eq!(place.count("blocks").await, 16 + 11);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn it_follows_the_tip_as_a_task() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    let indexer = Indexer::open(&place.location, &chain.client()).await.unwrap();
    let (sender, mut progress) = tokio::sync::watch::channel((0, 0));
    let task =
        tokio::spawn(
            async move { indexer.run_with_progress(|it| _ = sender.send((it.stored, it.transactions))).await },
        );
    for count in 1..=3 {
        chain.fund(stranger(count), cspr("3")).unwrap();
        progress.wait_for(|seen| *seen == (count + 1, count)).await.unwrap();
    }
    task.abort();
}

#[tokio::test]
async fn a_result_of_an_unknown_kind_is_marked_and_does_not_stop_it() {
    let (chain, place) = (LocalChain::new().unwrap(), Place::sqlite());
    chain.fund(stranger(0), cspr("3")).unwrap();
    let (spy, client) = behind_a_stock_node(&chain).await;
    spy.tamper(|_, reply| {
        if let Some(result) = reply.pointer_mut("/result/execution_info/execution_result") {
            *result = json!({ "Version9": {} });
        }
        Ok(())
    });
    index_all(&place, &client).await;
    assert_eq!(place.rows("SELECT unknown_kind FROM blocks ORDER BY height").await, [["NULL"], ["Version9"]]);
    assert_eq!(place.rows("SELECT is_success, charged FROM transactions").await, [["NULL", "NULL"]]);
    assert_eq!(Index::open(&place.location).await.unwrap().coverage().await.unwrap().first_unreadable, Some(1));

    let indexer = Indexer::open(&place.location, &chain.client()).await.unwrap();
    assert_eq!(indexer.repair(|_, _| {}).await.unwrap(), 1);
    assert_eq!(place.rows("SELECT is_success FROM transactions").await, [["1"]]);
    assert_eq!(indexer.index().coverage().await.unwrap().first_unreadable, None);
}
