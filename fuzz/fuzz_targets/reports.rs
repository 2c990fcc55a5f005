//! The files that we write and read back after people have handled them: gas snapshots, and the results of payouts.

#![no_main]

use std::{fs, sync::LazyLock};

use casper_sdk::{
    engine::{GasSnapshot, LocalChain},
    store::ResultsFile,
};
use casper_sdk_fuzz::seed;
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
static NO_CALLS: LazyLock<GasSnapshot> = LazyLock::new(|| {
    let chain = LocalChain::builder().frozen().build().unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    runtime.block_on(chain.gas_snapshot()).unwrap()
});

fn seeds() -> [Vec<u8>; 3] {
    let gas = "format = 1\n\n[gas.counter]\nadd = [1, 20]\n\n[gas.\"contract #1\"]\n\"a\\u001B\" = []\n";
    let heading = "line,id,recipient,value,memo,status,transaction,block,fee_cspr,reason";
    let results = format!("{heading}\n2,'007,account-hash-{0},2.5,,paid,{0},7,0.1,\n", "ab".repeat(32));
    [gas.into(), results.replace(',', ";").into(), results.into()]
}

libfuzzer_sys::fuzz_target!(init: seed("reports", seeds()), |input: &[u8]| {
    let path = FOLDER.path().join("file");
    fs::write(&path, input).unwrap();
    let errors = [NO_CALLS.check(&path).err(), ResultsFile::open(&path).err().map(Into::into)];
    for error in errors.into_iter().flatten() {
        assert!(!error.to_string().contains(|it: char| it.is_control() && it != '\n'), "{error:?}");
    }
});
