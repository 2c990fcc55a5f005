//! Recognising a database as ours, and bringing its tables up to date.

use std::{collections::BTreeSet, ffi::OsStr};

use super::{
    StoreError,
    chain::ChainMark,
    sql::{Batch, Database, Names, values},
};
use crate::{Client, Result};

const TABLE: &str = "casper_sdk_schema";
/// Every release must be able to read this table, so it never changes.
const CREATE: &str = "CREATE TABLE IF NOT EXISTS casper_sdk_schema (part TEXT PRIMARY KEY, version BIGINT NOT NULL, \
     chain_name TEXT NOT NULL, anchor_height BIGINT NOT NULL, anchor_hash TEXT NOT NULL)";

/// A set of tables with a version of its own. One database can hold them all.
pub(super) struct Part {
    pub(super) name: &'static str,
    /// Script `n` leads from version `n` to the next. Once it is released, a script never changes.
    pub(super) migrations: &'static [&'static str],
    /// Those in which unnoticed damage would lose money. They are checked at each opening.
    vital_tables: &'static [&'static str],
}

pub(super) const OUTBOX: Part = Part {
    name: "outbox",
    migrations: &[include_str!("migrations/outbox-1.sql"), include_str!("migrations/outbox-2.sql")],
    vital_tables: &["outbox_entries", "outbox_attempts"],
};
pub(super) const INDEX: Part = Part {
    name: "index",
    migrations: &[include_str!("migrations/index-1.sql"), include_str!("migrations/index-2.sql")],
    vital_tables: &[],
};
pub(super) const WATCHER: Part = Part {
    name: "watcher",
    migrations: &[include_str!("migrations/watcher-1.sql")],
    vital_tables: &["watcher_accounts", "watcher_deposits"],
};
/// It has no tables. Its row says that the others have a prefix, and makes release 0.2 refuse the database.
const PREFIX: Part = Part { name: "prefix", migrations: &[""], vital_tables: &[] };
const PARTS: [&Part; 4] = [&PREFIX, &OUTBOX, &INDEX, &WATCHER];

struct Installed {
    part: String,
    version: u64,
    chain: ChainMark,
}

/// Makes the store's tables in a database that may hold your own, and returns the prefix of their names.
///
/// You can then enqueue in your own transactions, and read the feeds with your own driver. The prefix is `casper_`,
/// unless the database already has the store's tables under their plain names. It is safe to call again, and it migrates
/// the tables of an earlier release.
///
/// It needs no node. The tables belong to the chain of the first client that opens them to write.
pub async fn init(location: impl AsRef<OsStr>) -> Result<&'static str> {
    let mut database = Database::open(location.as_ref()).await?;
    'read: loop {
        let is_new = !database.table_names().await?.iter().any(|table| table == TABLE);
        let installed = if is_new { Vec::new() } else { installed(&database).await? };
        database.names = if installed.is_empty() { Names::Prefixed } else { names_of(&installed) };
        database.prepare_for_writing().await?;
        for part in PARTS.into_iter().filter(|part| part.name != PREFIX.name || database.names == Names::Prefixed) {
            if !part.migrate(&database, part.version_in(&installed).unwrap_or(0), &ChainMark::none()).await? {
                continue 'read;
            }
        }
        return Ok(database.names.prefix());
    }
}

pub(super) fn scripts() -> impl Iterator<Item = &'static str> {
    PARTS.into_iter().flat_map(|part| part.migrations).copied()
}

impl Part {
    /// Opens the database for `client`'s chain. It makes these tables if they are missing, and migrates older ones.
    pub(super) async fn open_or_create(&self, location: &OsStr, client: &Client) -> Result<Database> {
        let mark = ChainMark::of(client).await?;
        let mut database = Database::open(location).await?;
        loop {
            let installed = installed(&database).await?;
            database.names = names_of(&installed);
            check_marks(&database, &installed, client).await?;
            if self.version_in(&installed).is_some() {
                self.check_integrity(&database).await?;
            }
            database.prepare_for_writing().await?;
            if self.migrate(&database, self.version_in(&installed).unwrap_or(0), &mark).await? {
                bind(&database, client).await?;
                return Ok(database);
            }
        }
    }

    /// Opens a database that already has these tables, or gives `None` if it lacks them. It changes nothing, so the
    /// tables may be of an older version.
    pub(super) async fn open_existing(&self, location: &OsStr) -> Result<Option<Database>> {
        if Database::is_missing_file(location) {
            return Ok(None);
        }
        let mut database = Database::open_for_reading(location).await?;
        let installed = installed(&database).await?;
        if self.version_in(&installed).is_none() {
            return Ok(None);
        }
        database.names = names_of(&installed);
        self.check_integrity(&database).await?;
        Ok(Some(database))
    }

    pub(super) async fn is_up_to_date(&self, database: &Database) -> Result<bool> {
        Ok(self.version_in(&installed(database).await?) == Some(self.version()))
    }

    /// Makes or migrates these tables in a database that is already open, before the first write to them.
    pub(super) async fn bring_up_to_date(&self, database: &Database) -> Result<()> {
        loop {
            let installed = installed(database).await?;
            let any = installed.first().ok_or_else(|| StoreError::failed(format!("{database} has lost its tables")))?;
            if self.migrate(database, self.version_in(&installed).unwrap_or(0), &any.chain).await? {
                return Ok(());
            }
        }
    }

    async fn check_integrity(&self, database: &Database) -> Result<(), StoreError> {
        for table in self.vital_tables {
            database.check_integrity(table).await?;
        }
        Ok(())
    }

    fn version_in(&self, installed: &[Installed]) -> Option<u64> {
        installed.iter().find(|it| it.part == self.name).map(|it| it.version)
    }

