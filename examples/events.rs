//! Replays the events that a 1.x or 2.x node still has, and then follows it until interrupted.
//!
//! ```sh
//! cargo run --example events -- [EVENTS_URL] [START_FROM]
//! ```
//!
//! `EVENTS_URL`, such as `localhost:9999`, defaults to `CASPER_EVENTS_URL`, and `START_FROM` to 0.

use std::{env, error::Error, process::ExitCode};

use casper_sdk::prelude::*;

const USAGE: &str = "usage: events [EVENTS_URL] [START_FROM], or set CASPER_EVENTS_URL";

#[tokio::main]
async fn main() -> ExitCode {
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

async fn run() -> Result<(), Box<dyn Error>> {
    let mut arguments = env::args().skip(1);
    let url = arguments.next().or_else(|| env::var("CASPER_EVENTS_URL").ok()).ok_or(USAGE)?;
    let start_from = match arguments.next() {
        Some(id) => id.parse().map_err(|_| USAGE)?,
        None => 0,
    };

    let mut events = EventStream::builder(url).start_from(start_from).subscribe();
    while let Some(item) = events.next().await {
        match item {
            Ok(StreamItem::Connected { api_version, .. }) => println!("connected to a {api_version} node"),
            Ok(StreamItem::Event { id, event }) => println!("{id}: {}", describe(&event)),
            Ok(StreamItem::Gap(gap)) => println!("{gap}"),
            Ok(_) => {}
            Err(error) if error.ends_stream() => return Err(error.into()),
            Err(error) => eprintln!("{error}"),
        }
    }
    Ok(())
}

fn describe(event: &Event) -> String {
    match event {
        Event::BlockAdded(block) => {
            format!("block {} with {} transactions", block.height(), block.transactions().count())
        }
        Event::TransactionAccepted(transaction) => format!("accepted {}", transaction.hash()),
        Event::TransactionProcessed(processed) => match processed.execution_result.failure() {
            None => format!("{} succeeded", processed.transaction_hash),
            Some(error) => format!("{} failed: {error:?}", processed.transaction_hash),
        },
        other => match other.kind() {
            Some(kind) => kind.to_string(),
            None => "an event of an unknown kind".to_owned(),
        },
    }
}
