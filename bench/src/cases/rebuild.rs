//! What rebuilding a projection costs beyond its handlers' own SQL.

use std::{fs, path::Path, time::Duration};

use casper_sdk::{
    contract::OdraInstall,
    engine::LocalChain,
    prelude::*,
    store::{FeedItem, FeedRecord, HandlerError, Index, Indexer, Projection, Sql},
};
use rusqlite::{Connection, OptionalExtension, params};

use super::{
    ensure,
    memory::{in_a_child, resident_bytes},
};
use crate::{
    Result,
    report::{Report, Row},
    runtime,
    timing::timed,
};

pub(super) const CHILD: &str = "rebuild";
const MADE: u64 = 100;
const EVENTS: u64 = 100_000;
/// As many as a projection commits at once.
const EVENTS_IN_A_COMMIT: usize = 2000;

const TABLES: [(&str, &str); 2] = [
    ("payments", "token TEXT, time BIGINT, transaction_hash TEXT, recipient TEXT, amount TEXT"),
    ("totals", "recipient TEXT PRIMARY KEY, amount TEXT"),
];
const INSERT: &str = "INSERT INTO payments VALUES ($1, $2, $3, $4, $5)";
const SELECT: &str = "SELECT amount FROM totals WHERE recipient = $1";
const UPSERT: &str = "INSERT INTO totals VALUES ($1, $2) ON CONFLICT (recipient) DO UPDATE SET amount = $2";

type Transfer = (Key, Key, U256);

pub fn run(report: &mut Report) -> Result {
    let (folder, runtime, chain) = (tempfile::tempdir()?, runtime()?, LocalChain::new()?);
    let (client, seed) = (chain.client(), folder.path().join("seed.sqlite"));
    let token = runtime.block_on(index_some_transfers(&chain, &seed))?;
    let [small, large] = [EVENTS, 10 * EVENTS].map(|events| folder.path().join(events.to_string()));
    let last = grow(&seed, &small, EVENTS)?;
    let index = runtime.block_on(Index::open(&small))?;
    let rows = runtime.block_on(handlers_values(&index))?;

    let version = |version| {
        let read_decimals = move |state: casper_sdk::client::State, _| async move {
            Cep18::new(state.contract(token).await?).decimals().await
        };
        let projection = projection(&index, version, token, last)
            .on_dynamic_event(token, "Mint", |sql, _, _| Ok(sql.prefetched::<u8>("decimals").map(drop)?));
        projection.prefetch(&client, "decimals", token, "Mint", read_decimals)
    };
    runtime.block_on(version(1).run())?;
    let requests = || client.stats().iter().map(|stats| stats.requests).sum::<u64>();
    let (before, mut ours, mut baseline) = (requests(), Duration::MAX, Duration::MAX);
    for round in 2..7 {
        ours = ours.min(timed(|| Ok(runtime.block_on(version(round).run())?))?.1);
        let rebuilt = totals(&small)?;
        baseline = baseline.min(timed(|| sql_alone(&small, &rows))?.1);
        ensure(rebuilt == totals(&small)? && rows.len() as u64 == EVENTS, "both give the same totals")?;
    }
    report.add(Row::overhead("Rebuilding a projection of 100,000 events", ours, baseline).target(2.0))?;
    report.add(Row::figure("Requests of that rebuild", (requests() - before) as f64, "requests").target(0.0))?;

    if cfg!(target_os = "linux") {
        let large_last = grow(&seed, &large, 10 * EVENTS)?;
        let peak = |file: &Path, last: u64| {
            in_a_child(&[CHILD, &file.to_string_lossy(), &token.to_string(), &last.to_string()])
        };
        let (few, many) = (peak(&small, last)?, peak(&large, large_last)?);
        let name = format!("10 × the events: rebuilding 1,000,000 ({:.0} MB)", many / 1e6);
        report.add(Row::figure(name, many / few, "× the memory").target(1.1))?;
    }
    Ok(())
}

/// Prints the whole process's peak, in bytes.
pub(super) async fn child(file: &str, token: &str, last: &str) -> Result {
    projection(&Index::open(file).await?, 100, token.parse()?, last.parse()?).run().await?;
    println!("{}", resident_bytes("VmHWM:")?);
    Ok(())
}

fn projection(index: &Index, version: u32, token: PackageHash, last: u64) -> Projection {
    let projection =
        TABLES.iter().fold(index.projection("payments", version), |it, (name, columns)| it.table(*name, *columns));
    projection.on_event(token, "Transfer", add_payment).until(last)
}

