//! A saved chain in which the description, or one record with its checksum, has been replaced.

#![no_main]

use std::{fs, path::Path, sync::LazyLock};

use casper_sdk::{crypto::Digest, engine::LocalChain, prelude::*};
use casper_sdk_fuzz::{seed, tagged};
use rusqlite::Connection;
use tempfile::TempDir;

const DESCRIPTION: &str = "local-chain.json";
const RECORDS: &str = "local-chain.sqlite";
const DESCRIPTION_TAG: u8 = u8::MAX;

static ORIGINAL: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let chain = open(folder.path()).unwrap();
    let transfer = async || {
        let tx = Tx::transfer(chain.key(1).public_key(), Motes::from_cspr("2.5").unwrap());
        chain.client().send(tx, &chain.key(0)).await.unwrap().wait().await.unwrap().into_success().unwrap();
    };
    tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap().block_on(async {
        let snapshot = chain.snapshot();
        transfer().await;
        chain.revert(&snapshot).unwrap();
        transfer().await;
    });
    chain.close();
    folder
});

fn open(folder: &Path) -> casper_sdk::Result<LocalChain> {
    LocalChain::builder().frozen().state_dir(folder).build()
}

fn seeds() -> Vec<Vec<u8>> {
    let connection = Connection::open(ORIGINAL.path().join(RECORDS)).unwrap();
    let mut query = connection.prepare("SELECT number, record FROM changes").unwrap();
    let records = query.query_map([], |row| Ok(tagged(row.get(0)?, row.get::<_, Vec<u8>>(1)?))).unwrap();
    let description = tagged(DESCRIPTION_TAG.into(), fs::read(ORIGINAL.path().join(DESCRIPTION)).unwrap());
    records.map(Result::unwrap).chain([description]).collect()
}

libfuzzer_sys::fuzz_target!(init: seed("saved_chains", seeds()), |input: &[u8]| {
    let Some((&tag, contents)) = input.split_first() else { return };
    let folder = tempfile::tempdir().unwrap();
    for name in [DESCRIPTION, RECORDS] {
        fs::copy(ORIGINAL.path().join(name), folder.path().join(name)).unwrap();
    }
    if tag == DESCRIPTION_TAG {
        fs::write(folder.path().join(DESCRIPTION), contents).unwrap();
    } else {
        let connection = Connection::open(folder.path().join(RECORDS)).unwrap();
        let update = "UPDATE changes SET checksum = ?, record = ? WHERE number = ?";
        connection.execute(update, (Digest::of(contents).as_bytes(), contents, tag)).unwrap();
    }
    if let Ok(chain) = open(folder.path()) {
        chain.close();
    }
});
