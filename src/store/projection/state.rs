//! A projection's row: its version, its place in the feed, and who runs it.

use serde::{Deserialize, Serialize};

use super::Projection;
use crate::{
    Error, Result,
    codec::{JsonError, from_json},
    store::{
        FeedCursor, StoreError,
        lease::WorkerId,
        sql::{Batch, Database, Ending, Value, values},
    },
};

/// How far a [`Projection`] has come.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ProjectionStatus {
    /// The version that made its tables.
    pub version: u64,
    /// Everything before this place is in its tables. It is `None` until the index has a block.
    pub next: Option<FeedCursor>,
    /// Whether some process holds its lease.
    pub is_running: bool,
    /// Why it has stopped, or what it is waiting for.
    pub problem: Option<String>,
}

/// What makes its tables. It is stored, so that a later version knows which to drop.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Definition {
    /// Each one's name and columns.
    pub(super) tables: Vec<(String, String)>,
    pub(super) statements: Vec<String>,
}

pub(super) struct State {
    pub(super) status: ProjectionStatus,
    /// It counts the commits and the changes of worker.
    pub(super) round: u64,
    pub(super) worker: Option<WorkerId>,
    definition: Definition,
}

/// The one worker that may commit.
pub(super) struct Turn {
    pub(super) round: u64,
    pub(super) next: Option<FeedCursor>,
}

impl State {
    pub(super) async fn read(projection: &Projection) -> Result<Option<Self>> {
        let sql = "SELECT version, next_item, lease_until > {now}, problem, round, worker, definition \
                   FROM index_projections WHERE name = $1";
        let Some(mut row) = projection.index.database.query(sql, values![&*projection.name]).await?.pop() else {
            return Ok(None);
        };
        let (version, next) = (row.next()?, row.next::<Option<String>>()?.map(|next| next.parse()).transpose()?);
        let status = ProjectionStatus { version, next, is_running: row.next()?, problem: row.next()? };
        let (round, worker, definition) = (row.next()?, row.next()?, from_json(row.next::<String>()?)?);
        Ok(Some(Self { status, round, worker, definition }))
    }

    /// Whether `projection` is a later version. It is an error if it cannot use these tables at all.
    pub(super) fn is_outdated_by(&self, projection: &Projection) -> Result<bool> {
        let (stored, own) = (self.status.version, u64::from(projection.version));
        let refusal = |reason| Error::from(StoreError::OtherVersion { name: projection.name.clone(), reason });
        if stored > own {
            return Err(refusal(format!(
                "its tables are of version {stored}, and this is {own}; to go back, give this a higher one"
            )));
        }
        if stored == own && self.definition != projection.definition {
            return Err(refusal(format!("version {own} made other tables; raise the version")));
        }
        Ok(stored < own)
    }
}

impl Projection {
    /// Drops the tables that `old` made, and makes this version's. It does nothing if another process has committed since.
    pub(super) async fn make_tables(&self, database: &Database, old: Option<&State>) -> Result<()> {
        let claim = database.translate(
            "INSERT INTO index_projections VALUES ($1, $2, $3, 0, NULL, NULL, 0, NULL) ON CONFLICT (name) DO UPDATE \
             SET version = $2, definition = $3, round = index_projections.round + 1, next_item = NULL, worker = NULL, \
               lease_until = 0, problem = NULL \
             WHERE index_projections.round = $4",
        );
        let (definition, round) =
            (serde_json::to_string(&self.definition).map_err(JsonError::new)?, old.map(|old| old.round));
        let parameters = values![&*self.name, u64::from(self.version), definition, round];
        let dropped = old.iter().flat_map(|old| old.definition.tables.iter().rev());
        let statements: Vec<_> = (dropped.map(|(name, _)| format!("DROP TABLE IF EXISTS {name}")))
            .chain(self.definition.tables.iter().map(|(name, columns)| format!("CREATE TABLE {name} ({columns})")))
            .chain(self.definition.statements.iter().cloned())
            .collect();
        let made = database.transact(move |session| {
            if session.execute(&claim, &parameters)? == 0 {
                return Ok(Ending::RollBack(()));
            }
            statements.iter().try_for_each(|statement| session.execute(statement, &[]).map(drop))?;
            Ok(Ending::Commit(()))
        });
        Ok(made.await?)
    }

    /// It is `None` if another process has committed since `state` was read.
    pub(super) async fn take_turn(
        &self,
        database: &Database,
        state: &State,
        worker: &WorkerId,
    ) -> Result<Option<Turn>> {
        let mut batch = Batch::default();
        batch.require(
            "UPDATE index_projections SET round = round + 1, worker = $3, lease_until = {now} + $4 WHERE name = $1 AND round = $2",
            values![&*self.name, state.round, worker, self.lease_millis()],
        );
        Ok(database.commit(batch).await?.then_some(Turn { round: state.round + 1, next: state.status.next }))
    }

    /// Renews the lease, or with `is_ending` gives it up. It gives `false` if the turn has passed to another process.
    pub(super) async fn report(
        &self,
        database: &Database,
        turn: &Turn,
        problem: Option<String>,
        is_ending: bool,
    ) -> Result<bool> {
        let (mut batch, lease) = (Batch::default(), if is_ending { 0 } else { self.lease_millis() });
        batch.require(
            "UPDATE index_projections SET lease_until = {now} + $3, problem = $4 WHERE name = $1 AND round = $2",
            values![&*self.name, turn.round, lease, Value::from(problem)],
        );
        Ok(database.commit(batch).await?)
    }

    pub(super) fn lease_millis(&self) -> u64 {
        self.lease.as_millis().min(u32::MAX.into()) as u64
    }
}
