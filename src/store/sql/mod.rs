//! One way to run SQL on SQLite and on PostgreSQL.
//!
//! Statements are written once, with `$1` for parameters and these words in braces where the dialects differ:
//!
//! | Word | Means |
//! |---|---|
//! | `{now}` | The database's clock, in milliseconds, so that the workers' own clocks do not matter |
//! | `{amount}` | The type of an exact integer of any size |
//! | `{list}` | The values that [`Database::query_in`] is given |
//! | `{serial}` | The type of a primary key that counts up |
//!
//! In a migration, a statement that begins with `{sqlite}` or `{postgres}` runs only there.

mod batch;
#[cfg(feature = "postgres")]
mod postgres;
mod session;
pub(crate) mod sqlite;
mod value;

use std::{ffi::OsStr, fmt, path::Path, sync::Arc};

pub(crate) use batch::{Batch, Rows};
pub(crate) use session::{Ending, Session};
pub(crate) use value::{FromValue, Row, Value, replace_nul, values};

use super::StoreError;
pub(crate) use super::names::Names;

const VALUES_IN_A_LIST: usize = 500;

type Result<T> = std::result::Result<T, StoreError>;

/// A connection that clones share. It connects again after an outage.
#[derive(Clone)]
pub(super) struct Database {
    driver: Driver,
    /// It may hold a password.
    location: Arc<OsStr>,
    pub(super) names: Names,
}

#[derive(Clone)]
enum Driver {
    Sqlite(Arc<sqlite::Sqlite>),
    #[cfg(feature = "postgres")]
    Postgres(Arc<postgres::Postgres>),
    #[cfg(test)]
    Simulated(crate::simulation::Connection),
}

impl Database {
    pub(super) fn is_url(location: &OsStr) -> bool {
        location.to_string_lossy().contains("://")
    }

    /// Whether opening it would create a file.
    pub(super) fn is_missing_file(location: &OsStr) -> bool {
        !Self::is_url(location)
            && !is_server_settings(&location.to_string_lossy())
            && Path::new(location).try_exists().is_ok_and(|exists| !exists)
    }

    pub(super) async fn open(location: &OsStr) -> Result<Self> {
        Self::open_with(location, sqlite::Access::Create).await
    }

    /// It can still be written to, unless it is a file on a read-only disk.
    pub(super) async fn open_for_reading(location: &OsStr) -> Result<Self> {
        Self::open_with(location, sqlite::Access::Existing).await
    }

    async fn open_with(location: &OsStr, access: sqlite::Access) -> Result<Self> {
        Ok(Self { driver: Self::connect(location, access).await?, location: location.into(), names: Names::Plain })
    }

    /// A second connection to the same tables.
    pub(super) async fn open_another(&self) -> Result<Self> {
        Ok(Self { names: self.names, ..Self::open_with(&self.location, sqlite::Access::Existing).await? })
    }

    async fn connect(location: &OsStr, access: sqlite::Access) -> Result<Driver> {
        #[cfg(test)]
        if let Some(connection) = crate::simulation::Connection::at(location) {
            return Ok(Driver::Simulated(connection));
        }
        let refuse = |database: String, reason: &str| Err(StoreError::CannotOpen { database, reason: reason.into() });
        let text = location.to_string_lossy();
        match text.split_once("://") {
            #[cfg(feature = "postgres")]
            Some(("postgres" | "postgresql", _)) => {
                Ok(Driver::Postgres(Box::pin(postgres::Postgres::open(&text)).await?.into()))
            }
            #[cfg(not(feature = "postgres"))]
            Some(("postgres" | "postgresql", _)) => refuse("PostgreSQL".into(), "turn on the feature `postgres`"),
            // The rest of a URL may hold a password.
            Some(_) => refuse("that URL".into(), "give a file's path for SQLite, or a postgres:// URL"),
            None if is_server_settings(&text) => refuse("that location".into(), "write it as a postgres:// URL"),
            // SQLite would make a database that vanishes with the process.
            None if text.is_empty() || text == ":memory:" => refuse(format!("{text:?}"), "give a file's path"),
            None => Ok(Driver::Sqlite(sqlite::Sqlite::open(Path::new(location), access).await?.into())),
        }
    }

