//! SQLite, on tokio's threads for blocking work.

use std::{
    fs,
    path::Path,
    sync::{Arc, Mutex},
    time::Duration,
};

use rusqlite::{
    CachedStatement, Connection, ErrorCode, OpenFlags, Params, ToSql, TransactionBehavior, params_from_iter,
    types::{Null, ValueRef},
};

use super::{Batch, Ending, Names, Result, Row, Session, Value, batch::Step};
use crate::{lock::lock, store::StoreError};

pub(super) const TABLE_NAMES: &str =
    "SELECT name FROM sqlite_schema WHERE type IN ('table', 'view') AND substr(name, 1, 7) <> 'sqlite_'";

const LONGEST_WAIT_FOR_A_LOCK: Duration = Duration::from_secs(10);

pub(crate) struct Sqlite {
    pub(super) name: String,
    connection: Arc<Mutex<Connection>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Create,
    Existing,
}

impl Sqlite {
    pub(super) async fn open(path: &Path, access: Access) -> Result<Self> {
        // Behind `./`, a name that begins with `file:` is not taken for a URI.
        let (name, path) = (path.display().to_string(), Path::new(".").join(path));
        let open = move || {
            let opened = open_for_writing(&path, access);
            let is_read_only = |error: &rusqlite::Error| {
                matches!(error.sqlite_error_code(), Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly))
            };
            match opened {
                Err(error) if access == Access::Existing && is_read_only(&error) => {
                    open_read_only(&path).or(Err(error))
                }
                opened => opened,
            }
        };
        let connection = Arc::new(Mutex::new(off_thread(&name, open).await?));
        Ok(Self { name, connection })
    }

    pub(super) async fn check_integrity(&self, table: String) -> Result<()> {
        let check = move |connection: &mut Connection| {
            connection.query_row(&format!("PRAGMA integrity_check('{table}')"), [], |row| row.get::<_, String>(0))
        };
        match self.with(check).await? {
            finding if finding == "ok" => Ok(()),
            finding => Err(damaged(self.name.clone(), &finding)),
        }
    }

    pub(super) async fn checkpoint(&self) -> Result<()> {
        self.with(|connection| connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)")).await
    }

    /// Lets readers go on while a worker writes.
    pub(super) async fn use_write_ahead_log(&self) -> Result<()> {
        self.with(|connection| connection.execute_batch("PRAGMA journal_mode = WAL")).await
    }

    pub(super) async fn query(&self, sql: &str, parameters: Vec<Value>) -> Result<Vec<Row>> {
        let sql = sql.to_owned();
        self.with(move |connection| query(connection, &sql, &parameters)).await
    }

    pub(super) async fn query_as<T: Send + 'static>(
        &self,
        sql: &str,
        parameters: Vec<Value>,
        convert: impl Fn(Row) -> Result<T> + Send + 'static,
    ) -> Result<Vec<T>> {
        let sql = dialect(sql);
        let query = move |connection: &mut Connection| {
            let mut statement = connection.prepare_cached(&sql)?;
            let width = statement.column_count();
            statement.query_map(bound(&parameters), |row| read(row, width).map(&convert))?.collect()
        };
        self.with(query).await?
    }

    pub(super) async fn commit(&self, batch: Arc<Batch>, names: Names) -> Result<bool> {
        self.with(move |connection| commit(connection, &batch, names)).await
    }

    pub(super) async fn transact<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut dyn Session) -> Result<Ending<T>> + Send + 'static,
    ) -> Result<T> {
        let name = self.name.clone();
        self.with(move |connection| Ok(transact(connection, &name, work))).await?
    }

    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        let connection = self.connection.clone();
        off_thread(&self.name, move || work(&mut lock(&connection))).await
    }
}

fn open_for_writing(path: &Path, access: Access) -> rusqlite::Result<Connection> {
    let mut flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    flags.set(OpenFlags::SQLITE_OPEN_CREATE, access == Access::Create);
    // A commit must outlast a power cut. On macOS only `fullfsync` reaches the disk.
    prepare(Connection::open_with_flags(path, flags)?, "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")
}

/// A reader of a write-ahead log usually makes files beside it. Where it cannot, no writer is at work either.
fn open_read_only(path: &Path) -> rusqlite::Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX | OpenFlags::SQLITE_OPEN_URI;
    let mut log = path.as_os_str().to_owned();
    log.push("-wal");
    let has_a_log = fs::metadata(log).is_ok_and(|log| log.len() > 0);
    // `immutable` would ignore the log. With no locks and in exclusive mode, SQLite keeps the log's index in memory.
    let options = if has_a_log { "vfs=unix-none" } else { "immutable=1" };
    let escaped: String = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    prepare(Connection::open_with_flags(format!("file:{escaped}?{options}"), flags)?, "PRAGMA locking_mode = EXCLUSIVE")
}

fn prepare(connection: Connection, settings: &str) -> rusqlite::Result<Connection> {
    connection.busy_timeout(LONGEST_WAIT_FOR_A_LOCK)?;
    connection.set_prepared_statement_cache_capacity(64);
    connection.execute_batch(settings)?;
    // SQLite opens the log only at the first read.
    connection.query_row("SELECT COUNT(*) FROM sqlite_schema", [], |_| Ok(()))?;
    Ok(connection)
}

fn damaged(database: String, finding: &str) -> StoreError {
    let finding = finding.lines().find(|line| !line.starts_with("***")).unwrap_or_default();
    StoreError::CannotOpen { database, reason: format!("it is damaged ({finding}); restore it from a backup") }
}

