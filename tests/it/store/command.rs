//! `cspr pay`, `index` and `history`, as people run them.

use std::{env, fs, io::Write, process::Stdio};

use casper_sdk::{devnet::Devnet, prelude::*};
use serde_json::Value;

use super::{
    index::{HOSTILE, busy_chain},
    stranger,
};
use crate::{cli::shell::Shell, support::data::alice};

fn balance(shell: &Shell, who: AccountHash) -> String {
    shell.json(&format!("balance {who}"))["total"].as_str().unwrap().into()
}

/// It works on any chain, with any number of rows.
fn pay_and_index(shell: &Shell, rows: usize) {
    let who: Vec<_> = (0..rows).map(|_| stranger(fastrand::u64(..u64::MAX))).collect();
    let file = |who: &[AccountHash]| {
        format!("To;Amount;Memo\n{}", who.iter().map(|who| format!("{who};2,5;7\n")).collect::<String>())
    };
    shell.write("may.csv", file(&who[1..]));
    let from = shell.height();

    assert!(shell.ok("pay may.csv --dry-run").contains(&format!("{} rows", rows - 1)));
    shell.fails("pay may.csv", 2, "--yes");
    assert!(!shell.path("payouts.sqlite").exists() && !shell.path("may.results.csv").exists());
    let mut asking = shell.command("pay may.csv").stdin(Stdio::piped()).spawn().unwrap();
    asking.stdin.take().unwrap().write_all(b"y\n").unwrap();
    let answered = asking.wait_with_output().unwrap();
    assert!(answered.status.success(), "{answered:?}");

    shell.write("may.csv", file(&who.iter().rev().copied().collect::<Vec<_>>()));
    let again = shell.ok("pay may.csv --yes");
    assert!(
        again.contains(&format!("Already paid  {} rows", rows - 1)) && again.contains("1 row, 2.5 CSPR"),
        "{again}"
    );
    let results = fs::read_to_string(shell.path("may.results.csv")).unwrap();
    assert_eq!(results.lines().filter(|line| line.contains(",2.5,7,paid,")).count(), rows, "{results}");
    assert_eq!(shell.json("pay may.csv")["counts"]["paid"], rows);

    shell.ok(&format!("index --from {from} --to {}", shell.height()));
    for who in [who[0], who[rows / 2], who[rows - 1]] {
        assert_eq!(balance(shell, who), "2500000000");
        let history = shell.json(&format!("history {who}"));
        let [item] = &history["items"].as_array().unwrap()[..] else { panic!("{history}") };
        assert_eq!((&item["direction"], &item["amount"], &item["id"]), (&"in".into(), &"2500000000".into(), &7.into()));
        assert!(results.contains(&format!("{who},2.5,7,paid,{},", item["transaction"].as_str().unwrap())));
    }
    assert_eq!(
        shell.ok("history --all --csv").lines().filter(|line| line.contains(",transfer,out,2.5,CSPR,")).count(),
        rows
    );
}

#[test]
fn they_work_on_the_devnet_with_no_set_up() {
    pay_and_index(&Shell::on_devnet("").0, 5);
}

#[test]
#[ignore = "needs a real node, of either version"]
fn they_work_on_a_real_chain() {
    let mut shell = Shell::new();
    shell.export("CASPER_NODE_URL", env::var("CASPER_PAYOUT_NODE_URL").expect("set CASPER_PAYOUT_NODE_URL"));
    alice().write_files(shell.path("alice")).unwrap();
    shell.ok("key new me");
    shell.ok("transfer me 2000 --key alice");
    shell.export("CASPER_SECRET_KEY_PATH", "me/secret_key.pem");
    pay_and_index(&shell, 700);

    let fees = shell.json("pay may.csv")["rows"].as_array().unwrap().iter().map(fee_of).sum::<Motes>();
    let me = shell.json("key show me")["account_hash"].as_str().unwrap().parse().unwrap();
    assert_eq!(balance(&shell, me), (Motes::from_whole_cspr(2000 - 1750) - fees).value().to_string());
    let (from_genesis, trusted) =
        (format!("index --from 0 --to {}", shell.height()), shell.json("block")["hash"].clone());
    let indexed = shell
        .json(&format!("{from_genesis} --db all.sqlite --chain casper-local --trust {}", trusted.as_str().unwrap()));
    assert_eq!((&indexed["first_height"], indexed["ranges"].as_array().unwrap().len()), (&0.into(), 1));
}

fn fee_of(row: &Value) -> Motes {
    serde_json::from_value(row["entry"]["charged"].clone()).unwrap()
}

