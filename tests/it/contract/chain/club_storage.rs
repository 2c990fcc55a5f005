//! Each field of the club, read from storage and through a view.

use casper_sdk::{Result, prelude::*};
use serde_json::{Value, json};

use super::{Founded, cspr};
use crate::contract::{
    assert_fails,
    club::{Motion, MotionGrant, Proposal, Rank},
    club_schema,
};

async fn fill(it: &Founded) -> Result<()> {
    let (club, member) = (&it.club, it.member.public_key());
    for motto in ["Upward", "Inward", "Outward"] {
        it.send(club.set_motto(motto), &it.founder).await?;
    }
    it.send(club.forget_motto(), &it.founder).await?;
    it.send(club.propose(Motion::Adjourn, None), &it.founder).await?;
    let grant = Motion::Grant(MotionGrant { to: member.into(), amount: 5.into() });
    it.send(club.propose(grant, Some("For boards")), &it.member).await?;
    it.send(club.vote(1, false), &it.member).await?;
    it.send(club.pay_dues(cspr("3")), &it.member).await?;
    it.send(club.pay_dues(cspr("4")), &it.founder).await?;
    it.send(club.appoint("north", member, Rank::Officer), &it.founder).await?;
    it.send(club.approve(member, 9.into()), &it.founder).await?;
    Ok(())
}

#[tokio::test]
async fn each_field_by_index_agrees_with_its_view() -> Result<()> {
    for it in Founded::in_both_entity_modes().await {
        let (club, field) = (&it.club, |index| it.contract().odra().field(index));
        let (founder, member) = (Key::from(it.founder.public_key()), Key::from(it.member.public_key()));
        assert_eq!((field(3).list_len().await?, field(4).sequence::<u32>().await?), (0, None));
        fill(&it).await?;

        macro_rules! agree {
            ($stored:expr, $view:expr, $expected:expr) => {
                assert_eq!($stored.await?, Some($expected));
                assert_eq!($view.await?, $expected);
            };
        }
        agree!(field(2).get(), club.motto(), String::from("Outward"));
        let motion = Motion::Grant(MotionGrant { to: member.clone(), amount: 5.into() });
        let proposal = Proposal { id: 1, by: member.clone(), motion, note: Some("For boards".into()) };
        agree!(field(3).list_item(1), club.proposal(1), proposal.clone());
        agree!(field(4).sequence(), club.last_id(), 1u32);
        agree!(field(6).field(1).get(), club.total_dues(), cspr("7").value());
        agree!(field(6).field(2).key(&member).get(), club.dues_of(&member), cspr("3").value());
        agree!(field(16).get(), club.founder(), founder.clone());

        for (voter, vote) in [(&member, Some(false)), (&founder, None)] {
            assert_eq!(field(5).key((1u32, voter)).get().await?, vote);
            assert_eq!(club.vote_of(1, voter).await?, vote);
        }
        for (branch, rank) in [("north", Some(Rank::Officer)), ("south", None)] {
            assert_eq!(field(7).key(branch).field(1).key(&member).get().await?, rank);
            assert_eq!(club.rank_of(branch, &member).await?, rank);
        }

        assert_eq!(club.old_mottos().await?, ["Onward", "Upward"]);
        assert_eq!(field(17).list_len().await?, 2);
        for (index, motto) in [(0, Some("Onward")), (1, Some("Upward")), (2, None)] {
            assert_eq!(field(17).list_item::<String>(index).await?.as_deref(), motto, "the third was popped");
        }
        assert_eq!(field(8).get::<u8>().await?, None);
        assert_fails(field(0).get::<u8>().await, "counting from 1");
    }
    Ok(())
}

