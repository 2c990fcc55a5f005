//! The database, and the loop that fills it.

use std::{error::Error, path::Path};

use casper_sdk::{client::ExecutedBlock, prelude::*};
use rusqlite::{Connection, OptionalExtension, params};

/// Amounts and ids are text, since they can be beyond SQLite's 63 bits.
const SCHEMA: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    CREATE TABLE IF NOT EXISTS blocks (
        height INTEGER PRIMARY KEY, hash TEXT NOT NULL, era INTEGER NOT NULL, time TEXT NOT NULL, proposer TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS transactions (
        height INTEGER REFERENCES blocks, position INTEGER, hash TEXT NOT NULL, initiator TEXT,
        gas_consumed TEXT NOT NULL, error TEXT, PRIMARY KEY (height, position));
    CREATE TABLE IF NOT EXISTS transfers (
        height INTEGER, transaction_position INTEGER, position INTEGER, source_purse TEXT NOT NULL,
        target_purse TEXT NOT NULL, motes TEXT NOT NULL, id TEXT, PRIMARY KEY (height, transaction_position, position),
        FOREIGN KEY (height, transaction_position) REFERENCES transactions);
    CREATE TABLE IF NOT EXISTS checkpoint (
        only_row INTEGER PRIMARY KEY CHECK (only_row = 1), height INTEGER NOT NULL, hash TEXT NOT NULL);";

pub(crate) struct Index(Connection);

impl Index {
    pub(crate) fn open(path: impl AsRef<Path>) -> rusqlite::Result<Self> {
        let connection = Connection::open(path)?;
        connection.execute_batch(SCHEMA)?;
        Ok(Self(connection))
    }

    /// Stores each block from the checkpoint to `last`, and tells `stored` its height.
    pub(crate) async fn follow(
        &mut self,
        client: &Client,
        last: u64,
        stored: impl Fn(u64),
    ) -> Result<(), Box<dyn Error>> {
        let checkpoint: rusqlite::Result<(u64, String)> =
            self.0.query_row("SELECT height, hash FROM checkpoint", [], |row| Ok((row.get(0)?, row.get(1)?)));
        let blocks = match checkpoint.optional()? {
            Some((height, hash)) => client.follow_blocks(height + 1).after(hash.parse()?),
            None => client.follow_blocks(0),
        };
        let mut blocks = blocks.until(last).with_transactions();
        while let Some(executed) = blocks.next().await {
            let executed = executed?;
            self.store(&executed)?;
            stored(executed.block.height());
        }
        Ok(())
    }

    /// How many blocks, transactions and transfers it holds.
    pub(crate) fn counts(&self) -> rusqlite::Result<[u64; 3]> {
        let count = |table| self.0.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0));
        Ok([count("blocks")?, count("transactions")?, count("transfers")?])
    }

    /// The rows and the checkpoint go in together or not at all, so no crash can skip or repeat a block.
    fn store(&mut self, executed: &ExecutedBlock) -> rusqlite::Result<()> {
        let block = &executed.block;
        let height = block.height();
        let hash = block.hash().to_string();

        let database = self.0.transaction()?;
        database.execute(
            "INSERT INTO blocks VALUES (?, ?, ?, ?, ?)",
            params![height, hash, block.era_id().value(), block.timestamp().to_string(), block.proposer().to_string()],
        )?;
        for (place, receipt) in executed.transactions.iter().enumerate() {
            let result = &receipt.result;
            // A transaction of a kind that the SDK does not know has no initiator.
            let account = receipt.transaction.initiator().and_then(|initiator| initiator.account_hash());
            let initiator = account.map(|account| account.to_string());
            database.execute(
                "INSERT INTO transactions VALUES (?, ?, ?, ?, ?, ?)",
                params![
                    height,
                    place,
                    receipt.hash().to_string(),
                    initiator,
                    result.consumed().to_string(),
                    result.failure()
                ],
            )?;
            for (position, transfer) in result.transfers().iter().enumerate() {
                let source = transfer.source().addr.to_string();
                let target = transfer.target().addr.to_string();
                let motes = transfer.amount().value().to_string();
                let id = transfer.id().map(|id| id.to_string());
                database.execute(
                    "INSERT INTO transfers VALUES (?, ?, ?, ?, ?, ?, ?)",
                    params![height, place, position, source, target, motes, id],
                )?;
            }
        }
        database.execute("REPLACE INTO checkpoint VALUES (1, ?, ?)", params![height, hash])?;
        database.commit()
    }
}