pub(crate) fn query(connection: &Connection, sql: &str, parameters: &[Value]) -> rusqlite::Result<Vec<Row>> {
    let mut statement = connection.prepare_cached(&dialect(sql))?;
    let width = statement.column_count();
    statement.query_map(bound(parameters), |row| read(row, width))?.collect()
}

fn read(row: &rusqlite::Row<'_>, width: usize) -> rusqlite::Result<Row> {
    let mut columns = Vec::with_capacity(width);
    for index in 0..width {
        columns.push(column(row, index)?);
    }
    Ok(Row::new(columns))
}

pub(crate) fn commit(connection: &mut Connection, batch: &Batch, names: Names) -> rusqlite::Result<bool> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    for step in batch.steps() {
        if !take_step(&transaction, &step, names)? {
            return Ok(false);
        }
    }
    transaction.commit().map(|()| true)
}

pub(crate) fn transact<T>(
    connection: &mut Connection,
    name: &str,
    work: impl FnOnce(&mut dyn Session) -> Result<Ending<T>>,
) -> Result<T> {
    let transaction =
        connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(|it| failure(name, &it))?;
    match work(&mut Open { connection: &transaction, name })? {
        Ending::Commit(value) => transaction.commit().map(|()| value).map_err(|error| failure(name, &error)),
        Ending::RollBack(value) => Ok(value),
    }
}

struct Open<'a> {
    connection: &'a Connection,
    name: &'a str,
}

impl Open<'_> {
    /// SQLite numbers `$2` and `$1` as they come, so each is bound by its name.
    fn prepare(&self, sql: &str, parameters: &[Value]) -> rusqlite::Result<CachedStatement<'_>> {
        let mut statement = self.connection.prepare_cached(sql)?;
        for place in 1..=statement.parameter_count() {
            let name = statement.parameter_name(place);
            let number = name.map_or(Some(place), |name| name[1..].parse().ok());
            let value = number.and_then(|number| parameters.get(number.checked_sub(1)?));
            let value = value.ok_or_else(|| rusqlite::Error::InvalidParameterName(name.unwrap_or("?").to_owned()))?;
            statement.raw_bind_parameter(place, as_parameter(value))?;
        }
        Ok(statement)
    }
}

impl Session for Open<'_> {
    fn execute(&mut self, sql: &str, parameters: &[Value]) -> Result<u64> {
        let changed = self.prepare(sql, parameters).and_then(|mut statement| statement.raw_execute());
        changed.map(|changed| changed as u64).map_err(|error| failure(self.name, &error))
    }

    fn query(&mut self, sql: &str, parameters: &[Value]) -> Result<Vec<Row>> {
        let rows = self.prepare(sql, parameters).and_then(|mut statement| {
            let width = statement.column_count();
            statement.raw_query().mapped(|row| read(row, width)).collect()
        });
        rows.map_err(|error| failure(self.name, &error))
    }
}

/// Returns whether the batch may go on.
fn take_step(connection: &Connection, step: &Step, names: Names) -> rusqlite::Result<bool> {
    match step {
        Step::Run { sql, parameters, is_condition } => {
            let changed = connection.prepare_cached(&dialect(&names.apply(sql)))?.execute(bound(parameters))?;
            Ok(changed > 0 || !is_condition)
        }
        Step::Insert { rows, is_condition } => {
            let mut statement = connection.prepare_cached(&dialect(&rows.sql(1, names)))?;
            for row in rows.values.chunks(rows.width()) {
                if statement.execute(bound(row))? == 0 && *is_condition {
                    return Ok(false);
                }
            }
            Ok(true)
        }
        // SQLite has only one writer at a time.
        Step::Lock => Ok(true),
    }
}

pub(super) fn dialect(sql: &str) -> String {
    let sql = sql.replace('$', "?");
    if !sql.contains('{') {
        return sql;
    }
    sql.replace("{now}", "CAST(unixepoch('subsec') * 1000 AS INTEGER)")
        // Any numeric type would round what does not fit in 63 bits.
        .replace("{amount}", "TEXT")
        .replace("{serial}", "INTEGER PRIMARY KEY")
}

/// Any column can hold a value of any type, and a row that a user wrote must not fail the query.
fn column(row: &rusqlite::Row<'_>, index: usize) -> rusqlite::Result<Value> {
    Ok(match row.get_ref(index)? {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Integer(number),
        ValueRef::Text(text) => match simdutf8::basic::from_utf8(text) {
            Ok(text) => Value::Text(text.into()),
            Err(_) => Value::Text(String::from_utf8_lossy(text).into()),
        },
        ValueRef::Real(number) => Value::Text(format!("{number:e}")),
        ValueRef::Blob(_) => Value::Text(char::REPLACEMENT_CHARACTER.into()),
    })
}

fn bound(values: &[Value]) -> impl Params {
    params_from_iter(values.iter().map(as_parameter))
}

fn as_parameter(value: &Value) -> &dyn ToSql {
    match value {
        Value::Null => &Null,
        Value::Bool(value) => value,
        Value::Integer(number) => number,
        Value::Text(text) => text,
    }
}

async fn off_thread<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> rusqlite::Result<T> + Send + 'static,
) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await.map_err(|error| StoreError::failed(error.to_string()))?;
    done.map_err(|error| failure(name, &error))
}

fn failure(name: &str, error: &rusqlite::Error) -> StoreError {
    let (database, reason) = (name.to_owned(), error.to_string());
    match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => StoreError::Unavailable { database, reason },
        Some(ErrorCode::DatabaseCorrupt) => damaged(database, &reason),
        Some(ErrorCode::NotADatabase) => StoreError::NotOurs { database },
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly) => StoreError::CannotOpen { database, reason },
        _ => StoreError::failed(format!("{database}: {reason}")),
    }
}
