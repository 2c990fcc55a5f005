//! `deployments/CHAIN.json`: what has been sent to one chain. It is committed, so its form must stay readable.

use std::{
    collections::BTreeMap,
    fmt,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{
    Project,
    error::{in_file, refused},
    file::is_of_a_name,
};
use crate::{
    Result,
    codec::{decode_text, from_json, read_file},
    crypto::{Digest, PublicKey},
    types::{BlockHash, ContractHash, Motes, PackageHash, RuntimeArgs, TransactionId},
};

/// Of a record, and of a journal's intents.
pub(super) const VERSION: u32 = 1;
const MOST_BYTES: usize = 64 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Record {
    version: u32,
    pub(super) chain: String,
    /// A devnet forgets, so its record is cut back to what the chain still has. Any other never is.
    pub(super) devnet: bool,
    pub(super) deployer: Option<PublicKey>,
    pub(super) addresses: BTreeMap<String, PackageHash>,
    /// From the oldest.
    pub(super) steps: Vec<Done>,
}

/// A transaction that succeeded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Done {
    pub(super) step: Intent,
    pub(super) transaction: TransactionId,
    pub(super) block_height: u64,
    pub(super) block_hash: BlockHash,
    /// The version that it made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) contract: Option<ContractHash>,
}

/// What a step is known by.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Intent {
    pub(super) name: String,
    pub(super) action: StepAction,
    /// The hash of the file. The chain stores a module that it has rewritten.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) wasm: Option<Digest>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) call: Option<Called>,
    /// Without Odra's settings. An upgrade that sends `upgrade_args` keeps those of the step before.
    pub(super) args: RuntimeArgs,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) upgrade_args: Option<RuntimeArgs>,
    /// The deployer's named key under which an installer leaves the contract.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) named_key: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Called {
    pub(super) package: PackageHash,
    pub(super) entry_point: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) attached: Option<Motes>,
}

/// What one transaction of a deploy does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StepAction {
    /// It runs Wasm that makes a contract.
    Install,
    /// It has a factory make a contract.
    Create,
    /// It adds a version to a contract.
    Upgrade,
    /// It calls an entry point.
    Call,
}

impl fmt::Display for StepAction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Install => "install",
            Self::Create => "create",
            Self::Upgrade => "upgrade",
            Self::Call => "call",
        })
    }
}

impl Record {
    pub(super) fn new(chain: &str) -> Self {
        let (addresses, steps) = Default::default();
        Self { version: VERSION, chain: chain.into(), devnet: false, deployer: None, addresses, steps }
    }

    pub(super) fn last(&self, name: &str) -> Option<&Done> {
        self.steps.iter().rfind(|done| done.step.name == name)
    }

    pub(super) fn last_transaction(&self, name: &str) -> Option<TransactionId> {
        self.last(name).map(|done| done.transaction.clone())
    }

    pub(super) fn has(&self, transaction: impl Into<TransactionId>) -> bool {
        let transaction = transaction.into();
        self.steps.iter().any(|done| done.transaction == transaction)
    }

    pub(super) fn drop_the_last_step(&mut self) {
        if let Some(dropped) = self.steps.pop().filter(|dropped| self.last(&dropped.step.name).is_none()) {
            self.addresses.remove(&dropped.step.name);
        }
    }
}

/// The chain that a fork with its default name was made from.
pub(super) fn real_chain_of(chain: &str) -> Option<&str> {
    chain.strip_suffix("-fork")
}

impl Project {
    pub(super) fn record_path(&self, chain: &str) -> Result<PathBuf> {
        // The name comes from a node, and must not lead out of the folder.
        let is_plain = chain.len() <= 100
            && chain.starts_with(is_of_a_name)
            && chain.chars().all(|character| is_of_a_name(character) || character == '.');
        if !is_plain {
            let chain = crate::codec::printable(chain);
            return Err(refused(format_args!(
                "a chain named {chain:?} can have no record, since that is no file's name"
            )));
        }
        Ok(self.deployments().join(format!("{chain}.json")))
    }

    pub(super) fn read_record(&self, chain: &str) -> Result<Record> {
        let path = self.record_path(chain)?;
        match read_json::<Record>(&path)? {
            Some(record) if record.chain != chain => {
                Err(in_file(&path, format_args!("it is the record of the chain {:?}", record.chain)))
            }
            Some(record) => Ok(record),
            None => Ok(self.inherited_record(chain)?.unwrap_or_else(|| Record::new(chain))),
        }
    }

    /// A fork begins with the real chain's record.
    pub(super) fn inherited_record(&self, chain: &str) -> Result<Option<Record>> {
        let Some(real) = real_chain_of(chain) else { return Ok(None) };
        Ok(Some(Record { chain: chain.into(), devnet: true, ..self.read_record(real)? }))
    }
}

/// It is `None` only if there is no such file.
pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a version")]
    struct Versioned {
        version: u32,
    }

    let bytes = match read_file(path, MOST_BYTES) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        read => read.map_err(|error| in_file(path, error))?,
    };
    let text = decode_text(&bytes).map_err(|error| in_file(path, error))?;
    let damaged = |error| in_file(path, format_args!("{error}; restore the file, or mend a merge that went wrong"));
    match from_json(text.as_bytes()).map_err(damaged)? {
        Versioned { version: VERSION } => from_json(text.as_bytes()).map(Some).map_err(damaged),
        Versioned { version } => Err(in_file(
            path,
            format_args!("it has version {version}, and this release knows only {VERSION}; use a newer one"),
        )),
    }
}

/// The old contents stay until the new ones are whole and on disk. `draft` must be on the same file system.
pub(super) fn write_json(path: &Path, draft: &Path, value: &impl Serialize) -> Result<()> {
    let write = || {
        let mut file = File::create(draft)?;
        file.write_all((serde_json::to_string_pretty(value)? + "\n").as_bytes())?;
        file.sync_all()?;
        fs::rename(draft, path)?;
        // Only Unix can open a folder, to make the new name last.
        path.parent().filter(|_| cfg!(unix)).map_or(Ok(()), |folder| File::open(folder)?.sync_all())
    };
    write().map_err(|error: io::Error| in_file(path, error))
}