/// Odra 2.9 writes no `storage`, so this adds the club's in the form of casper-contract-schema 0.9.
pub(crate) fn schema_with_storage() -> Schema {
    let value = |ty: &str| json!({ "kind": "value", "ty": ty });
    let mut schema = json!(club_schema());
    schema["storage"] = json!({ "kind": "module", "fields": [
        { "name": "token", "index": 1, "kind": "module", "fields": [
            { "name": "symbol", "index": 2, "kind": "named_key", "named_key": "symbol", "ty": "String" },
            { "name": "balances", "index": 5, "kind": "dictionary", "dictionary": "balances", "key": "Key",
              "key_encoding": "base64", "value": "U256" },
            { "name": "allowances", "index": 6, "kind": "dictionary", "dictionary": "allowances",
              "key": { "Tuple2": ["Key", "Key"] }, "key_encoding": "hex_hash", "value": "U256" },
        ] },
        { "name": "motto", "index": 2, "kind": "value", "ty": "String" },
        { "name": "proposals", "index": 3, "kind": "list", "item": "Proposal" },
        { "name": "ids", "index": 4, "kind": "sequence", "ty": "U32" },
        { "name": "votes", "index": 5, "kind": "mapping", "key": "U32",
          "value": { "kind": "mapping", "key": "Key", "value": value("Bool") } },
        { "name": "branches", "index": 7, "kind": "mapping", "key": "String", "value": { "kind": "module", "fields": [
            { "name": "ranks", "index": 1, "kind": "mapping", "key": "Key", "value": value("Rank") },
        ] } },
        { "name": "later", "index": 8, "kind": "ring_buffer" },
        { "name": "founder", "index": 16, "kind": "value", "ty": "Key" },
    ] });
    Schema::from_json(schema.to_string()).unwrap()
}

#[tokio::test]
async fn each_field_by_name_agrees_with_its_view() -> Result<()> {
    let it = Founded::new().await;
    fill(&it).await?;
    assert_fails(it.contract().field(&["motto"]).await, "the schema has no `storage`");

    let club = it.contract().clone().with_schema(schema_with_storage());
    let [founder, member] = [&it.founder, &it.member].map(|key| Key::from(key.public_key()).to_string());
    let pair = json!([founder, member]).to_string();
    let grant = json!({ "Grant": { "to": member, "amount": "5" } });
    let cases: [(&[&str], &str, Value, Value); 9] = [
        (&["token", "symbol"], "symbol", json!({}), json!("CHS")),
        (&["token", "balances", &founder], "balance_of", json!({ "address": founder }), json!("1000")),
        (&["token", "allowances", &pair], "allowance", json!({ "owner": founder, "spender": member }), json!("9")),
        (&["motto"], "motto", json!({}), json!("Outward")),
        (
            &["proposals", "1"],
            "proposal",
            json!({ "id": 1 }),
            json!({ "id": 1, "by": member, "motion": grant, "note": "For boards" }),
        ),
        (&["ids"], "last_id", json!({}), json!(1)),
        (&["votes", "1", &member], "vote_of", json!({ "id": 1, "member": member }), json!(false)),
        (
            &["branches", "north", "ranks", &member],
            "rank_of",
            json!({ "branch": "north", "member": member }),
            json!("Officer"),
        ),
        (&["founder"], "founder", json!({}), json!(founder)),
    ];
    for (path, entry_point, args, expected) in cases {
        assert_eq!(club.view_json(entry_point, args).await?, expected, "{entry_point}");
        assert_eq!(club.field(path).await?, Some(expected), "{path:?}");
    }
    assert_eq!(club.field(&["proposals", "length"]).await?, Some(json!(2)));
    assert_eq!(club.field(&["proposals", "2"]).await?, None);

    assert_fails(club.field(&["moto"]).await, r#"no field "moto"; expected one of "token", "motto""#);
    assert_fails(club.field(&["votes", "1"]).await, "in `votes.1`: add a key of type Key");
    assert_fails(club.field(&["votes", "one"]).await, "in `votes.one`: expected a whole number");
    assert_fails(club.field(&["motto", "x"]).await, "in `motto`: this is a value");
    assert_fails(club.field(&["later"]).await, "not known to this SDK");
    Ok(())
}
