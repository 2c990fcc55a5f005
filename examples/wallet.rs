//! An exchange's wallet: an address for each customer, deposits, sweeps and withdrawals, in one database.

use std::{env, fs};

use casper_sdk::{
    client::Config,
    crypto::{ExtendedPublicKey, Mnemonic, SignerError},
    prelude::*,
    signer::{SignerSource, SignersFuture},
    store::{self, EntryStatus, SignedAmount, Watcher},
};
use rusqlite::{Connection, OptionalExtension, TransactionBehavior::Immediate, params};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const DATABASE: &str = "wallet.sqlite";
// A line's key makes it safe to write again. Amounts are text, since a token's can overflow SQLite's integers.
const LEDGER: &str = "CREATE TABLE IF NOT EXISTS ledger (key TEXT PRIMARY KEY, customer, asset, amount TEXT, position)";

#[tokio::main]
async fn main() -> Result {
    store::init(DATABASE).await?;
    let mut db = Connection::open(DATABASE)?;
    db.execute_batch(LEDGER)?;
    let arguments: Vec<String> = env::args().skip(1).collect();
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["serve", ref tokens @ ..] => serve(&db, tokens).await?,
        ["address", customer] => {
            let address = fs::read_to_string("xpub")?.parse::<ExtendedPublicKey>()?.account(customer.parse()?)?;
            let watch = "INSERT OR IGNORE INTO casper_watcher_addresses (address, label) VALUES (?, ?)";
            db.execute(watch, [&address.to_string(), customer])?;
            println!("{address}");
        }
        ["balance", customer, asset] => println!("{}", balance(&db, customer, asset)?),
        ["withdraw", key, customer, cspr, to] => {
            let (motes, change) = (Motes::from_cspr(cspr)?.value(), db.transaction_with_behavior(Immediate)?);
            change
                .execute("INSERT INTO ledger VALUES (?, ?, 'CSPR', ?, NULL)", [key, customer, &format!("-{motes}")])?;
            let pay =
                "INSERT INTO casper_outbox_entries (key, contents, recipient, amount) VALUES (?, 'transfer', ?, ?)";
            change.execute(pay, [key, to, &motes.to_string()])?;
            if balance(&change, customer, "CSPR")?.is_negative() {
                return Err("the customer's balance is too low".into());
            }
            change.commit()?;
        }
        _ => return Err("usage: serve [TOKEN…] | address N | balance N ASSET | withdraw KEY N CSPR TO".into()),
    }
    Ok(())
}

async fn serve(db: &Connection, tokens: &[&str]) -> Result {
    let (config, keys) = (Config::from_env()?, Keys(fs::read_to_string("phrase")?.parse()?));
    let (client, hot) = (config.client_builder()?.connect().await?, keys.0.account(0)?.public_key());
    let mut watcher = Watcher::open(DATABASE, &client).await?.sweep_to(hot, Motes::from_whole_cspr(10));
    for token in tokens {
        watcher.add_token(token.parse()?).await?;
        watcher = watcher.sweep_token(token.parse()?, U256::from(1));
    }
    let worker = watcher.outbox().worker_for(keys).default_payer(hot).daily_limit(Motes::from_whole_cspr(100_000));
    let cursor = |lines| {
        db.query_row(&format!("SELECT IFNULL(MAX(position), 0) FROM ledger WHERE {lines}"), [], |row| row.get(0))
    };
    let mut credits = watcher.follow_credits(cursor("key NOT LIKE 'refund/%'")?);
    let mut outcomes = watcher.outbox().follow_outcomes(cursor("key LIKE 'refund/%'")?).await?;
    let (mut watching, mut paying) = (Box::pin(watcher.run()), Box::pin(worker.run()));
    loop {
        tokio::select! {
            ended = &mut watching => return Ok(ended?),
            Err(error) = &mut paying => return Err(error.into()),
            Some(credit) = credits.next() => {
                let it = credit?;
                let asset = it.token.map_or("CSPR".into(), |token| token.to_string());
                let line = params![it.id, it.label, asset, it.amount.to_string(), it.position];
                db.execute("INSERT OR IGNORE INTO ledger VALUES (?, ?, ?, ?, ?)", line)?;
            }
            Some(outcome) = outcomes.next() => {
                let it = outcome?;
                let refund = "INSERT OR IGNORE INTO ledger \
                              SELECT 'refund/' || key, customer, asset, LTRIM(amount, '-'), ? FROM ledger WHERE key = ?";
                if it.status == EntryStatus::Cancelled {
                    db.execute(refund, params![it.position, it.key])?;
                }
            }
        }
    }
}

fn balance(db: &Connection, customer: &str, asset: &str) -> Result<SignedAmount> {
    let mut lines = db.prepare("SELECT amount FROM ledger WHERE customer = ? AND asset = ?")?;
    lines.query_and_then([customer, asset], |row| Ok(row.get::<_, String>(0)?.parse::<SignedAmount>()?))?.sum()
}

/// Account 0 of the phrase is the hot wallet, and account N is the address of customer N.
struct Keys(Mnemonic);

impl SignerSource for Keys {
    fn signers_for(&self, account: PublicKey) -> SignersFuture<'_> {
        Box::pin(async move {
            let sql = "SELECT CAST(label AS INTEGER) FROM casper_watcher_addresses WHERE address = ?";
            let found =
                Connection::open(DATABASE).and_then(|db| db.query_row(sql, [account.to_string()], |row| row.get(0)));
            let index = found.optional().map_err(SignerError::unavailable)?.unwrap_or(0);
            let key = self.0.account(index).map_err(SignerError::new)?;
            Ok(if key.public_key() == account { vec![Box::new(key) as Box<dyn Signer>] } else { Vec::new() })
        })
    }
}
