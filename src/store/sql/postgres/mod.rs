//! PostgreSQL, over one connection that is made again after it is lost.

mod schema;
mod session;
mod settings;
mod tls;

use std::error::Error as _;

use bytes::BytesMut;
use futures_util::future::join3;
use tokio::{sync::Mutex, time};
use tokio_postgres::{
    Client, NoTls, Transaction,
    error::SqlState,
    types::{Format, IsNull, ToSql, Type, to_sql_checked},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use self::{schema::Schema, settings::Settings, tls::SslMode};
use super::{Batch, Names, Result, Row, Value, batch::Step};
use crate::store::StoreError;

pub(super) const TABLE_NAMES: &str = "SELECT CAST(relname AS TEXT) FROM pg_class JOIN pg_namespace AS n ON n.oid = relnamespace \
     WHERE nspname = current_schema() AND relkind IN ('r', 'p', 'v', 'm', 'f') \
     AND NOT EXISTS (SELECT 1 FROM pg_depend WHERE objid = pg_class.oid AND deptype = 'e')";

/// A worker that freezes must not keep its locks, and a commit must be on disk before a payment is sent.
const BEGINNING: &str = "SET LOCAL idle_in_transaction_session_timeout = '10s'; \
     SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";
const LOCK: &str = "SELECT pg_advisory_xact_lock(hashtext('casper_sdk'), hashtext(current_schema()))";
/// The protocol allows 65,535.
const PARAMETERS_AT_ONCE: usize = 10_000;

pub(crate) struct Postgres {
    pub(super) name: String,
    settings: Settings,
    tls: MakeRustlsConnect,
    /// Runs at the start of each transaction, since a pooler may give each to another session.
    set_schema: String,
    client: Mutex<Option<Client>>,
}

impl Postgres {
    pub(super) async fn open(url: &str) -> Result<Self> {
        let settings =
            Settings::parse(url).map_err(|reason| StoreError::CannotOpen { database: "that URL".into(), reason })?;
        let name = settings.name();
        let refusal = |reason| StoreError::CannotOpen { database: name.clone(), reason };
        let tls = MakeRustlsConnect::new(settings.tls.client_config().map_err(refusal)?);
        let mut postgres =
            Self { name: name.clone(), settings, tls, set_schema: String::new(), client: Mutex::default() };

        let mut schemas = Vec::new();
        for mut row in postgres.query(schema::SCHEMAS, &[]).await? {
            let (name, place_in_the_session) = (row.next()?, row.next()?);
            schemas.push(Schema { name, place_in_the_session, has_tables: row.next()?, owns_tables: row.next()? });
        }
        let schema = schema::choose(&schemas, &postgres.settings.search_path).map_err(refusal)?;
        postgres.set_schema = format!("SET LOCAL search_path = \"{}\"", schema.replace('"', "\"\""));
        Ok(postgres)
    }

    pub(super) async fn query(&self, sql: &str, parameters: &[Value]) -> Result<Vec<Row>> {
        let mut slot = self.client.lock().await;
        let client = self.connected(&mut slot).await?;
        let (begin, sql, parameters) = (format!("BEGIN; {}", self.set_schema), dialect(sql), typed(parameters));
        // The three leave together, so this takes one round trip, and a dropped call leaves no transaction open.
        let (begun, rows, ended) =
            join3(client.batch_execute(&begin), client.query_typed(&sql, &parameters), client.batch_execute("COMMIT"))
                .await;
        let rows = begun.and(rows).and_then(|rows| ended.and_then(|()| rows.iter().map(read).collect()));
        rows.map_err(|error| self.failure(&mut slot, &error))
    }

    pub(super) async fn commit(&self, batch: &Batch, names: Names) -> Result<bool> {
        let mut slot = self.client.lock().await;
        let committed = commit(self.connected(&mut slot).await?, &self.set_schema, batch, names).await;
        committed.map_err(|error| self.failure(&mut slot, &error))
    }

    async fn connected<'a>(&self, slot: &'a mut Option<Client>) -> Result<&'a mut Client> {
        let client = match slot.take() {
            Some(client) if !client.is_closed() => client,
            _ => Box::pin(self.connect()).await?,
        };
        Ok(slot.insert(client))
    }

    async fn connect(&self) -> Result<Client> {
        let limit = self.settings.time_to_connect();
        let Ok(connected) = time::timeout(limit, self.handshake()).await else {
            let reason = format!("the server did not answer within {}", humantime::format_duration(limit));
            return Err(StoreError::Unavailable { database: self.name.clone(), reason });
        };
        connected.map_err(|error| self.refusal(&error))
    }

    /// As in libpq, `prefer` falls back to a plain connection if the server turns the encrypted one down.
    async fn handshake(&self) -> std::result::Result<Client, tokio_postgres::Error> {
        let driver = &self.settings.driver;
        match driver.connect(self.tls.clone()).await {
            Ok((client, connection)) => {
                tokio::spawn(connection);
                Ok(client)
            }
            Err(error) if self.settings.tls.mode == SslMode::Prefer && is_about_encryption(&error) => {
                let (client, connection) = driver.connect(NoTls).await?;
                tokio::spawn(connection);
                Ok(client)
            }
            Err(error) => Err(error),
        }
    }

    fn refusal(&self, error: &tokio_postgres::Error) -> StoreError {
        let (database, reason) = (self.name.clone(), describe(error));
        match is_passing(error) {
            true => StoreError::Unavailable { database, reason },
            false => StoreError::CannotOpen { database, reason },
        }
    }

    fn failure(&self, slot: &mut Option<Client>, error: &tokio_postgres::Error) -> StoreError {
        if !is_passing(error) {
            return StoreError::failed(format!("{}: {}", self.name, describe(error)));
        }
        // After a failover, a new connection may lead to another server.
        *slot = None;
        self.refusal(error)
    }
}

