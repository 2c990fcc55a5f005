//! A user's handlers and tables.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use casper_sdk::{
    Error,
    engine::LocalChain,
    prelude::*,
    store::{self, Emitters, FeedItem, HandlerError, Index, Indexer, Projection, Sql, StoreError, TokenTransfer},
};
use futures_util::TryStreamExt;

use super::{
    Place,
    index::{HOSTILE, busy_chain},
    index_all,
    place::on_both_databases,
    stranger,
};
use crate::{
    contract::club,
    support::{
        faulty_node::FaultyNode,
        local_chain::{install_club, succeed},
    },
};

on_both_databases! {
    balances_kept_by_a_handler_are_the_chains,
    a_handlers_failure_stops_it_at_that_event,
    a_new_version_is_rebuilt_with_no_request,
    one_of_several_is_active_and_subscribers_see_what_it_commits,
    a_repair_rebuilds_it,
}

pub(super) fn balances(index: &Index, version: u32, token: PackageHash) -> Projection {
    let projection = index.projection("balances", version).table("balances", "holder TEXT PRIMARY KEY, amount TEXT");
    projection.on_token_transfer(token, move_tokens)
}

fn move_tokens(sql: &mut Sql<'_>, _: &FeedItem, moved: &TokenTransfer) -> Result<(), HandlerError> {
    for (holder, is_gain) in [(&moved.sender, false), (&moved.recipient, true)] {
        let Some(holder) = holder else { continue };
        let held = sql.query("SELECT amount FROM balances WHERE holder = $1", &[holder])?.pop();
        let held: U256 = held.map(|row| row.get(0)).transpose()?.unwrap_or_default();
        let amount = if is_gain { held + moved.amount } else { held - moved.amount };
        // The parameters are out of order on purpose.
        let upsert =
            "INSERT INTO balances (amount, holder) VALUES ($2, $1) ON CONFLICT (holder) DO UPDATE SET amount = $2";
        sql.execute(upsert, &[holder, &amount])?;
    }
    Ok(())
}

pub(super) async fn assert_balances_are_the_chains(place: &Place, token: &Cep18, holders: usize) {
    let rows = place.rows("SELECT holder, amount FROM balances").await;
    assert_eq!(rows.len(), holders);
    for row in rows {
        assert_eq!(token.balance_of(row[0].parse::<AccountHash>().unwrap()).await.unwrap().to_string(), row[1]);
    }
}

/// Its events are a mint, and then a transfer of 1, of 2 and so on.
async fn club_with_transfers(count: u64) -> (LocalChain, Cep18, PackageHash) {
    let chain = LocalChain::new().unwrap();
    let token = install_club(&chain).await;
    for number in 1..=count {
        succeed(&chain.client(), token.transfer(stranger(number), number.into()).unwrap(), &chain.key(0)).await;
    }
    let package = token.contract().package_hash();
    (chain, token, package)
}

async fn balances_kept_by_a_handler_are_the_chains(place: Place) {
    place.rows("CREATE TABLE events (whose TEXT)").await;
    store::init(&place.location).await.unwrap();
    let busy = busy_chain(9).await;
    let (index, [club, gallery, shop]) =
        (index_all(&place, &busy.chain.client()).await, busy.contracts.each_ref().map(Contract::package_hash));
    let note = |sql: &mut Sql<'_>, kind: &str, what: String| {
        // These words name the store's own tables, and must stay as they are here.
        sql.execute("INSERT INTO tokens VALUES ($1, $2, '$1 {now}')", &[&kind, &what]).map(drop).map_err(Into::into)
    };
    let projection = balances(&index, 1, club)
        .table("tokens", "kind TEXT, what TEXT, blocks TEXT")
        .after_creating("CREATE INDEX by_kind ON tokens (kind)")
        .on_event(club, "DuesPaid", move |sql, _, paid: club::DuesPaid| note(sql, "dues", paid.amount.to_string()))
        .on_dynamic_event(shop, "Listed", move |sql, _, it| note(sql, "listed", it.data.clone()?["title"].to_string()))
        .on_nft_transfer(gallery, move |sql, _, moved| note(sql, "nft", moved.id.clone()))
        .on_transfer(move |sql, _, moved| note(sql, "cspr", moved.amount.to_string()));
    projection.until(busy.chain.tip().height()).run().await.unwrap();

    assert_balances_are_the_chains(&place, &busy.token, 4).await;
    let title = serde_json::json!(HOSTILE.replace('\0', "\u{2400}")).to_string();
    let notes = place.rows("SELECT what FROM tokens WHERE kind <> 'cspr' ORDER BY kind").await;
    assert_eq!(notes.concat(), ["3000000000", &title, "7", "7"]);
    assert_eq!(
        place.count("tokens WHERE kind = 'cspr' AND blocks = '$1 {now}'").await,
        place.count("casper_transfers").await
    );

    let children = index.projection("children", 1).on_token_transfer(Emitters::ChildrenOf(club), move_tokens);
    assert!(matches!(children.run().await, Err(Error::Store(StoreError::NotIndexed { .. }))));
}

