//! A project in a folder of its own, and what the chain says was sent.

use std::{
    fs,
    path::{Path, PathBuf},
};

use casper_sdk::{
    engine::LocalChain,
    prelude::*,
    project::{Plan, Project},
};
use tempfile::TempDir;

pub(super) const EXAMPLE: &str = include_str!("../../../contracts/casper.toml");
pub(super) const RECORD: &str = "deployments/casper-local.json";
pub(super) const COUNTER: &str = "
[contracts.counter]
wasm = 'wasm/counter.wasm'

[calls.step]
contract = 'counter'
entry_point = 'counter_inc'
";

pub(super) struct Folder(TempDir);

impl Folder {
    /// It also holds the example contracts.
    pub(super) fn with(file: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        copy_the_examples(folder.0.path());
        folder.write("casper.toml", file);
        folder
    }

    /// Another checkout, which has no journal.
    pub(super) fn checked_out_again(&self) -> Self {
        let other = Self::with(&self.read("casper.toml"));
        other.write(RECORD, self.read(RECORD));
        other
    }

    pub(super) fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub(super) fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    pub(super) fn write(&self, file: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), contents).unwrap();
    }

    #[track_caller]
    pub(super) fn edit(&self, file: &str, old: &str, new: &str) {
        assert!(self.read(file).contains(old), "{file} lacks {old}");
        self.write(file, self.read(file).replace(old, new));
    }

    pub(super) fn project(&self) -> Project {
        Project::from_file(self.path("casper.toml")).unwrap()
    }

    pub(super) async fn plan(&self, chain: &LocalChain) -> casper_sdk::Result<Plan> {
        self.project().plan(&chain.client(), chain.key(0).public_key()).await
    }

    /// Each step that it sent, as `ACTION NAME`.
    pub(super) async fn deploy(&self, chain: &LocalChain) -> Vec<String> {
        let sent = self.plan(chain).await.unwrap().run(&chain.key(0), |_| {}).await.unwrap();
        sent.iter().map(|step| format!("{} {}", step.action, step.name)).collect()
    }

    pub(super) async fn refusal(&self, chain: &LocalChain) -> String {
        self.plan(chain).await.unwrap_err().to_string()
    }

    pub(super) async fn contract(&self, chain: &LocalChain, name: &str) -> Contract {
        let client = chain.client();
        client.load_project(&self.project()).await.unwrap();
        client.contract(name).await.unwrap()
    }
}

pub(super) fn copy_the_examples(to: &Path) {
    let wasm = ["club", "counter", "gallery", "locker"].map(|name| format!("wasm/{name}.wasm"));
    for file in wasm.into_iter().chain(["club", "locker"].map(|name| format!("schemas/{name}.json"))) {
        fs::create_dir_all(to.join(&file).parent().unwrap()).unwrap();
        fs::copy(Path::new(env!("CARGO_MANIFEST_DIR")).join("contracts").join(&file), to.join(&file)).unwrap();
    }
}

/// Adds an empty custom section, so that the file differs and the code does not.
pub(super) fn rebuild(wasm: PathBuf) {
    fs::write(&wasm, [&fs::read(&wasm).unwrap()[..], b"\0\x02\x01x"].concat()).unwrap();
}

/// Every transaction of the account that ran from that height on, by the blocks themselves.
pub(super) async fn sent_by(client: &Client, sender: PublicKey, from: u64) -> Vec<Receipt> {
    let mut sent = Vec::new();
    for height in from..=client.block(BlockId::Latest).await.unwrap().height() {
        let ran = client.executed_block(height).await.unwrap().transactions;
        let is_its_own =
            |it: &Receipt| it.transaction.initiator().unwrap().account_hash() == Some(sender.account_hash());
        sent.extend(ran.into_iter().filter(is_its_own));
    }
    sent
}

pub(super) async fn count_sent(chain: &LocalChain) -> usize {
    sent_by(&chain.client(), chain.key(0).public_key(), 0).await.len()
}

#[track_caller]
pub(super) fn assert_says(text: impl ToString, words: &str) {
    assert!(text.to_string().contains(words), "expected {words:?} in: {}", text.to_string());
}