async fn begin<'a>(
    client: &'a mut Client,
    set_schema: &str,
) -> std::result::Result<Transaction<'a>, tokio_postgres::Error> {
    // Conditions rely on each statement seeing what was committed before it, whatever the server's default.
    let level = tokio_postgres::IsolationLevel::ReadCommitted;
    let transaction = client.build_transaction().isolation_level(level).start().await?;
    transaction.batch_execute(&format!("{set_schema}; {BEGINNING}")).await?;
    Ok(transaction)
}

async fn commit(
    client: &mut Client,
    set_schema: &str,
    batch: &Batch,
    names: Names,
) -> std::result::Result<bool, tokio_postgres::Error> {
    let transaction = begin(client, set_schema).await?;
    for step in batch.steps() {
        if !take_step(&transaction, &step, names).await? {
            return transaction.rollback().await.map(|()| false);
        }
    }
    transaction.commit().await.map(|()| true)
}

/// Returns whether the batch may go on.
async fn take_step(
    transaction: &Transaction<'_>,
    step: &Step,
    names: Names,
) -> std::result::Result<bool, tokio_postgres::Error> {
    match step {
        Step::Run { sql, parameters, is_condition } => {
            Ok(transaction.execute_typed(&dialect(&names.apply(sql)), &typed(parameters)).await? > 0 || !is_condition)
        }
        Step::Insert { rows, is_condition } => {
            for values in rows.values.chunks(PARAMETERS_AT_ONCE / rows.width() * rows.width()) {
                let count = values.len() / rows.width();
                if transaction.execute_typed(&rows.sql(count, names), &typed(values)).await? < count as u64
                    && *is_condition
                {
                    return Ok(false);
                }
            }
            Ok(true)
        }
        Step::Lock => transaction.batch_execute(LOCK).await.map(|()| true),
    }
}

pub(super) fn dialect(sql: &str) -> String {
    sql.replace("{now}", "CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)")
        .replace("{amount}", "NUMERIC")
        .replace("{serial}", "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY")
}

/// Text has no declared type, so the server reads it as text or as a number, whichever its column is.
fn typed(values: &[Value]) -> Vec<(&(dyn ToSql + Sync), Type)> {
    let type_of = |value: &Value| match value {
        Value::Bool(_) => Type::BOOL,
        Value::Integer(_) => Type::INT8,
        Value::Null | Value::Text(_) => Type::UNKNOWN,
    };
    values.iter().map(|value| (value as _, type_of(value))).collect()
}

impl ToSql for Value {
    fn to_sql(
        &self,
        _: &Type,
        out: &mut BytesMut,
    ) -> std::result::Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        match self {
            Self::Null => return Ok(IsNull::Yes),
            Self::Bool(value) => out.extend_from_slice(value.to_string().as_bytes()),
            Self::Integer(number) => out.extend_from_slice(number.to_string().as_bytes()),
            Self::Text(text) => out.extend_from_slice(text.as_bytes()),
        }
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}

/// A query must cast an `{amount}` to `TEXT`.
fn read(row: &tokio_postgres::Row) -> std::result::Result<Row, tokio_postgres::Error> {
    let column = |(index, column): (usize, &tokio_postgres::Column)| {
        let value = match *column.type_() {
            Type::BOOL => row.try_get::<_, Option<bool>>(index)?.map(Value::Bool),
            Type::INT8 => row.try_get::<_, Option<i64>>(index)?.map(Value::Integer),
            Type::INT4 => row.try_get::<_, Option<i32>>(index)?.map(|number| Value::Integer(number.into())),
            Type::INT2 => row.try_get::<_, Option<i16>>(index)?.map(|number| Value::Integer(number.into())),
            _ => row.try_get::<_, Option<String>>(index)?.map(Value::Text),
        };
        Ok(value.unwrap_or(Value::Null))
    };
    row.columns().iter().enumerate().map(column).collect::<std::result::Result<_, _>>().map(Row::new)
}

/// Whether the same work may succeed later.
fn is_passing(error: &tokio_postgres::Error) -> bool {
    /// A lost connection, a transaction that lost to another, a lack of resources, and a shutdown.
    const CLASSES: [&str; 4] = ["08", "40", "53", "57"];
    match error.code() {
        Some(&SqlState::IDLE_IN_TRANSACTION_SESSION_TIMEOUT | &SqlState::READ_ONLY_SQL_TRANSACTION) => true,
        // PgBouncer has this one code for all its errors.
        Some(&SqlState::PROTOCOL_VIOLATION) => {
            let is_final = |words: &&str| describe(error).contains(words);
            ![
                "no such database",
                "no such user",
                "authentication failed",
                "not allowed",
                "unsupported startup",
                "SSL required",
            ]
            .iter()
            .any(is_final)
        }
        Some(state) => CLASSES.iter().any(|class| state.code().starts_with(class)),
        None => !is_a_tls_fault(error) && (error.is_closed() || io_error(error).is_some()),
    }
}

/// Whether the handshake failed, or `pg_hba.conf` admits this client only without TLS.
fn is_about_encryption(error: &tokio_postgres::Error) -> bool {
    is_a_tls_fault(error) || error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION)
}

fn is_a_tls_fault(error: &tokio_postgres::Error) -> bool {
    io_error(error).and_then(std::io::Error::get_ref).is_some_and(|cause| cause.is::<rustls::Error>())
}

fn io_error(error: &tokio_postgres::Error) -> Option<&std::io::Error> {
    error.source()?.downcast_ref()
}

fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(error), _) => error.message().into(),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    }
}
