//! PostgreSQL, over one connection that is made again after it is lost.

use std::{error::Error as _, sync::Arc, time::Duration};

use bytes::BytesMut;
use rustls_platform_verifier::BuilderVerifierExt;
use tokio::sync::Mutex;
use tokio_postgres::{
    Client, Config, NoTls, Transaction,
    config::{Host, SslMode},
    error::SqlState,
    types::{Format, IsNull, ToSql, Type, to_sql_checked},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{Batch, Result, Row, Value, batch::Step};
use crate::store::StoreError;

pub(super) const TABLE_NAMES: &str = "SELECT CAST(relname AS TEXT) FROM pg_class JOIN pg_namespace AS n ON n.oid = relnamespace \
     WHERE nspname = current_schema() AND relkind IN ('r', 'p', 'v', 'm', 'f') \
     AND NOT EXISTS (SELECT 1 FROM pg_depend WHERE objid = pg_class.oid AND deptype = 'e')";

/// A worker that freezes must not keep its locks, and a commit must be on disk before a payment is sent.
const BEGINNING: &str = "SET LOCAL idle_in_transaction_session_timeout = '10s'; \
     SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'";
const TAKE_TURN: &str = "SELECT pg_advisory_xact_lock(hashtext('casper_sdk'), hashtext(current_schema()))";
/// The protocol allows 65,535.
const PARAMETERS_AT_ONCE: usize = 10_000;
const PATIENCE_WITH_THE_NETWORK: Duration = Duration::from_secs(20);

pub(crate) struct Postgres {
    pub(super) name: String,
    config: Config,
    client: Mutex<Option<Client>>,
}

impl Postgres {
    pub(super) fn new(url: &str) -> Result<Self> {
        // The driver ends the password at the first `@`, and would show the rest of it as the host's name.
        if url.split_once('@').is_some_and(|(user, rest)| rest.contains('@') || user.contains("password=")) {
            let reason = "write each @ in a user's name, a password or an option as %40".into();
            return Err(StoreError::CannotOpen { database: "that URL".into(), reason });
        }
        // The driver lacks these two names, and its `require` already verifies the certificate and the host.
        let url = url.replace("sslmode=verify-full", "sslmode=require").replace("sslmode=verify-ca", "sslmode=require");
        let invalid = |error| StoreError::CannotOpen { database: "that URL".into(), reason: describe(&error) };
        let mut config: Config = url.parse().map_err(invalid)?;
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(PATIENCE_WITH_THE_NETWORK);
        }
        if config.get_tcp_user_timeout().is_none() {
            config.tcp_user_timeout(PATIENCE_WITH_THE_NETWORK).keepalives_idle(PATIENCE_WITH_THE_NETWORK);
        }
        let host = match config.get_hosts().first() {
            Some(Host::Tcp(host)) => host.as_str(),
            _ => "",
        };
        let port = config.get_ports().first().map(|port| format!(":{port}")).unwrap_or_default();
        let name = format!("postgres://{host}{port}/{}", config.get_dbname().unwrap_or_default());
        Ok(Self { name, config, client: Mutex::default() })
    }

    pub(super) async fn query(&self, sql: &str, parameters: &[Value]) -> Result<Vec<Row>> {
        let mut slot = self.client.lock().await;
        let rows = self.connected(&mut slot).await?.query_typed(&dialect(sql), &typed(parameters)).await;
        rows.and_then(|rows| rows.iter().map(read).collect()).map_err(|error| self.failure(&mut slot, &error))
    }

    pub(super) async fn commit(&self, batch: &Batch) -> Result<bool> {
        let mut slot = self.client.lock().await;
        let committed = commit(self.connected(&mut slot).await?, batch).await;
        committed.map_err(|error| self.failure(&mut slot, &error))
    }

    async fn connected<'a>(&self, slot: &'a mut Option<Client>) -> Result<&'a mut Client> {
        let client = match slot.take() {
            Some(client) if !client.is_closed() => client,
            _ => Box::pin(self.connect()).await?,
        };
        Ok(slot.insert(client))
    }

    /// As in `psql`, TLS is tried first, and is only insisted on with `sslmode=require`.
    async fn connect(&self) -> Result<Client> {
        let mode = self.config.get_ssl_mode();
        if mode != SslMode::Disable {
            let secure = self.connect_securely().await;
            if secure.is_ok() || mode != SslMode::Prefer {
                return secure;
            }
        }
        let (client, connection) = self.config.connect(NoTls).await.map_err(|error| self.refusal(&error))?;
        tokio::spawn(connection);
        Ok(client)
    }

    async fn connect_securely(&self) -> Result<Client> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let tls = rustls::ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(BuilderVerifierExt::with_platform_verifier)
            .map_err(|error| StoreError::CannotOpen { database: self.name.clone(), reason: error.to_string() })?;
        let tls = MakeRustlsConnect::new(tls.with_no_client_auth());
        let (client, connection) = self.config.connect(tls).await.map_err(|error| self.refusal(&error))?;
        tokio::spawn(connection);
        Ok(client)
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

async fn commit(client: &mut Client, batch: &Batch) -> std::result::Result<bool, tokio_postgres::Error> {
    // Conditions rely on each statement seeing what was committed before it, whatever the server's default.
    let level = tokio_postgres::IsolationLevel::ReadCommitted;
    let transaction = client.build_transaction().isolation_level(level).start().await?;
    transaction.batch_execute(BEGINNING).await?;
    for step in &batch.0 {
        if !take_step(&transaction, step).await? {
            return transaction.rollback().await.map(|()| false);
        }
    }
    transaction.commit().await.map(|()| true)
}

/// Returns whether the batch may go on.
async fn take_step(transaction: &Transaction<'_>, step: &Step) -> std::result::Result<bool, tokio_postgres::Error> {
    match step {
        Step::Run { sql, parameters, is_condition } => {
            Ok(transaction.execute_typed(&dialect(sql), &typed(parameters)).await? > 0 || !is_condition)
        }
        Step::Insert { rows, is_condition } => {
            for values in rows.values.chunks(PARAMETERS_AT_ONCE / rows.width() * rows.width()) {
                let count = values.len() / rows.width();
                if transaction.execute_typed(&rows.sql(count), &typed(values)).await? < count as u64 && *is_condition {
                    return Ok(false);
                }
            }
            Ok(true)
        }
        Step::TakeTurn => transaction.batch_execute(TAKE_TURN).await.map(|()| true),
    }
}

fn dialect(sql: &str) -> String {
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
        Some(state) => CLASSES.iter().any(|class| state.code().starts_with(class)),
        None => error.is_closed() || error.source().is_some_and(|source| source.is::<std::io::Error>()),
    }
}

fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(error), _) => error.message().into(),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    }
}
