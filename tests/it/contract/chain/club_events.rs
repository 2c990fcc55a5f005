//! The club's events as they happen.

use casper_sdk::{
    Result,
    client::BlockStream,
    contract::{ContractEventItem, ContractEventStream, StoredEventStream},
    prelude::*,
};

use super::{Founded, cspr};
use crate::{
    contract::club::{self, DuesPaid, Motion, MottoChanged, Proposed},
    support::http::in_time,
};

#[tokio::test]
async fn the_stream_has_each_event_once_across_an_upgrade() -> Result<()> {
    for (it, can_upgrade) in Founded::in_both_entity_modes().await.into_iter().zip([true, false]) {
        let mut events = it.contract().events(it.chain.client().events()).await?;

        let both_ways = it.send(it.club.pay_dues(cspr("3")), &it.member).await?;
        it.send(it.club.set_motto("Refused"), &it.member).await.unwrap_err();
        // Another club's events are not this one's.
        it.contract().execute(Founded::install().into_tx().payment(cspr("800")), &it.member).await?;
        if can_upgrade {
            it.upgrade().await;
        }
        let native = it.send(it.club.set_motto("Anew"), &it.founder).await?;
        let stored = it.send(it.club.propose(Motion::Adjourn, None), &it.member).await?;

        let member = Key::from(it.member.public_key());
        for (receipt, index, topic, expected) in [
            (
                both_ways,
                Some(1),
                Some("EVENTS"),
                club::Event::DuesPaid(DuesPaid { member: member.clone(), amount: cspr("3").value() }),
            ),
            (native, None, Some("EVENTS"), club::Event::MottoChanged(MottoChanged { motto: "Anew".into() })),
            (stored, Some(2), None, club::Event::Proposed(Proposed { id: 0, by: member.clone() })),
        ] {
            let item = in_time(events.next()).await.unwrap()?;
            let ContractEventItem::Emitted { transaction_hash, events, .. } = item else { panic!() };
            let [event] = &events[..] else { panic!("{events:?}") };
            assert_eq!((transaction_hash, event.index, event.topic.as_deref()), (receipt.hash(), index, topic));
            assert!(event.data.is_ok(), "{event}");
            assert_eq!(club::Event::decode(event)?, Some(expected));
        }
    }
    Ok(())
}

#[tokio::test]
async fn following_the_dictionary_catches_up_and_then_waits() -> Result<()> {
    let it = Founded::new().await;
    let propose =
        async || it.contract().execute(it.club.propose(Motion::Adjourn, None)?.payment(cspr("3")), &it.member).await;
    propose().await?;

    let events = it.contract().follow_events(0);
    let mut seen = events.map(|event| event.map(|(index, event)| (index, event.name.unwrap())));
    assert_eq!(in_time(seen.next()).await.unwrap()?, (0, "Mint".into()));
    assert_eq!(in_time(seen.next()).await.unwrap()?, (1, "Proposed".into()));

    let waiting = tokio::spawn(async move { seen.next().await });
    propose().await?;
    assert_eq!(in_time(waiting).await.unwrap().unwrap()?, (2, "Proposed".into()));
    Ok(())
}

#[tokio::test]
async fn following_a_contract_with_no_events_ends_in_an_error() -> Result<()> {
    let it = Founded::new().await;
    let install = Tx::install(include_bytes!("../../../../contracts/wasm/counter.wasm"), args! {});
    let installed = it.contract().execute(install.payment(cspr("200")), &it.member).await?;
    let counter = it.chain.client().contract(ContractId::named(it.member.public_key(), "counter")).await?;
    let items: Vec<_> = in_time(counter.follow_events(0).collect()).await;
    assert!(matches!(&items[..], [Err(error)] if error.is_not_found()), "{items:?}");
    assert!(Cep18::new(counter).events_in(&installed).await.unwrap_err().is_not_found());
    Ok(())
}

/// A service may keep any stream in a struct that its tasks share.
const _: fn() = || {
    fn is_shareable<T: Send + Sync>() {}
    is_shareable::<(EventStream, BlockStream, ContractEventStream, StoredEventStream)>();
};
