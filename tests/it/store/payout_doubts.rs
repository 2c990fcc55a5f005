//! What stops `cspr pay`, and what it leaves behind when it is stopped.

use std::{
    fs::{self, File},
    io::{Seek, SeekFrom, Write},
    process::{Command, Stdio},
    thread::sleep,
    time::{Duration, SystemTime},
};

use super::stranger;
use crate::cli::shell::Shell;

fn sheet(amounts: &[u64]) -> String {
    let rows = amounts.iter().zip(0..).map(|(amount, number)| format!("{},{amount}\n", stranger(number)));
    format!("to,amount\n{}", rows.collect::<String>())
}

fn received(shell: &Shell, number: u64) -> u64 {
    shell.json(&format!("balance {}", stranger(number)))["total"].as_str().unwrap().parse::<u64>().unwrap()
        / 1_000_000_000
}

fn results(shell: &Shell, file: &str) -> String {
    fs::read_to_string(shell.path(file)).unwrap()
}

#[test]
fn a_renamed_or_moved_file_is_not_paid_again_unasked() {
    let (shell, _) = Shell::on_devnet("");
    shell.write("May.csv", sheet(&[3, 4]));
    shell.ok("pay May.csv --yes");
    fs::rename(shell.path("May.csv"), shell.path("June.csv")).unwrap();
    shell.fails("pay June.csv --yes", 2, "--accept lookalikes");
    shell.fails("pay June.csv --yes --accept rounded-memos", 2, "--accept lookalikes");
    let mut piped = shell.command("pay June.csv").stdin(Stdio::piped()).spawn().unwrap();
    drop(piped.stdin.take().unwrap().write_all(b"y\n"));
    assert_eq!(piped.wait().unwrap().code(), Some(2));

    fs::create_dir(shell.path("done")).unwrap();
    shell.write("done/May.csv", sheet(&[3, 4]));
    shell.fails("pay done/May.csv --yes", 5, "--held settle");
    assert_eq!(shell.json("outbox unrecorded --db done/payouts.sqlite").as_array().unwrap().len(), 2);
    shell.ok("pay done/May.csv --yes --held settle");
    assert_eq!((results(&shell, "done/May.results.csv"), received(&shell, 0)), (results(&shell, "May.results.csv"), 3));

    shell.ok("pay June.csv --yes --accept lookalikes");
    assert_eq!(received(&shell, 0), 6);
}

#[test]
fn two_files_are_not_one_batch() {
    let (shell, _) = Shell::on_devnet("");
    for name in ["payroll.05", "payroll.06"] {
        shell.write(name, sheet(&[3, 4]));
    }
    shell.ok("pay payroll.05 --yes");
    shell.ok("pay payroll.05 --yes");
    shell.fails("pay payroll.06 --yes", 2, "paid from the file \"payroll.05\"");

    shell.write("export.csv", sheet(&[5, 6]));
    shell.ok("pay export.csv --yes");
    shell.write("export.csv", sheet(&[5, 6, 7]));
    shell.ok("pay export.csv --yes");
    let next_month = SystemTime::now() + Duration::from_secs(30 * 86_400);
    File::options().write(true).open(shell.path("export.csv")).unwrap().set_modified(next_month).unwrap();
    shell.fails("pay export.csv --yes", 2, "--accept reused-batch");
    shell.write("export.csv", sheet(&[5, 8, 7]));
    shell.fails("pay export.csv --yes", 2, "no longer in the file");
    shell.ok("pay export.csv --yes --accept reused-batch");
    assert_eq!([0, 1].map(|number| received(&shell, number)), [3 + 5, 4 + 6 + 8]);
}

#[test]
fn results_that_the_record_does_not_know_stop_it() {
    let (shell, _) = Shell::on_devnet("");
    shell.write("april.csv", sheet(&[9]));
    shell.ok("pay april.csv --yes");
    let yesterday = fs::read(shell.path("payouts.sqlite")).unwrap();
    shell.write("may.csv", sheet(&[3, 4]));
    shell.ok("pay may.csv --yes");
    let paid = results(&shell, "may.results.csv");
    let hash = paid.split(',').find(|cell| cell.starts_with("transaction-")).unwrap();
    // The search of a new record does not reach this far back.
    shell.ok("dev time 3d");
    shell.ok("dev time 3d");

    for record in [yesterday, Vec::new()] {
        shell.write("payouts.sqlite", record);
        assert!(shell.fails("pay may.csv --yes", 2, "--accept lost-record").stderr.contains(hash));
        assert_eq!(results(&shell, "may.results.csv"), paid);
        shell.fails("pay may.csv --yes --accept lost-record", 5, hash);
        shell.ok(&format!("outbox settle may/{}/3000000000/1", stranger(0)));
        shell.ok("pay may.csv --yes --held settle");
        assert_eq!((results(&shell, "may.results.csv"), received(&shell, 1)), (paid.clone(), 4));
    }
}