#[test]
fn a_bad_file_or_a_short_account_loses_nothing() {
    let (shell, _) = Shell::on_devnet("");
    let [a, b] = [0, 1].map(stranger);
    let height = shell.height();
    shell.write("bad.csv", format!("to,amount\n{a},5\n{b},\"1,000\"\n1.23E+65,5\n"));
    let ran = shell.fails("pay bad.csv --yes", 2, "2 lines cannot be paid");
    assert!(
        ran.stderr.contains("bad.csv, line 3") && ran.stderr.contains("bad.csv, line 4") && shell.height() == height
    );

    shell.write("pay.csv", format!("id,to,amount,memo\n=1+1,{a},10,@rent\n2,{b},10,x;=2+2;y\n"));
    shell.fails("pay pay.csv --yes --results pay.csv", 2, "holds something else");
    let (reader, closed_pipe) = std::io::pipe().unwrap();
    drop(reader);
    let unread = shell.command("pay pay.csv --yes").stdout(closed_pipe).output().unwrap();
    assert_eq!((unread.status.code(), shell.height()), (Some(6), height), "{unread:?}");
    shell.ok("key new poor");
    shell.ok("transfer poor 15");
    let paused = shell.fails("pay pay.csv --yes --key poor", 6, "has 4.9 CSPR, and the next payout needs 10.1 CSPR");
    assert!(paused.stderr.contains("will not see the memo of lines 2, 3"), "{paused:?}");
    let results = fs::read_to_string(shell.path("pay.results.csv")).unwrap();
    assert!(
        results.contains(&format!("2,'=1+1,{a},10,'@rent,paid,")) && results.contains(",x;'=2+2;y,queued,"),
        "{results}"
    );
    let rest = shell.ok("pay pay.csv --yes");
    assert!(rest.contains("Paid          1 row, 10 CSPR\nPaid earlier  1 row, 10 CSPR"), "{rest}");
    assert_eq!([a, b].map(|who| balance(&shell, who)), ["10000000000"; 2]);
    shell.fails("history", 2, "`cspr index` makes an index");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn tokens_are_paid_and_their_text_is_exported_as_text() {
    let busy = busy_chain(1).await;
    let (devnet, mut shell) = (Devnet::builder(busy.chain.clone()).start().await.unwrap(), Shell::new());
    shell.export("CASPER_NODE_URL", devnet.rpc_url());
    let [a, b] = [500, 501].map(stranger);
    for key in [0, 1] {
        busy.chain.key(key).write_files(shell.path(format!("key-{key}"))).unwrap();
    }
    let pay = format!("pay drop.csv --yes --token {}", busy.token.contract().package_hash());
    shell.write("drop.csv", format!("to,amount\n{a},12.505\n"));
    shell.fails(&format!("{pay} --key key-0"), 2, "at most 2 decimal places");
    let (version, package) = (busy.token.contract().hash(), busy.token.contract().package_hash());
    for (to, cause) in [(Key::from(version), "one version"), (PackageHash::new([7; 32]).into(), "not on this chain")] {
        shell.write("drop.csv", format!("to,amount\n{package},1\n{to},1\n"));
        let refused = shell.fails(&format!("{pay} --key key-0"), 2, "1 line cannot be paid");
        assert!(refused.stderr.contains("line 3") && refused.stderr.contains(cause), "{refused:?}");
    }
    shell.write("drop.csv", format!("to,amount\n{a},12.5\n{b},0.01\n{a},12.5\n"));
    shell.fails(&format!("{pay} --key key-1"), 1, "these rows need 25.01");
    let paid = [(); 2].map(|()| shell.ok(&format!("{pay} --key key-0"))).concat();
    assert_eq!(busy.token.balances_of([a, b]).await.unwrap(), [2500.into(), 1.into()]);

    shell.ok(&format!("index --to {}", shell.height()));
    let [table, csv] = ["", "--csv"].map(|form| shell.ok(&format!("history {a} {form}")));
    assert!(table.contains("+12.5 =cmd") && csv.contains(",token,in,12.5,\"'=cmd"), "{table}{csv}");
    assert!(![paid, table, csv].concat().contains(['\0', '\x1b']));
    let first = shell.json(&format!("history {a} --limit 1"));
    assert_eq!(first["items"][0]["symbol"], HOSTILE.replace('\0', "␀"));
    let second = shell.json(&format!("history {a} --before {}", first["next"].as_str().unwrap()));
    assert_eq!((second["items"].as_array().unwrap().len(), &second["next"]), (1, &Value::Null));
}
