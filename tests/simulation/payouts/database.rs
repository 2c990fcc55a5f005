//! SQLite in memory, on the simulation's clock, reached as a server would be.

use std::{
    cell::RefCell,
    ffi::OsStr,
    sync::{Arc, Mutex, MutexGuard},
};

use rusqlite::functions::{Context, FunctionFlags};
use tokio::time;

use super::{checks, faults::Fault, process::Process, world::Clock};
use crate::store::{
    StoreError,
    sql::{Batch, Ending, Names, Row, Session, Value, sqlite},
};

thread_local! {
    /// A connection's location is its index here.
    static CONNECTIONS: RefCell<Vec<Connection>> = const { RefCell::new(Vec::new()) };
    static SHARED: RefCell<Option<Arc<Shared>>> = const { RefCell::new(None) };
}

const SCHEME: &str = "simulated://";

pub(super) struct Server {
    shared: Arc<Shared>,
    /// Whether workers take it for a file, and so clear each other's leases.
    is_embedded: bool,
}

/// Making the tables and preparing the statements would take a third of a run, so each thread does that once.
struct Shared {
    sqlite: Mutex<rusqlite::Connection>,
    clock: Arc<Mutex<Clock>>,
}

impl Shared {
    fn new(clock: Clock) -> Arc<Self> {
        let (sqlite, clock) = (rusqlite::Connection::open_in_memory().unwrap(), Arc::new(Mutex::new(clock)));
        sqlite.set_prepared_statement_cache_capacity(300);
        let current = clock.clone();
        let seconds = move |_: &mut Context<'_>| Ok((current.lock().unwrap().now().millis() as f64 + 0.5) / 1000.0);
        sqlite.create_scalar_function("unixepoch", 1, FunctionFlags::SQLITE_UTF8, seconds).unwrap();
        sqlite.execute_batch("ATTACH ':memory:' AS backup; ATTACH ':memory:' AS empty").unwrap();
        Arc::new(Self { sqlite: Mutex::new(sqlite), clock })
    }
}

impl Server {
    pub(super) fn new(clock: Clock, is_embedded: bool) -> Self {
        let shared = SHARED.with_borrow_mut(|shared| shared.get_or_insert_with(|| Shared::new(clock)).clone());
        *shared.clock.lock().unwrap() = clock;
        let server = Self { shared, is_embedded };
        server.copy("empty", "main");
        server
    }

    pub(super) fn exists_on_this_thread() -> bool {
        SHARED.with_borrow(Option::is_some)
    }

    /// Later servers of this thread begin with the tables as they are now.
    pub(super) fn keep_as_the_empty_one(&self) {
        for table in self.tables() {
            for copy in ["backup", "empty"] {
                self.sqlite()
                    .execute_batch(&format!("CREATE TABLE {copy}.{table} AS SELECT * FROM main.{table}"))
                    .unwrap();
            }
        }
    }

    pub(super) fn rows(&self, sql: &str) -> Vec<Row> {
        sqlite::query(&self.sqlite(), sql, &[]).unwrap()
    }

    /// Runs a user's statement, with their own driver.
    pub(super) fn insert_unless_there(&self, sql: &str, parameters: Vec<Option<String>>) {
        let sql = sql.replace('$', "?") + " ON CONFLICT (key) DO NOTHING";
        self.sqlite().prepare_cached(&sql).unwrap().execute(rusqlite::params_from_iter(parameters)).unwrap();
    }

    pub(super) fn back_up(&self) {
        self.copy("main", "backup");
    }

    pub(super) fn restore(&self) {
        self.copy("backup", "main");
    }

    fn copy(&self, from: &str, to: &str) {
        for table in self.tables() {
            for sql in
                [format!("DELETE FROM {to}.{table}"), format!("INSERT INTO {to}.{table} SELECT * FROM {from}.{table}")]
            {
                self.sqlite().prepare_cached(&sql).unwrap().execute([]).unwrap();
            }
        }
    }