#[test]
fn a_damaged_record_is_refused() {
    let (shell, _) = Shell::on_devnet("");
    shell.write("may.csv", sheet(&[3; 20]));
    shell.ok("pay may.csv --yes");
    fs::remove_file(shell.path("may.results.csv")).unwrap();
    let sql = "SELECT rootpage FROM sqlite_schema WHERE name = 'sqlite_autoindex_outbox_entries_1'";
    let page: u64 =
        rusqlite::Connection::open(shell.path("payouts.sqlite")).unwrap().query_row(sql, [], |row| row.get(0)).unwrap();
    let mut file = File::options().write(true).open(shell.path("payouts.sqlite")).unwrap();
    file.seek(SeekFrom::Start(page * 4096 - 512)).and_then(|_| file.write_all(&[0; 512])).unwrap();
    shell.fails("pay may.csv --yes", 2, "damaged");
}

#[cfg(unix)]
#[test]
fn a_signal_leaves_a_whole_record_and_true_results() {
    for (signal, code) in [("INT", Some(130)), ("TERM", Some(130)), ("KILL", None)] {
        let (shell, _) = Shell::on_devnet("--block-time 1h");
        shell.write("may.csv", sheet(&[3; 5]));
        let mut paying =
            shell.command("pay may.csv --yes -v").stderr(File::create(shell.path("log")).unwrap()).spawn().unwrap();
        while !results(&shell, "log").contains("account_put_transaction") {
            sleep(Duration::from_millis(20));
        }
        assert!(
            Command::new("sh").args(["-c", &format!("kill -{signal} {}", paying.id())]).status().unwrap().success()
        );
        assert_eq!(paying.wait().unwrap().code(), code);
        if code.is_some() {
            assert_eq!(results(&shell, "may.results.csv").matches(",sent,transaction-").count(), 5);
            assert!(
                results(&shell, "log").contains("same command again") && !shell.path("payouts.sqlite-wal").exists()
            );
        }

        fs::create_dir(shell.path("copy")).unwrap();
        for file in ["may.csv", "payouts.sqlite"] {
            fs::copy(shell.path(file), shell.path("copy").join(file)).unwrap();
        }
        assert_eq!(shell.json("pay copy/may.csv --dry-run")["counts"]["sent"], 5);
    }
}

#[test]
fn results_that_cannot_be_written_are_a_failure() {
    let (shell, _) = Shell::on_devnet("--block-time 1h");
    shell.write("may.csv", sheet(&[3]));
    fs::create_dir(shell.path("out")).unwrap();
    let mut paying = shell.spawn("pay may.csv --yes --results out/may.csv");
    while !shell.path("out/may.csv").exists() {
        sleep(Duration::from_millis(20));
    }
    fs::remove_dir_all(shell.path("out")).unwrap();
    let status = loop {
        shell.ok("dev mine");
        sleep(Duration::from_millis(200));
        if let Some(status) = paying.0.try_wait().unwrap() {
            break status;
        }
    };
    assert_eq!((status.code(), received(&shell, 0)), (Some(6), 3));
}

#[test]
fn a_reader_needs_no_file_of_its_own_beside_the_database() {
    let (shell, _) = Shell::on_devnet("");
    shell.write("may.csv", sheet(&[3]));
    shell.ok("pay may.csv --yes");
    shell.ok(&format!("index --to {}", shell.height()));
    // Root may write anywhere, but nobody can make a file where a folder is.
    for blocked in ["payouts.sqlite-shm", "index.sqlite-shm"] {
        fs::create_dir(shell.path(blocked)).unwrap();
    }
    assert_eq!(shell.json("pay may.csv --dry-run")["counts"]["paid"], 1);
    assert!(shell.ok(&format!("history {}", stranger(0))).contains("+3"));
}

#[test]
fn a_spreadsheet_shows_the_results_as_the_same_text() {
    let (shell, _) = Shell::on_devnet("");
    let rows = [("0042", "18446744073709551615"), ("3E7", ""), ("Renée", "77")];
    let rows = rows.iter().zip(0..).map(|((id, memo), number)| format!("{id},{},10,{memo}\n", stranger(number)));
    shell.write("ids.csv", format!("id,to,amount,memo\n{}", rows.collect::<String>()));
    for _ in 0..2 {
        shell.ok("pay ids.csv --yes");
    }
    let written = results(&shell, "ids.results.csv");
    assert!(written.starts_with('\u{feff}') && written.contains(",Renée,") && written.contains(",77,"), "{written}");
    for text in ["0042", "18446744073709551615", "3E7"] {
        assert!(written.contains(&format!("\"=\"\"{text}\"\"\"")), "{written}");
    }
    assert_eq!(received(&shell, 0), 10);
}
