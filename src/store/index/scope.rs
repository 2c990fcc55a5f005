//! Which contracts an index is limited to.

use std::collections::{BTreeMap, BTreeSet};

use super::{feed_changes, repair::delete_blocks};
use crate::{
    Error, Result,
    store::{
        StoreError,
        sql::{Batch, Database, Rows, values},
    },
    types::PackageHash,
};

/// With no packages, it is the whole chain.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Scope {
    pub(super) packages: BTreeSet<PackageHash>,
    /// The field that names a child, by its event's name.
    pub(super) announcements: BTreeMap<String, String>,
}

impl Scope {
    pub(super) async fn stored(database: &Database) -> Result<Self> {
        let sql = "SELECT package, CAST(NULL AS TEXT) FROM index_contracts WHERE announced_by IS NULL \
                   UNION ALL SELECT event, field FROM index_announcements";
        let mut scope = Self::default();
        for mut row in database.query(sql, values![]).await? {
            match (row.next::<String>()?, row.next()?) {
                (event, Some(field)) => drop(scope.announcements.insert(event, field)),
                (package, None) => drop(scope.packages.insert(package.parse()?)),
            }
        }
        Ok(scope)
    }

    pub(super) fn is_whole_chain(&self) -> bool {
        self.packages.is_empty()
    }

    /// Makes this the scope of an index that holds nothing yet, and otherwise checks that it is the index's.
    pub(super) async fn establish(&self, database: &Database, first_height: u64) -> Result<()> {
        if self.is_whole_chain() {
            return Err(other_contracts(database, "it was given no contract"));
        }
        let mut batch = Batch::default();
        batch
            .lock()
            .require("UPDATE index_state SET first_height = $1 WHERE first_height IS NULL", values![first_height]);
        let mut contracts = Rows::new("index_contracts", "package, first_height");
        self.packages.iter().for_each(|package| contracts.push(values![*package, first_height]));
        let mut announcements = Rows::new("index_announcements", "event, field");
        self.announcements.iter().for_each(|(event, field)| announcements.push(values![&**event, &**field]));
        batch.insert(contracts).insert(announcements);
        database.commit(batch).await?;
        match Self::stored(database).await? {
            stored if stored == *self => Ok(()),
            stored => Err(other_contracts(database, &format!("it holds {}", stored.describe()))),
        }
    }

    fn describe(&self) -> String {
        if self.is_whole_chain() {
            return "the whole chain".into();
        }
        let packages = self.packages.iter().map(ToString::to_string);
        let children = self.announcements.iter().map(|(event, field)| format!("the children in {event}.{field}"));
        Vec::from_iter(packages.chain(children)).join(", ")
    }
}

pub(super) fn other_contracts(database: &Database, reason: &str) -> Error {
    StoreError::OtherContracts { database: database.to_string(), reason: reason.into() }.into()
}

/// Deletes every row of the index. A reader of its feed is told, and a projection is then rebuilt.
pub(super) async fn reset(database: &Database) -> Result<()> {
    let mut batch = Batch::default();
    delete_blocks(batch.lock(), 0..=u64::MAX);
    for table in [
        "accounts",
        "tokens",
        "contract_keys",
        "index_ranges",
        "index_leases",
        "index_contracts",
        "index_announcements",
    ] {
        batch.run(format!("DELETE FROM {table}"), values![]);
    }
    feed_changes::note(batch.run("UPDATE index_state SET first_height = NULL", values![]), 0);
    Ok(database.commit(batch).await.map(drop)?)
}