    /// On SQLite each row is converted as it is read, on that thread, so that a large page is never held twice.
    pub(super) async fn query_as<T: Send + 'static>(
        &self,
        sql: &str,
        parameters: Vec<Value>,
        convert: impl Fn(Row) -> Result<T> + Send + 'static,
    ) -> Result<Vec<T>> {
        match &self.driver {
            Driver::Sqlite(sqlite) => sqlite.query_as(&self.names.apply(sql), parameters, convert).await,
            #[cfg(any(test, feature = "postgres"))]
            _ => self.query(sql, parameters).await?.into_iter().map(convert).collect(),
        }
    }

    pub(super) async fn query(&self, sql: &str, parameters: Vec<Value>) -> Result<Vec<Row>> {
        let sql = &self.names.apply(sql);
        match &self.driver {
            Driver::Sqlite(sqlite) => sqlite.query(sql, parameters).await,
            #[cfg(feature = "postgres")]
            Driver::Postgres(postgres) => postgres.query(sql, &parameters).await,
            #[cfg(test)]
            Driver::Simulated(connection) => connection.query(sql, parameters).await,
        }
    }

    /// For a query that gives exactly one row.
    pub(super) async fn query_one(&self, sql: &str, parameters: Vec<Value>) -> Result<Row> {
        self.query(sql, parameters).await?.pop().ok_or_else(|| StoreError::failed(format!("no row for: {sql}")))
    }

    /// For a query with `IN ({list})` and no other parameters. A long list takes several queries.
    pub(super) async fn query_in(&self, sql: &str, list: Vec<Value>) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for values in list.chunks(VALUES_IN_A_LIST) {
            rows.extend(self.query(&sql.replace("{list}", &placeholders(1, values.len())), values.to_vec()).await?);
        }
        Ok(rows)
    }

    /// Commits the whole batch durably, or none of it. It gives `false` if one of the batch's conditions failed.
    ///
    /// After an error, it may have been committed.
    pub(super) async fn commit(&self, batch: impl Into<Arc<Batch>>) -> Result<bool> {
        match &self.driver {
            Driver::Sqlite(sqlite) => sqlite.commit(batch.into(), self.names).await,
            #[cfg(feature = "postgres")]
            Driver::Postgres(postgres) => postgres.commit(&batch.into(), self.names).await,
            #[cfg(test)]
            Driver::Simulated(connection) => connection.commit(batch.into(), self.names).await,
        }
    }

    /// Runs `work` in one transaction, on a thread for blocking work. After an error, it may have been committed.
    pub(super) async fn transact<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut dyn Session) -> Result<Ending<T>> + Send + 'static,
    ) -> Result<T> {
        match &self.driver {
            Driver::Sqlite(sqlite) => sqlite.transact(work).await,
            #[cfg(feature = "postgres")]
            Driver::Postgres(postgres) => postgres.clone().transact(work).await,
            #[cfg(test)]
            Driver::Simulated(connection) => connection.transact(work).await,
        }
    }

    /// One of our own statements, as a [`Session`] takes it.
    pub(super) fn translate(&self, sql: &str) -> String {
        let sql = self.names.apply(sql);
        #[cfg(feature = "postgres")]
        if self.is_postgres() {
            return postgres::dialect(&sql);
        }
        sqlite::dialect(&sql)
    }

    pub(super) async fn table_names(&self) -> Result<Vec<String>> {
        let sql = match &self.driver {
            Driver::Sqlite(_) => sqlite::TABLE_NAMES,
            #[cfg(feature = "postgres")]
            Driver::Postgres(_) => postgres::TABLE_NAMES,
            #[cfg(test)]
            Driver::Simulated(_) => sqlite::TABLE_NAMES,
        };
        self.query(sql, Vec::new()).await?.into_iter().map(|mut row| row.next()).collect()
    }

    /// Changes the file's own settings, which must wait until it is known to be ours.
    pub(super) async fn prepare_for_writing(&self) -> Result<()> {
        let Some(file) = self.as_file() else { return Ok(()) };
        file.use_write_ahead_log().await
    }

    /// Fails if a file's table, or an index of it, is damaged.
    pub(super) async fn check_integrity(&self, table: &str) -> Result<()> {
        let Some(file) = self.as_file() else { return Ok(()) };
        file.check_integrity(self.names.apply(table).into()).await
    }

    /// Moves what is committed into the main file, for whoever copies that alone after a crash.
    pub(super) async fn flush(&self) {
        if let Some(file) = self.as_file() {
            // The commits are durable without this.
            drop(file.checkpoint().await);
        }
    }

    fn as_file(&self) -> Option<&sqlite::Sqlite> {
        match &self.driver {
            Driver::Sqlite(sqlite) => Some(sqlite),
            #[cfg(any(test, feature = "postgres"))]
            _ => None,
        }
    }

    pub(super) fn is_postgres(&self) -> bool {
        #[cfg(feature = "postgres")]
        if let Driver::Postgres(_) = self.driver {
            return true;
        }
        false
    }

    /// A file has one worker as a rule, so a lease that a new worker finds there was left by a crash.
    pub(super) fn is_embedded(&self) -> bool {
        #[cfg(test)]
        if let Driver::Simulated(connection) = &self.driver {
            return connection.is_embedded();
        }
        matches!(self.driver, Driver::Sqlite(_))
    }
}

/// Whether it is psql's other way to name a server, or a URL that has lost a slash. As a file's name, it would
/// show a password and begin a second, empty record.
fn is_server_settings(location: &str) -> bool {
    let is_a_setting = |word: &str| ["host=", "dbname=", "password="].iter().any(|name| word.starts_with(name));
    location.starts_with("postgres:") || location.starts_with("postgresql:") || location.split(' ').any(is_a_setting)
}

/// The file or the server, with no password.
impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match &self.driver {
            Driver::Sqlite(sqlite) => &sqlite.name,
            #[cfg(feature = "postgres")]
            Driver::Postgres(postgres) => &postgres.name,
            #[cfg(test)]
            Driver::Simulated(_) => "the simulated database",
        })
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// `$first, $first + 1, …`, for a list of `count` values.
pub(super) fn placeholders(first: usize, count: usize) -> String {
    (first..first + count).map(|number| format!("${number}")).collect::<Vec<_>>().join(", ")
}
