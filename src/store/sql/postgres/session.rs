//! A transaction that a thread for blocking work drives.

use std::sync::Arc;

use tokio::runtime::Handle;
use tokio_postgres::Transaction;

use super::{Postgres, begin, read, typed};
use crate::store::{
    StoreError,
    sql::{Ending, Result, Row, Session, Value},
};

struct Open<'a> {
    postgres: &'a Postgres,
    runtime: &'a Handle,
    transaction: Transaction<'a>,
}

impl Postgres {
    pub(in crate::store::sql) async fn transact<T: Send + 'static>(
        self: Arc<Self>,
        work: impl FnOnce(&mut dyn Session) -> Result<Ending<T>> + Send + 'static,
    ) -> Result<T> {
        let runtime = Handle::current();
        let run = move || {
            let mut slot = runtime.block_on(self.client.lock());
            let client = runtime.block_on(self.connected(&mut slot))?;
            let done = self.run(&runtime, client, work);
            if matches!(done, Err(StoreError::Unavailable { .. })) {
                *slot = None;
            }
            done
        };
        tokio::task::spawn_blocking(run).await.map_err(|error| StoreError::failed(error.to_string()))?
    }

    fn run<T>(
        &self,
        runtime: &Handle,
        client: &mut tokio_postgres::Client,
        work: impl FnOnce(&mut dyn Session) -> Result<Ending<T>>,
    ) -> Result<T> {
        let failure = |error| self.failure(&mut None, &error);
        let transaction = runtime.block_on(begin(client, &self.set_schema)).map_err(failure)?;
        let mut open = Open { postgres: self, runtime, transaction };
        match work(&mut open)? {
            Ending::Commit(value) => runtime.block_on(open.transaction.commit()).map(|()| value).map_err(failure),
            Ending::RollBack(value) => runtime.block_on(open.transaction.rollback()).map(|()| value).map_err(failure),
        }
    }
}

impl Session for Open<'_> {
    fn execute(&mut self, sql: &str, parameters: &[Value]) -> Result<u64> {
        let changed = self.runtime.block_on(self.transaction.execute_typed(sql, &typed(parameters)));
        changed.map_err(|error| self.postgres.failure(&mut None, &error))
    }

    fn query(&mut self, sql: &str, parameters: &[Value]) -> Result<Vec<Row>> {
        let rows = self.runtime.block_on(self.transaction.query_typed(sql, &typed(parameters)));
        rows.and_then(|rows| rows.iter().map(read).collect()).map_err(|error| self.postgres.failure(&mut None, &error))
    }
}
