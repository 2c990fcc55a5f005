//! Files of payouts, as people and spreadsheets save them.

use casper_sdk::{
    Error,
    prelude::*,
    store::{Asset, BadRows, Outbox, PayoutFile, PayoutPlan, PayoutWarning},
    types::Chainspec,
};

use super::{Place, client_of, model_chain, stranger};
use crate::support::data::{alice, bob, fixture_text};

/// `<A>` and `<B>` stand for two recipients.
fn with_addresses(text: &str) -> String {
    text.replace("<A>", &alice().public_key().to_string())
        .replace("<B>", &bob().public_key().account_hash().to_string())
}

fn parse(contents: impl AsRef<[u8]>) -> Result<PayoutFile, BadRows> {
    PayoutFile::parse(contents, Asset::Cspr, &fixture_text("v2/chainspec.toml").parse::<Chainspec>().unwrap().into())
}

fn txs(contents: impl AsRef<[u8]>) -> Vec<Tx> {
    parse(contents).unwrap().rows().iter().map(|row| row.tx.clone()).collect()
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_payouts() {
    let expected = [
        Tx::transfer(alice().public_key(), Motes::new(2_500_000_000)).id(7),
        Tx::transfer(bob().public_key().account_hash(), Motes::new(1_000_000_000_001)),
    ];
    let forms = [
        "to,amount,memo\n<A>,2.5,7\n<B>,1000.000000001,\n",
        "\u{feff}Memo,AMOUNT, To \r\n7,2.50,<A>\r\n,1000.000000001,<B>",
        "to;amount;memo\r<A>;2,5;7\r<B>;1000,000000001;\r",
        "sep=;\nto;amount;memo\n<A>;2.5;7\n<B>;1000.000000001\n",
        "to\tamount\tmemo\n<A>\t2,5 CSPR\t7\n<B>\t1000000000001 motes\tthanks\n",
        "\"Payouts, \"\"March\"\"\",,,\n,,,\n,to,amount,memo\n\n,\"<A>\",\"2.5\",7\n,,,\n,<B>,1000.000000001,\n,,,\n",
        "name,to,amount,memo\n\"Ada,\nof London\",'<A>, 2.5\u{a0},=\"7\"\nname,to,amount,memo\nBob,<B>,1000.000000001,\n",
    ];
    for text in forms.map(with_addresses) {
        let utf16 =
            |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect::<Vec<_>>();
        for contents in [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
            assert_eq!(txs(contents), expected, "{text}");
        }
    }
    let in_a_code_page = [b"M\xe4rz\n", with_addresses(forms[0]).as_bytes()].concat();
    assert_eq!(txs(in_a_code_page), expected);
}

#[test]
fn every_bad_row_is_named_by_its_line() {
    let rows = [
        ("<A>,\"1,000\",a,", "could be read two ways"),
        ("<A>,1,000,b,", "split its amount"),
        ("<A>,5,000,", "split its amount"),
        ("1.23E+65,5,c,", "a spreadsheet turned `to` into 1.23E+65"),
        ("<A>,1E+21,d,", "turned `amount`"),
        ("<A>,5,1.2E+17,", "turned `id`"),
        ("<A>,5,e,1.84467E+19", "turned `memo`"),
        ("<A>,5,f,12345.0", "not a whole number"),
        ("<A>,2.4,g,", "minimum"),
        ("<A>,5.0000000001,h,", "at most 9 decimal places"),
        ("<A>,-5,i,", "expected a number"),
        ("<A>,,j,", "`amount` is empty"),
        ("Total,35,,", "`to` is wrong"),
        ("<A>,5,first,", "line 4 also has the id"),
        ("<A>,5,k,,x", "more cells"),
        ("<A>,5,l,\"open\n<B>,5,m,", "a quote is probably not closed"),
    ];
    let text = format!("Title\n\nto,amount,id,memo\n<B>,5,first,\n\n{}\n", rows.map(|(row, _)| row).join("\n"));
    let bad = parse(with_addresses(&text)).unwrap_err();
    assert_eq!(bad.rows().len(), rows.len(), "{bad}");
    for ((found, (_, cause)), line) in bad.rows().iter().zip(rows).zip(6..) {
        assert!(found.line == line && found.reason.contains(cause), "{found}");
    }

    let without_its_zero = &alice().public_key().to_string()[1..];
    for (text, cause) in [
        ("to;amount\n<A>;5.000\n", "could be read two ways"),
        ("to;amount\n<A>;5.000CSPR\n", "could be read two ways"),
        ("to\tamount\n<A>\t5,000\u{a0}CSPR\n", "could be read two ways"),
        ("to;amount\n<A>;1.000,50\n", "a comma could mean"),
        ("<A>,5\nto,amount\n<B>,5\n", "above the header"),
        ("to,amount,Amount\n<A>,5,6\n", "two columns"),
        ("address,value\n<A>,5\n", "no line of the file is a header"),
        ("to,amount\n", "no rows"),
        ("PK\x03\x04", "save the sheet as CSV"),
        (&format!("to,amount\n{without_its_zero},5"), "leading zero"),
    ] {
        let bad = parse(with_addresses(text)).unwrap_err().to_string();
        assert!(bad.contains(cause), "{bad}");
    }
}

#[tokio::test]
async fn sorting_a_file_or_adding_to_it_enqueues_nobody_twice() {
    let (chain, place) = (model_chain(), Place::sqlite());
    let outbox = Outbox::open(&place.location, &client_of(&chain).await).await.unwrap();
    let plan = async |batch, rows: &str| {
        PayoutPlan::new(parse(with_addresses(&format!("to,amount,memo,id\n{rows}"))).unwrap(), batch, Some(&outbox))
            .await
    };
    let added = async |batch, rows: &str| plan(batch, rows).await.unwrap().enqueue(&outbox).await.unwrap();

    assert_eq!(added("may", "<A>,5,1,\n<A>,5,2,\n<B>,5,,\n<B>,6,,x").await, 4);
    assert_eq!(added("may", "<B>,6.0,,x\n<B>,5.00,,\n<A>,5,2,\n<A>,5,1,").await, 0);
    assert_eq!(added("may", &format!("<A>,5,3,\n<A>,5,2,\n<A>,5,1,\n{},5,,", stranger(0))).await, 2);

    let by_its_hash = format!("{},5,1,", alice().public_key().account_hash());
    for changed in ["<B>,7,,x", "<B>,5,9,", "<B>,5,another invoice,", &by_its_hash] {
        let Err(Error::BadRows(bad)) = plan("may", changed).await else { panic!("{changed}") };
        assert!(bad.to_string().contains("line 2: a payout is already on record"), "{bad}");
    }
    let copy = plan("may (copy)", &format!("<B>,9,,\n<B>,5,8,\n<B>,6,,y\n{by_its_hash}")).await.unwrap();
    assert!(matches!(copy.warnings(), [PayoutWarning::Lookalikes { lines, .. }] if lines == &[3, 4, 5]), "{copy:?}");
    let june = plan("june", "<B>,6,,x").await.unwrap();
    assert!(matches!(june.warnings(), [PayoutWarning::IdsOfAnotherBatch { lines, .. }] if lines == &[2]), "{june:?}");
    let shorter = plan("may", "<A>,5,3,\n<A>,5,2,\n<A>,5,1,\n<B>,5,,").await.unwrap();
    let removed = ["x".to_owned(), format!("may/{}/5000000000/1", stranger(0))];
    assert!(matches!(shorter.warnings(), [PayoutWarning::RowsRemoved { keys, .. }] if keys == &removed), "{shorter:?}");
    // The key is stored, so its form must never change.
    assert_eq!(plan("may", "<B>,5,,").await.unwrap().keys(), [with_addresses("may/<B>/5000000000/1")]);
}

#[tokio::test]
async fn a_cell_that_a_spreadsheet_may_have_changed_gets_a_warning() {
    for (rows, expected) in [
        ("<A>,5.000,\n<B>,750,\n<B>,12.500,", Some("the point in the amount of lines 2, 4")),
        ("<A>,5.125,\n<B>,7.5,", None),
        ("<A>,5,123456789012345000", Some("may have rounded the memo of line 2")),
        ("<A>,5,123456789012345678\n<B>,5,100000", None),
    ] {
        let file = parse(with_addresses(&format!("to,amount,memo\n{rows}"))).unwrap();
        let plan = PayoutPlan::new(file, "may", None).await.unwrap();
        match (plan.warnings(), expected) {
            ([], None) => {}
            ([warning], Some(text)) => assert!(warning.to_string().contains(text), "{warning}"),
            (warnings, _) => panic!("{rows}: {warnings:?}"),
        }
    }
}

async fn warnings_of(text: &str) -> Result<String, Error> {
    let plan = PayoutPlan::new(parse(with_addresses(text))?, "may", None).await?;
    Ok(plan.warnings().iter().map(|warning| format!("{warning}\n")).collect())
}

#[tokio::test]
async fn an_amount_that_a_comma_may_have_split_is_refused_unless_the_file_settles_it() {
    for rows in ["<A>,12,500\n<B>,30,7", "<A>,5,000 CSPR", "<A>,12,500.25", "<A>,3,250 cspr\n<B>,4000,"] {
        let refusal = warnings_of(&format!("to,amount,memo\n{rows}")).await.unwrap_err();
        assert!(matches!(&refusal, Error::BadRows(bad) if bad.rows()[0].line == 2), "{rows}: {refusal}");
    }
    for rows in
        ["<A>,12.0,500", "<A>,12,500\n<B>,30,", "<A>,12,500\n<B>,3000,7", "<A>,12,500\n<B>,9,501", "<A>,12,\"500\""]
    {
        assert_eq!(warnings_of(&format!("to,amount,memo\n{rows}")).await.unwrap(), "", "{rows}");
    }
}

#[tokio::test]
async fn a_likely_mistake_in_a_sheet_gets_a_warning() {
    let twice = format!("to,amount\n<A>,10\n<B>,25\n{},10", alice().public_key().account_hash());
    for (text, warning) in [
        ("to,amount,\n<A>,10,<B>\n<B>,25,", "column 3, which has no heading"),
        ("to,amount,id\n<A>,900,4410583\n<B>,55,9920417", "`memo`"),
        (&twice, "line 4"),
        ("to,amount\n<A>,2500000000", "motes"),
    ] {
        let said = warnings_of(text).await.unwrap();
        assert!(said.contains(warning), "{text}: {said}");
    }
    assert_eq!(warnings_of("to,amount,id,\n<A>,900,1001,\n<B>,55,1002,").await.unwrap(), "");
}

#[test]
fn a_transfer_id_is_read_wherever_exchanges_put_it() {
    let expected = [Tx::transfer(alice().public_key(), Motes::new(3_000_000_000)).id(77)];
    for text in ["to,amount,Transfer ID\n<A>,3,77", "to,amount,tag\n<A>,3,77", "to,amount\n\u{200e}<A>?transferId=77,3"]
    {
        assert_eq!(txs(with_addresses(text)), expected, "{text}");
    }
    for (text, cause) in [
        ("to,amount,memo\n<A>?transferId=77,3,78", "and `memo` has 78"),
        ("to,amount\n<A>,3\nTOTAL,3", "row of totals"),
        ("recipient,value\n<A>,3", "rename those columns"),
        (&format!("to,amount\n{}", "a,1\n".repeat(PayoutFile::MAX_LINES)), "above the limit"),
    ] {
        let bad = parse(with_addresses(text)).unwrap_err().to_string();
        assert!(bad.contains(cause), "{bad}");
    }
}

/// Each pair is a sheet as release 0.2 understood it, and as it is written.
#[tokio::test]
async fn rows_that_0_2_read_differently_are_not_enqueued_again() {
    let in_windows_1252 = [b"id;to;amount\r\nBonus \x96 M\xe4rz;", with_addresses("<A>;40\r\n").as_bytes()].concat();
    let utf8 = |text: &str| with_addresses(text).into_bytes();
    for (then, now) in [
        (utf8("id;to;amount\nBonus \u{96} März;<A>;40"), in_windows_1252.clone()),
        (utf8("id;to;amount\nBonus \u{96} März;<A>;40"), utf8("id;to;amount\nBonus – März;<A>;40")),
        (in_windows_1252, utf8("id;to;amount\nBonus – März;<A>;40")),
        (utf8("to,amount\n<A>,40"), utf8("to,amount,tag\n<A>,40,77")),
        (utf8("to,amount,memo\n<A>,12.0,500"), utf8("to,amount,memo\n<A>,12,500")),
    ] {
        let (chain, place) = (model_chain(), Place::sqlite());
        let outbox = Outbox::open(&place.location, &client_of(&chain).await).await.unwrap();
        for (contents, added) in [(then, 1), (now, 0)] {
            let plan = PayoutPlan::new(parse(contents).unwrap(), "may", Some(&outbox)).await.unwrap();
            assert_eq!(plan.enqueue(&outbox).await.unwrap(), added);
        }
    }
}