    fn version(&self) -> u64 {
        self.migrations.len() as u64
    }

    /// All of the steps commit together. It gives `false` if another process took them first.
    async fn migrate(&self, database: &Database, from: u64, mark: &ChainMark) -> Result<bool> {
        if from == self.version() {
            return Ok(true);
        }
        let mut batch = Batch::default();
        batch.lock().run(CREATE, values![]).run(
            "INSERT INTO casper_sdk_schema VALUES ($1, 0, $2, $3, $4) ON CONFLICT DO NOTHING",
            values![self.name, mark.name.as_str(), mark.height, mark.hash],
        );
        // The first row decides the names for good, and another process may have just written it.
        batch.require(
            "UPDATE casper_sdk_schema SET version = $1 WHERE part = $2 AND version = $3 \
             AND EXISTS (SELECT 1 FROM casper_sdk_schema WHERE part = 'prefix') = $4 \
             AND (part <> 'prefix' OR (SELECT COUNT(*) FROM casper_sdk_schema) = 1)",
            values![self.version(), self.name, from, database.names == Names::Prefixed],
        );
        let (own, other) = if database.is_postgres() { ("{postgres}", "{sqlite}") } else { ("{sqlite}", "{postgres}") };
        for statement in self.migrations.iter().skip(from as usize).flat_map(|script| statements(script)) {
            if !statement.starts_with(other) {
                batch.run(statement.trim_start_matches(own), values![]);
            }
        }
        Ok(database.commit(batch).await?)
    }
}

/// A statement ends where a line ends in a semicolon.
fn statements(script: &str) -> Vec<String> {
    let lines: String =
        script.lines().filter(|line| !line.trim().starts_with("--")).flat_map(|line| [line, "\n"]).collect();
    lines.split(";\n").map(|statement| statement.trim().to_owned()).filter(|statement| !statement.is_empty()).collect()
}

fn names_of(installed: &[Installed]) -> Names {
    if PREFIX.version_in(installed).is_some() { Names::Prefixed } else { Names::Plain }
}

/// Gives tables that were made with no node to `client`'s chain, which must have been [checked](check_chain).
pub(super) async fn bind(database: &Database, client: &Client) -> Result<()> {
    if installed(database).await?.iter().all(|part| !part.chain.is_none()) {
        return Ok(());
    }
    let (mark, mut batch) = (ChainMark::of(client).await?, Batch::default());
    batch.lock().run(
        "UPDATE casper_sdk_schema SET chain_name = $1, anchor_height = $2, anchor_hash = $3 WHERE chain_name = ''",
        values![mark.name, mark.height, mark.hash],
    );
    database.commit(batch).await?;
    check_chain(database, client).await
}

/// Fails unless `client` is still on the chain that the database was made for.
pub(super) async fn check_chain(database: &Database, client: &Client) -> Result<()> {
    check_marks(database, &installed(database).await?, client).await
}

async fn check_marks(database: &Database, installed: &[Installed], client: &Client) -> Result<()> {
    for chain in BTreeSet::from_iter(installed.iter().map(|part| &part.chain).filter(|chain| !chain.is_none())) {
        if let Some(reason) = chain.difference_from(client).await? {
            return Err(StoreError::OtherChain { database: database.to_string(), reason }.into());
        }
    }
    Ok(())
}

/// It only reads, so a database that it refuses is untouched.
async fn installed(database: &Database) -> Result<Vec<Installed>, StoreError> {
    let tables = database.table_names().await?;
    if tables.is_empty() {
        return Ok(Vec::new());
    }
    if !tables.iter().any(|table| table == TABLE) {
        return Err(StoreError::NotOurs { database: database.to_string() });
    }
    let sql = "SELECT part, version, chain_name, anchor_height, anchor_hash FROM casper_sdk_schema";
    let mut installed = Vec::new();
    for mut row in database.query(sql, values![]).await? {
        let (part, version): (String, u64) = (row.next()?, row.next()?);
        let known = PARTS.iter().find(|known| known.name == part).map_or(0, |known| known.version());
        if version > known {
            return Err(StoreError::TooNew { database: database.to_string(), part, found: version, known });
        }
        let chain = ChainMark { name: row.next()?, height: row.next()?, hash: row.next()? };
        installed.push(Installed { part, version, chain });
    }
    Ok(installed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::BlockHash;

    #[tokio::test]
    async fn a_migration_keeps_the_rows_and_is_taken_whole_or_not_at_all() {
        const FIRST: &str = "CREATE TABLE notes (text TEXT);\nINSERT INTO notes VALUES ('kept');";
        const SECOND: &str = "ALTER TABLE notes ADD COLUMN stars BIGINT DEFAULT 5";
        let part = |migrations| Part { name: "notes", migrations, vital_tables: &[] };
        let folder = tempfile::tempdir().unwrap();
        let database = Database::open(folder.path().join("db").as_os_str()).await.unwrap();
        let mark = ChainMark { name: "casper".into(), height: 0, hash: BlockHash::new([0; 32]) };

        assert!(part(&[FIRST]).migrate(&database, 0, &mark).await.unwrap());
        assert!(part(&[FIRST, SECOND, "NOT SQL"]).migrate(&database, 1, &mark).await.is_err());
        assert!(!part(&[FIRST, SECOND]).migrate(&database, 0, &mark).await.unwrap());
        assert!(part(&[FIRST, SECOND]).migrate(&database, 1, &mark).await.unwrap());

        let sql = "SELECT text, stars, version FROM notes, casper_sdk_schema";
        let mut row = database.query_one(sql, values![]).await.unwrap();
        assert_eq!((row.next(), row.next(), row.next()), (Ok("kept".to_owned()), Ok(5u64), Ok(2u64)));
    }
}
