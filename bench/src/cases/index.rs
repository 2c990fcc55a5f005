//! How fast the index stores a chain, how large it grows, and how fast it gives a page of history.

use std::{
    collections::HashMap,
    env, fs,
    path::Path,
    sync::{Mutex, PoisonError},
    time::{Duration, SystemTime},
};

use casper_sdk::{
    engine::LocalChain,
    prelude::*,
    rpc::{Endpoint, Request, Transport, TransportFuture},
    store::{Index, Indexer},
};
use futures_util::future::try_join_all;
use rusqlite::{Connection, params_from_iter, types::Value};
use serde_json::json;

use super::{
    ensure,
    load::{FULL_BLOCK, NODE_RATE, fill_a_block},
};
use crate::{
    Result,
    limited::LimitedNode,
    report::{Report, Row},
    runtime,
    server::Server,
    timing::{contender, race, timed},
};

const FULL_BLOCKS: u64 = 40;
const EMPTY_BLOCKS: u64 = 10_000;
const SHARED_BLOCKS: u64 = 8000;
const ROWS_IN_A_COMMIT: usize = 4000;
const PAGE: usize = 100;

pub fn run(report: &mut Report) -> Result {
    let (folder, runtime) = (tempfile::tempdir()?, runtime()?);
    let busy = LocalChain::builder().manual_blocks().build()?;
    for _ in 0..FULL_BLOCKS {
        runtime.block_on(fill_a_block(&busy))?;
    }
    let (file, transfers) = (folder.path().join("busy.sqlite"), (FULL_BLOCKS * FULL_BLOCK) as f64);
    let (time, bytes) = store(&busy, &file)?;
    ensure(count_of(&file, "transfers")? == FULL_BLOCKS * FULL_BLOCK, "every transfer was stored")?;
    let name = format!("Index on SQLite, transfers ({:.0} bytes each)", bytes / transfers);
    report.add(Row::rate(name, transfers / time.as_secs_f64(), "a second").ours(time).target(5000.0))?;
    let baseline = sqlite_alone(&file)?;
    report.add(Row::overhead("The same, against SQLite alone", time, baseline).target(1.5))?;
    let in_process = time_to_index(
        &busy,
        Endpoint::custom(Remembering { node: Box::new(busy.transport()), replies: Mutex::default() }),
        &folder.path().join("direct.sqlite"),
    )?;
    report.add(Row::overhead("The same, from a node with no HTTP", in_process, baseline).target(1.5))?;

    let idle = LocalChain::new()?;
    idle.advance_blocks(EMPTY_BLOCKS)?;
    let (time, bytes) = store(&idle, &folder.path().join("idle.sqlite"))?;
    let name = format!("Index on SQLite, empty blocks ({:.0} bytes each)", bytes / EMPTY_BLOCKS as f64);
    report.add(Row::rate(name, EMPTY_BLOCKS as f64 / time.as_secs_f64(), "a second").ours(time))?;

    report.add(history(&file, busy.key(1).public_key())?)?;
    match env::var("CASPER_POSTGRES_URL") {
        Ok(url) => report.add(workers(&idle, &url)?),
        Err(_) => Ok(eprintln!("skipping several index workers, which need CASPER_POSTGRES_URL")),
    }
}

/// The best time to index the whole chain into a new file, and that file's size in bytes.
fn store(chain: &LocalChain, file: &Path) -> Result<(Duration, f64)> {
    let node = remembering_node(chain)?;
    let best = time_to_index(chain, node.url().into(), file)?;
    Connection::open(file)?.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
    Ok((best, fs::metadata(file)?.len() as f64))
}

fn time_to_index(chain: &LocalChain, node: Endpoint, file: &Path) -> Result<Duration> {
    let (runtime, tip, mut best) = (runtime()?, chain.tip().height(), Duration::MAX);
    // The first round only teaches the node its replies.
    for round in (0..4).rev() {
        let file = if round == 0 { file.to_owned() } else { file.with_extension(round.to_string()) };
        let index = async { Indexer::open(&file, &Client::connect(node.clone()).await?).await?.until(tip).run().await };
        best = best.min(timed(|| Ok(runtime.block_on(index)?))?.1);
    }
    Ok(best)
}

/// The best time to insert an index's rows into an empty copy of its tables, as durably and in commits as large.
fn sqlite_alone(index: &Path) -> Result<Duration> {
    const TABLES: [(&str, &str); 4] =
        [("blocks", "height"), ("transactions", "block_height"), ("transfers", "block_height"), ("accounts", "0 + 0")];
    let (source, mut rows) = (Connection::open(index)?, Vec::new());
    for (table, height) in TABLES {
        let mut query = source.prepare(&format!("SELECT {height}, * FROM {table}"))?;
        let width = query.column_count();
        let insert = format!("INSERT INTO {table} VALUES (?{})", ", ?".repeat(width - 2));
        let read = |row: &rusqlite::Row<'_>| {
            Ok((
                row.get::<_, i64>(0)?,
                insert.clone(),
                (1..width).map(|at| row.get(at)).collect::<rusqlite::Result<Vec<Value>>>()?,
            ))
        };
        rows.extend(query.query_map([], read)?.collect::<rusqlite::Result<Vec<_>>>()?);
    }
    rows.sort_by_key(|(height, ..)| *height);
    let mut best = Duration::MAX;
    for round in 0..3 {
        let file = index.with_extension(format!("alone-{round}"));
        fs::copy(index, &file)?;
        let mut connection = Connection::open(&file)?;
        connection.execute_batch(&TABLES.map(|(table, _)| format!("DELETE FROM {table};")).concat())?;
        connection.execute_batch("VACUUM; PRAGMA wal_checkpoint(TRUNCATE); PRAGMA synchronous = FULL")?;
        let insert_all = || {
            for rows in rows.chunks(ROWS_IN_A_COMMIT) {
                let transaction = connection.transaction()?;
                for (_, insert, values) in rows {
                    transaction.prepare_cached(insert)?.execute(params_from_iter(values))?;
                }
                transaction.commit()?;
            }
            Ok(())
        };
        best = best.min(timed(insert_all)?.1);
    }
    Ok(best)
}