async fn a_handlers_failure_stops_it_at_that_event(place: Place) {
    type Fault = fn(&mut Sql<'_>) -> Result<(), HandlerError>;
    let (chain, _, club) = club_with_transfers(5).await;
    let index = index_all(&place, &chain.client()).await;
    let projection = |fault: Fault| {
        let amounts = index.projection("amounts", 1).table("amounts", "amount INTEGER").until(chain.tip().height());
        amounts.on_event(club, "Transfer", move |sql, _, moved: club::Transfer| {
            sql.execute("INSERT INTO amounts VALUES ($1)", &[&moved.amount])?;
            if sql.query_one("SELECT MAX(amount) FROM amounts", &[])?.get::<u8>(0)? == 3 { fault(sql) } else { Ok(()) }
        })
    };
    let faults: [(Fault, &str); 4] = [
        (|_| Err("three is unlucky".into()), "three is unlucky"),
        (|_| panic!("on purpose"), "panicked"),
        (|sql| sql.execute("DELETE FROM nowhere", &[]).map(drop).or(Ok(())), "nowhere"),
        (|sql| sql.execute("commit", &[]).map(drop).or(Ok(())), "may not end"),
    ];
    for (fault, words) in faults {
        let error = projection(fault).run().await.unwrap_err().to_string();
        assert!(
            [words, "the event Transfer (number 3)", "block 4"].iter().all(|words| error.contains(words)),
            "{error}"
        );
        assert_eq!(place.rows("SELECT amount FROM amounts ORDER BY 1").await.concat(), ["1", "2"]);
        let status = projection(fault).status().await.unwrap().unwrap();
        assert_eq!((status.problem, status.is_running), (Some(error), false));
    }
    let mended = projection(|_| Ok(()));
    mended.run().await.unwrap();
    assert_eq!(place.rows("SELECT amount FROM amounts ORDER BY 1").await.concat(), ["1", "2", "3", "4", "5"]);
    assert_eq!(mended.status().await.unwrap().unwrap().problem, None);
}

async fn a_new_version_is_rebuilt_with_no_request(place: Place) {
    let (chain, _, club) = club_with_transfers(12).await;
    let (index, node) = (index_all(&place, &chain.client()).await, FaultyNode::before(chain.transport()));
    let (client, founder) = (Client::connect(node.endpoint()).await.unwrap(), chain.key(0).public_key());
    let projection = |version, table: &'static str, label: &'static str, most: u64| {
        let projection = index.projection("left", version).table(table, "amount BIGINT").until(chain.tip().height());
        let projection = projection.prefetch(&client, label, club, "Transfer", move |state, event| async move {
            let package =
                if event.decode::<club::Transfer>()?.amount > most.into() { PackageHash::new([1; 32]) } else { club };
            Cep18::new(state.contract(package).await?).balance_of(founder).await
        });
        projection.on_dynamic_event(club, "Transfer", move |sql, _, _| {
            let left: U256 = sql.prefetched(label)?;
            Ok(sql.execute(&format!("INSERT INTO {table} VALUES ($1)"), &[&left]).map(drop)?)
        })
    };
    let amounts = async |table| place.rows(&format!("SELECT amount FROM {table} ORDER BY 1 DESC")).await.concat();
    let expected = Vec::from_iter((1..=12).map(|number| (1000 - number * (number + 1) / 2).to_string()));

    let error = projection(1, "one", "balance", 10).run().await.unwrap_err().to_string();
    assert!(error.contains("(number 11)") && error.contains("the prefetch \"balance\""), "{error}");
    assert_eq!(amounts("one").await, expected[..10]);
    projection(1, "one", "balance", 99).run().await.unwrap();
    assert_eq!(amounts("one").await, expected);

    node.take_requests();
    projection(2, "two", "balance", 0).run().await.unwrap();
    assert_eq!((amounts("two").await, node.take_requests()), (expected, vec![]));
    place.rows("CREATE TABLE one AS SELECT 'mine' AS whose").await;
    for (version, table) in [(1, "one"), (2, "other")] {
        let refusal = projection(version, table, "balance", 0).run().await.unwrap_err();
        assert!(matches!(refusal, Error::Store(StoreError::OtherVersion { .. })), "{refusal}");
    }
    // A table that it did not make is never dropped, and the failed rebuild changes nothing.
    assert!(projection(3, "one", "balance", 0).run().await.unwrap_err().to_string().contains("already exists"));
    assert_eq!((place.count("one").await, place.count("two").await), (1, 12));
}

async fn one_of_several_is_active_and_subscribers_see_what_it_commits(place: Place) {
    let (chain, token, club) = club_with_transfers(0).await;
    let indexer = Indexer::open(&place.location, &chain.client()).await.unwrap().contracts([club]);
    let (index, handled_by) = (indexer.index(), Arc::new(Mutex::new(Vec::new())));
    let start = |number: usize| {
        let handled_by = handled_by.clone();
        let projection = balances(&index, 1, club).lease(Duration::from_secs(2));
        let projection = projection.on_token_transfer(club, move |_, _, _| {
            handled_by.lock().unwrap().push(number);
            Ok(())
        });
        let indexer = indexer.clone().lease(Duration::from_secs(2));
        tokio::spawn(async move { tokio::try_join!(indexer.run(), projection.run()).unwrap() })
    };
    let mut live = balances(&index, 1, club).subscribe().await.unwrap();
    let workers = [0, 1, 2].map(start);
    live.try_next().await.unwrap();
    for number in 1..=6 {
        let sent = succeed(&chain.client(), token.transfer(stranger(number), 1.into()).unwrap(), &chain.key(0)).await;
        assert_eq!(live.try_next().await.unwrap().unwrap().transaction, sent.hash());
        assert_balances_are_the_chains(&place, &token, 1 + number as usize).await;
        if number == 3 {
            workers[*handled_by.lock().unwrap().last().unwrap()].abort();
        }
    }
    let handled_by = handled_by.lock().unwrap().clone();
    assert!(handled_by.len() == 7 && handled_by[3] != handled_by[4], "{handled_by:?}");
    workers.iter().for_each(|worker| worker.abort());
}

async fn a_repair_rebuilds_it(place: Place) {
    let (chain, token, club) = club_with_transfers(4).await;
    let projection = balances(&index_all(&place, &chain.client()).await, 1, club).until(chain.tip().height());
    place.rows("UPDATE token_transfers SET amount = '9' WHERE block_height = 3").await;
    place.rows("INSERT INTO index_suspects VALUES (3)").await;
    projection.run().await.unwrap();
    assert_eq!(place.count("balances WHERE amount = '9'").await, 1);
    Indexer::open(&place.location, &chain.client()).await.unwrap().repair(|_, _| {}).await.unwrap();
    projection.run().await.unwrap();
    assert_balances_are_the_chains(&place, &token, 5).await;
}