fn add_payment(sql: &mut Sql<'_>, item: &FeedItem, (_, to, amount): Transfer) -> std::result::Result<(), HandlerError> {
    sql.execute(INSERT, &[&item.package, &item.timestamp, &item.transaction, &to, &amount])?;
    let total: U256 = sql.query(SELECT, &[&to])?.pop().map(|row| row.get(0)).transpose()?.unwrap_or_default();
    sql.execute(UPSERT, &[&to, &(total + amount)])?;
    Ok(())
}

type Values = (String, i64, String, String, U256);

/// What the handler's statements are given, made beforehand.
async fn handlers_values(index: &Index) -> Result<Vec<Values>> {
    let mut rows = Vec::new();
    for item in index.feed(None, usize::MAX).await?.items {
        if let (FeedRecord::Event(event), Some(token)) = (&item.record, item.package)
            && let Ok((_, to, amount)) = event.decode::<Transfer>()
        {
            rows.push((
                token.to_string(),
                item.timestamp.millis().try_into()?,
                item.transaction.to_string(),
                to.to_string(),
                amount,
            ));
        }
    }
    Ok(rows)
}

/// The same statements on the same file, with the same durability and as many commits.
fn sql_alone(file: &Path, rows: &[Values]) -> Result {
    let mut connection = Connection::open(file)?;
    connection.execute_batch("PRAGMA synchronous = FULL")?;
    for (name, columns) in TABLES {
        connection.execute_batch(&format!("DROP TABLE {name}; CREATE TABLE {name} ({columns})"))?;
    }
    for rows in rows.chunks(EVENTS_IN_A_COMMIT) {
        let transaction = connection.transaction()?;
        for (token, time, hash, to, amount) in rows {
            transaction.prepare_cached(INSERT)?.execute(params![token, time, hash, to, amount.to_string()])?;
            let total: Option<String> =
                transaction.prepare_cached(SELECT)?.query_row([to], |row| row.get(0)).optional()?;
            let total: U256 = total.map(|total| total.parse()).transpose()?.unwrap_or_default();
            transaction.prepare_cached(UPSERT)?.execute(params![to, (total + *amount).to_string()])?;
        }
        transaction.commit()?;
    }
    Ok(())
}

fn totals(file: &Path) -> Result<String> {
    let sql = "SELECT group_concat(recipient || amount ORDER BY recipient) FROM totals";
    Ok(Connection::open(file)?.query_row(sql, [], |row| row.get(0))?)
}

/// Block 1 installs the token, and each later one has a transfer.
async fn index_some_transfers(chain: &LocalChain, file: &Path) -> Result<PackageHash> {
    let (client, owner) = (chain.client(), chain.key(0));
    let args = args! { "name" => "C", "symbol" => "C", "decimals" => 0u8, "initial_supply" => U256::from(u64::MAX), "motto" => "" };
    let install = OdraInstall::new(include_bytes!("../../../contracts/wasm/club.wasm").to_vec(), "club", args);
    client.send(install.into_tx(), &owner).await?.wait().await?.into_success()?;
    let token = Cep18::new(client.contract(ContractId::named(owner.public_key(), "club")).await?);
    for number in 1..=MADE {
        let transfer = token.transfer(AccountHash::new([number as u8; 32]), number.into())?;
        client.send(transfer, &owner).await?.wait().await?.into_success()?;
    }
    let package = token.contract().package_hash();
    Indexer::open(file, &client).await?.contracts([package]).until(1 + MADE).run().await?;
    Connection::open(file)?.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
    Ok(package)
}

/// Copies the transfers' blocks to later heights, until there are this many. It gives the last height.
fn grow(seed: &Path, file: &Path, events: u64) -> Result<u64> {
    fs::copy(seed, file)?;
    let mut script = "BEGIN;".to_owned();
    for (table, height) in [("blocks", "height"), ("transactions", "block_height"), ("events", "block_height")] {
        script += &format!("CREATE TEMP TABLE copy AS SELECT * FROM {table} WHERE {height} > 1;");
        let repeat = format!("UPDATE copy SET {height} = {height} + {MADE}; INSERT INTO {table} SELECT * FROM copy;");
        script += &repeat.repeat((events / MADE) as usize - 1);
        script += "DROP TABLE copy;";
    }
    script += &format!("UPDATE index_ranges SET last_height = {}; COMMIT;", 1 + events);
    Connection::open(file)?.execute_batch(&script)?;
    Ok(1 + events)
}
