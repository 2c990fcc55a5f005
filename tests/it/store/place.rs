//! An empty database of either kind, which tests can read with a driver of their own.

#![cfg_attr(not(feature = "cli"), allow(dead_code, reason = "each feature set uses a different part"))]

use std::{env, path::Path, process::Command};

use rusqlite::types::ValueRef;
use tempfile::TempDir;
#[cfg(feature = "postgres")]
use tokio_postgres::{NoTls, SimpleQueryMessage};

/// Makes two tests of each scenario: one on SQLite, and an ignored one on PostgreSQL.
macro_rules! on_both_databases {
    ($($scenario:ident,)*) => {$(
        mod $scenario {
            use crate::store::Place;

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn on_sqlite() {
                super::$scenario(Place::sqlite()).await;
            }

            #[cfg(feature = "postgres")]
            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            #[ignore = "needs a PostgreSQL server at CASPER_POSTGRES_URL"]
            async fn on_postgres() {
                super::$scenario(Place::postgres().await).await;
            }
        }
    )*};
}
pub(super) use on_both_databases;

pub(crate) struct Place {
    pub(crate) location: String,
    folder: Option<TempDir>,
}

impl Place {
    pub(crate) fn sqlite() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { location: folder.path().join("test.sqlite").display().to_string(), folder: Some(folder) }
    }

    pub(crate) async fn postgres() -> Self {
        Self::in_server(&env::var("CASPER_POSTGRES_URL").expect("set CASPER_POSTGRES_URL")).await
    }

    /// A new schema.
    pub(super) async fn in_server(url: &str) -> Self {
        let schema = format!("test_{:x}", fastrand::u64(..));
        let separator = if url.contains('?') { '&' } else { '?' };
        let place = Self { location: format!("{url}{separator}options=-csearch_path%3D{schema}"), folder: None };
        place.rows(&format!("CREATE SCHEMA {schema}")).await;
        place
    }

    pub(super) fn is_sqlite(&self) -> bool {
        self.folder.is_some()
    }

    /// Each cell as text, with `NULL` for none and 1 and 0 for true and false.
    pub(crate) async fn rows(&self, sql: &str) -> Vec<Vec<String>> {
        self.try_rows(sql).await.unwrap()
    }

    pub(crate) async fn try_rows(&self, sql: &str) -> Result<Vec<Vec<String>>, String> {
        #[cfg(feature = "postgres")]
        if !self.is_sqlite() {
            return self.postgres_rows(sql).await.map_err(|error| format!("{error:?}"));
        }
        self.sqlite_rows(sql).map_err(|error| error.to_string())
    }

    /// All that it holds, to show that something left it untouched. There must be something.
    pub(crate) async fn contents(&self) -> Vec<u8> {
        if self.is_sqlite() {
            return std::fs::read(&self.location).unwrap();
        }
        let sql = "SELECT table_name, query_to_xml('SELECT * FROM ' || table_name, true, false, '') \
                   FROM information_schema.tables WHERE table_schema = current_schema() ORDER BY 1";
        let tables = self.rows(sql).await;
        assert!(!tables.is_empty());
        tables.concat().concat().into_bytes()
    }

    pub(crate) async fn count(&self, from: &str) -> u64 {
        self.rows(&format!("SELECT COUNT(*) FROM {from}")).await[0][0].parse().unwrap()
    }

    fn sqlite_rows(&self, sql: &str) -> rusqlite::Result<Vec<Vec<String>>> {
        let connection = rusqlite::Connection::open(&self.location).unwrap();
        let mut statement = connection.prepare(sql).unwrap();
        let width = statement.column_count();
        let cell = |value: ValueRef<'_>| match value {
            ValueRef::Null => "NULL".into(),
            ValueRef::Integer(number) => number.to_string(),
            other => other.as_str().unwrap().to_owned(),
        };
        let rows = statement.query_map([], |row| Ok((0..width).map(|index| cell(row.get_ref_unwrap(index))).collect()));
        rows?.collect()
    }

    #[cfg(feature = "postgres")]
    async fn postgres_rows(&self, sql: &str) -> Result<Vec<Vec<String>>, tokio_postgres::Error> {
        let (client, connection) = tokio_postgres::connect(&self.location, NoTls).await.unwrap();
        tokio::spawn(connection);
        let cell = |text: Option<&str>| match text {
            None => "NULL".into(),
            Some("t") => "1".into(),
            Some("f") => "0".into(),
            Some(text) => text.to_owned(),
        };
        let row = |message| match message {
            SimpleQueryMessage::Row(row) => Some((0..row.len()).map(|index| cell(row.get(index))).collect()),
            _ => None,
        };
        Ok(client.simple_query(sql).await?.into_iter().filter_map(row).collect())
    }
}

/// A PostgreSQL server that one test has to itself, and may crash.
pub(super) struct Server {
    pub(super) url: String,
    folder: TempDir,
}

impl Server {
    pub(super) fn new() -> Self {
        let mut server = Self { url: String::new(), folder: tempfile::tempdir().unwrap() };
        server.url = server.control("start").unwrap();
        server
    }

    pub(super) fn data(&self) -> std::path::PathBuf {
        self.folder.path().join("data")
    }

    /// `action` is `start` or `stop`.
    pub(super) fn control(&self, action: &str) -> Result<String, String> {
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join(".ci/postgres");
        let output = Command::new(script).arg(action).arg(self.folder.path()).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|text| String::from_utf8_lossy(&text).trim().to_owned());
        if output.status.success() { Ok(stdout) } else { Err(stderr) }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop(self.control("stop"));
    }
}