/// It works out each reply only once, so that the node is not the limit.
fn remembering_node(chain: &LocalChain) -> Result<Server> {
    let (node, runtime, replies) = (chain.transport(), runtime()?, Mutex::new(HashMap::<String, String>::new()));
    Server::rpc(Duration::ZERO, move |method, params| {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }).to_string();
        if let Some(reply) = replies.lock().ok()?.get(&request) {
            return Some(reply.clone());
        }
        let reply = async { node.send(Request::Rpc(request.as_bytes())).await?.read_to_end(usize::MAX).await };
        let reply = String::from_utf8(runtime.handle().block_on(reply).ok()?).ok()?;
        replies.lock().ok()?.insert(request, reply.clone());
        Some(reply)
    })
}

/// The same with no socket, as a transport.
#[derive(Debug)]
struct Remembering {
    node: Box<dyn Transport>,
    replies: Mutex<HashMap<Vec<u8>, Vec<u8>>>,
}

impl Transport for Remembering {
    fn send<'a>(&'a self, request: Request<'a>) -> TransportFuture<'a> {
        let Request::Rpc(body) = request else { return self.node.send(request) };
        let replies = || self.replies.lock().unwrap_or_else(PoisonError::into_inner);
        Box::pin(async move {
            if let Some(reply) = replies().get(body) {
                return Ok(reply.clone().into());
            }
            let reply = self.node.send(request).await?.read_to_end(usize::MAX).await?;
            replies().insert(body.to_vec(), reply.clone());
            Ok(reply.into())
        })
    }
}

fn count_of(file: &Path, table: &str) -> Result<u64> {
    let count: i64 =
        Connection::open(file)?.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0))?;
    Ok(count.try_into()?)
}

/// Every transfer is the payee's, which is the worst case for its history.
fn history(file: &Path, payee: PublicKey) -> Result<Row> {
    let runtime = &runtime()?;
    let open = |transfers: u64| -> Result<Index> {
        let grown = file.with_extension(format!("of-{transfers}"));
        fs::copy(file, &grown)?;
        repeat_its_blocks(&grown, transfers.div_ceil(FULL_BLOCKS * FULL_BLOCK))?;
        ensure(count_of(&grown, "transfers")? >= transfers, "the index has grown")?;
        Ok(runtime.block_on(Index::open(grown))?)
    };
    let indexes = [open(100_000)?, open(1_000_000)?];
    let [small, large] = race(indexes.each_ref().map(|index| {
        contender(move || {
            let page = runtime.block_on(index.history(payee, None, PAGE))?;
            ensure(page.items.len() == PAGE, "the page is full")
        })
    }))?;
    Ok(Row::figure("10 × the index: a page of 1,000,000 transfers", large.div_duration_f64(small), "× the time")
        .ours(large)
        .target(2.0))
}

/// Copies the rows to later heights, until they are there this many times.
fn repeat_its_blocks(file: &Path, times: u64) -> Result {
    let mut script = "BEGIN;".to_owned();
    for (table, height) in [("blocks", "height"), ("transactions", "block_height"), ("transfers", "block_height")] {
        script += &format!("CREATE TEMP TABLE copy AS SELECT * FROM {table} WHERE {height} > 0;");
        let repeat =
            format!("UPDATE copy SET {height} = {height} + {FULL_BLOCKS}; INSERT INTO {table} SELECT * FROM copy;");
        script += &repeat.repeat(times as usize - 1);
        script += "DROP TABLE copy;";
    }
    script += &format!("UPDATE index_ranges SET last_height = {}; COMMIT;", times * FULL_BLOCKS);
    Ok(Connection::open(file)?.execute_batch(&script)?)
}

fn workers(chain: &LocalChain, server_url: &str) -> Result<Row> {
    let runtime = runtime()?;
    let (server, connection) = runtime.block_on(tokio_postgres::connect(server_url, tokio_postgres::NoTls))?;
    runtime.spawn(connection);
    let time_with = |count: usize| -> Result<Duration> {
        let name = format!("casper_bench_{}", SystemTime::UNIX_EPOCH.elapsed()?.as_micros());
        runtime.block_on(server.batch_execute(&format!("CREATE DATABASE {name}")))?;
        let url = format!("{}/{name}", server_url.rsplit_once('/').ok_or("the URL names no database")?.0);
        let nodes = (0..count).map(|_| LimitedNode::overall(chain, NODE_RATE)).collect::<Result<Vec<_>>>()?;
        let work = async |node: &LimitedNode| {
            let indexer = Indexer::open(&url, &Client::connect(node.url()).await?).await?.until(SHARED_BLOCKS);
            indexer.run().await
        };
        let timing = timed(|| Ok(runtime.block_on(try_join_all(nodes.iter().map(work)))?));
        runtime.block_on(server.batch_execute(&format!("DROP DATABASE {name} WITH (FORCE)")))?;
        Ok(timing?.1)
    };
    let (one, four) = (time_with(1)?, time_with(4)?);
    Ok(Row::rate("4 index workers on 4 throttled nodes, against 1", one.div_duration_f64(four), "× as fast")
        .ours(four)
        .target(3.2))
}
