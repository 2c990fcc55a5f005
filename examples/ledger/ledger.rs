//! An exchange's ledger on sqlx, in the database that also holds the outbox. The same code serves PostgreSQL and SQLite.

use casper_sdk::{
    prelude::*,
    store::{EntryStatus, NewEntry, Outbox},
};
use sqlx::{AnyPool, AssertSqlSafe};

pub(crate) type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

// A BIGINT holds nine billion CSPR in motes.
const TABLES: &str = "
    CREATE TABLE IF NOT EXISTS accounts (name TEXT PRIMARY KEY, motes BIGINT NOT NULL CHECK (motes >= 0));
    CREATE TABLE IF NOT EXISTS transfers (key TEXT PRIMARY KEY, name TEXT NOT NULL, motes BIGINT NOT NULL, status TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS books (position BIGINT NOT NULL, fees BIGINT NOT NULL);
    INSERT INTO books SELECT 0, 0 WHERE NOT EXISTS (SELECT 1 FROM books)";

pub(crate) struct Ledger {
    pool: AnyPool,
    outbox: Outbox,
}

impl Ledger {
    /// `location` is a file's path or a `postgres://` URL. Nothing here needs a node.
    pub(crate) async fn open(location: &str) -> Result<Self> {
        casper_sdk::store::init(location).await?;
        sqlx::any::install_default_drivers();
        let url = if location.contains("://") { location.into() } else { format!("sqlite://{location}") };
        let pool = AnyPool::connect(&url).await?;
        sqlx::raw_sql(TABLES).execute(&pool).await?;
        Ok(Self { pool, outbox: Outbox::open_offline(location).await? })
    }

    pub(crate) async fn open_account(&self, name: &str, motes: i64) -> Result {
        let sql = "INSERT INTO accounts VALUES ($1, $2) ON CONFLICT DO NOTHING";
        sqlx::query(sql).bind(name).bind(motes).execute(&self.pool).await?;
        Ok(())
    }

    /// Debits and enqueues, or does neither. It gives `false` for a key that is on record, and for too low a balance.
    pub(crate) async fn withdraw(&self, key: &str, name: &str, to: Recipient, motes: i64) -> Result<bool> {
        let statement =
            self.outbox.enqueue_statement(&NewEntry::new(key, Tx::transfer(to, Motes::new(motes.try_into()?))))?;
        let enqueue = sqlx::query(AssertSqlSafe(statement.sql));
        let enqueue = statement.parameters.into_iter().fold(enqueue, |query, value| query.bind(value));

        let mut transaction = self.pool.begin().await?;
        match enqueue.execute(&mut *transaction).await {
            Err(sqlx::Error::Database(error)) if error.is_unique_violation() => return Ok(false),
            enqueued => enqueued?,
        };
        let debit = sqlx::query("UPDATE accounts SET motes = motes - $1 WHERE name = $2 AND motes >= $1");
        if debit.bind(motes).bind(name).execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        let record = sqlx::query("INSERT INTO transfers VALUES ($1, $2, $3, 'queued')");
        record.bind(key).bind(name).bind(motes).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(true)
    }

    /// Applies each outcome once, for ever: what it changes and the cursor commit together.
    pub(crate) async fn apply_outcomes(&self) -> Result {
        let after: i64 = sqlx::query_scalar("SELECT position FROM books").fetch_one(&self.pool).await?;
        let mut outcomes = self.outbox.follow_outcomes(after.try_into()?).await?;
        while let Some(outcome) = outcomes.next().await.transpose()? {
            let (position, fee) = (i64::try_from(outcome.position)?, outcome.fee.unwrap_or_default().value());
            let mut transaction = self.pool.begin().await?;
            let advance = sqlx::query("UPDATE books SET position = $1, fees = fees + $2 WHERE position = $1 - 1");
            let advance = advance.bind(position).bind(i64::try_from(u64::try_from(fee)?)?);
            if advance.execute(&mut *transaction).await?.rows_affected() == 0 {
                // Another copy of this program has applied it.
                continue;
            }
            let mark = sqlx::query("UPDATE transfers SET status = $1 WHERE key = $2");
            mark.bind(outcome.status.to_string()).bind(&outcome.key).execute(&mut *transaction).await?;
            if outcome.status == EntryStatus::Cancelled {
                let refund = "UPDATE accounts SET motes = accounts.motes + t.motes FROM transfers AS t \
                              WHERE t.key = $1 AND t.name = accounts.name";
                sqlx::query(refund).bind(&outcome.key).execute(&mut *transaction).await?;
            }
            transaction.commit().await?;
        }
        Ok(())
    }

    /// Takes the withdrawals that `requests` lists, one on each line as `KEY NAME RECIPIENT MOTES`, and applies the outcomes.
    /// Each customer begins with 1,000 CSPR.
    pub(crate) async fn serve(&self, requests: &str) -> Result {
        let take_requests = async {
            for line in requests.lines() {
                let [key, name, to, motes] = line.split(' ').collect::<Vec<_>>()[..] else {
                    return Err("a line is KEY NAME RECIPIENT MOTES".into());
                };
                self.open_account(name, 1_000_000_000_000).await?;
                self.withdraw(key, name, to.parse()?, motes.parse()?).await?;
            }
            Ok(())
        };
        tokio::try_join!(take_requests, self.apply_outcomes()).map(drop)
    }
}