    fn tables(&self) -> Vec<String> {
        let rows = self.rows("SELECT name FROM main.sqlite_schema WHERE type = 'table'");
        rows.into_iter().map(|mut row| row.next().unwrap()).collect()
    }

    fn sqlite(&self) -> MutexGuard<'_, rusqlite::Connection> {
        self.shared.sqlite.lock().unwrap()
    }
}

/// One process's way to the server.
#[derive(Clone)]
pub(crate) struct Connection(Arc<Process>);

impl Connection {
    /// The location that `process` opens.
    pub(super) fn location_for(process: &Arc<Process>) -> String {
        CONNECTIONS.with_borrow_mut(|connections| {
            connections.push(Self(process.clone()));
            format!("{SCHEME}{}", connections.len() - 1)
        })
    }

    pub(super) fn close_all() {
        CONNECTIONS.take();
    }

    pub(crate) fn at(location: &OsStr) -> Option<Self> {
        let index: usize = location.to_str()?.strip_prefix(SCHEME)?.parse().ok()?;
        CONNECTIONS.with_borrow(|connections| connections.get(index).cloned())
    }

    pub(crate) fn is_embedded(&self) -> bool {
        self.0.world.database.is_embedded
    }

    pub(crate) async fn query(&self, sql: &str, parameters: Vec<Value>) -> Result<Vec<Row>, StoreError> {
        self.reach_the_server(60).await?;
        let rows = sqlite::query(&self.0.world.database.sqlite(), sql, &parameters).unwrap();
        self.0.may_stop_here().await;
        Ok(rows)
    }

    pub(crate) async fn commit(&self, batch: Arc<Batch>, names: Names) -> Result<bool, StoreError> {
        let world = &self.0.world;
        self.reach_the_server(12).await?;
        if world.strikes(Fault::DatabaseErrors, 20) {
            let (connection, delay) = (self.clone(), world.span(1..3_000));
            tokio::spawn(async move {
                time::sleep(delay).await;
                connection.apply(&batch, names);
            });
            return Err(self.unavailable("a commit is on its way"));
        }
        let is_committed = self.apply(&batch, names);
        self.0.may_stop_here().await;
        if world.strikes(Fault::DatabaseErrors, 8) {
            return Err(self.unavailable("the reply to a commit is lost"));
        }
        Ok(is_committed)
    }

    pub(crate) async fn transact<T>(
        &self,
        work: impl FnOnce(&mut dyn Session) -> Result<Ending<T>, StoreError>,
    ) -> Result<T, StoreError> {
        let world = &self.0.world;
        self.reach_the_server(12).await?;
        let done = sqlite::transact(&mut world.database.sqlite(), "the simulated database", work);
        checks::projection_matches_its_cursor(world);
        self.0.may_stop_here().await;
        if world.strikes(Fault::DatabaseErrors, 8) {
            return Err(self.unavailable("the reply to a commit is lost"));
        }
        done
    }

    fn apply(&self, batch: &Batch, names: Names) -> bool {
        let world = &self.0.world;
        let is_committed = sqlite::commit(&mut world.database.sqlite(), batch, names).unwrap();
        if is_committed {
            checks::after_a_step(world);
        }
        is_committed
    }

    async fn reach_the_server(&self, fails_once_in: u64) -> Result<(), StoreError> {
        // Other processes may act between any two statements.
        match self.0.world.pick(0..8) {
            0 => time::sleep(self.0.world.span(1..40)).await,
            1..4 => tokio::task::yield_now().await,
            _ => {}
        }
        self.0.may_stop_here().await;
        match self.0.world.strikes(Fault::DatabaseErrors, fails_once_in) {
            true => Err(self.unavailable("the connection broke")),
            false => Ok(()),
        }
    }

    fn unavailable(&self, reason: &str) -> StoreError {
        self.0.world.log(format_args!("{}: {reason}", self.0.name));
        StoreError::Unavailable { database: "the simulated database".into(), reason: reason.into() }
    }
}
