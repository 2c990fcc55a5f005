//! A transaction that has run, on one line.

use std::fmt;

use serde::Serialize;

use super::Culprit;
use crate::{
    Client, Result,
    client::{Receipt, State},
    codec::terminal_text,
    contract::{Revert, RevertOrigin},
    crypto::AccountHash,
    signer::TransactionKind,
    types::{BlockId, CallTarget, Gas, InitiatorAddr, Key, Transaction, TransactionHash},
};

/// Who called what, the gas that it used, and how it ended, from [`Client::summarize`]. Its text is one line.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The transaction's hash.
    pub hash: TransactionHash,
    /// The height of its block.
    pub block_height: u64,
    /// The account that it ran as, unless it is of a kind that this release does not know.
    pub sender: Option<InitiatorAddr>,
    /// The contract that it called, directly or through the session code that attaches CSPR.
    pub target: Option<CallTarget>,
    /// The entry point that it called there.
    pub entry_point: Option<String>,
    /// The name of the contract that it called or installed. One that begins with `@` is from the client's project, and the
    /// sender chose any other.
    pub name: Option<String>,
    /// The gas that it used. It is `None` if the result is of a kind that this release does not know.
    pub consumed: Option<Gas>,
    /// Why it failed, in the node's words.
    pub error: Option<String>,
    /// The error that it reverted with, named as far as that is known.
    pub revert: Option<Revert>,
    /// For a user error, the contract that raised it, if a replay shows that.
    pub culprit: Option<Culprit>,
    #[serde(skip)]
    kind: TransactionKind,
    #[serde(skip)]
    wasm_bytes: Option<usize>,
    #[serde(skip)]
    unknown_result: Option<String>,
}

impl Client {
    /// Says on one line what a transaction did, with the names of its contract and its revert where those can be found.
    ///
    /// A transfer or an auction call takes no request, and any other transaction takes about two. One that reverted with a
    /// user error is [traced](Self::trace), since only that shows whose error it is. If a read fails, a warning is logged,
    /// and the summary has the bare hash or number.
    pub async fn summarize(&self, receipt: &Receipt) -> Summary {
        let mut summary = Summary::without_names(receipt);
        if !receipt.transaction.has_native_action()
            && let Err(error) = Box::pin(summary.find_names(self, receipt)).await
        {
            tracing::warn!(%error, "cannot look up the names in {}", receipt.hash());
        }
        summary
    }
}

impl Summary {
    pub(super) fn without_names(receipt: &Receipt) -> Self {
        let Receipt { transaction, result, .. } = receipt;
        let (target, entry_point) = call_in(transaction).unzip();
        let name = match &target {
            Some(CallTarget::ByName(name) | CallTarget::ByPackageName { name, .. }) => Some(senders_name(name)),
            _ => None,
        };
        Self {
            hash: receipt.hash(),
            block_height: receipt.block_height,
            sender: transaction.initiator(),
            target,
            entry_point,
            name,
            consumed: result.unknown_verdict().is_none().then(|| result.consumed()),
            error: result.failure().map(Into::into),
            revert: result.failure().and_then(Revert::parse),
            culprit: None,
            kind: transaction.kind(),
            wasm_bytes: transaction.wasm().map(<[u8]>::len),
            unknown_result: result.unknown_kind().map(|unknown| unknown.kind().into()),
        }
    }

    /// Every name in a summary comes from here.
    async fn find_names(&mut self, client: &Client, receipt: &Receipt) -> Result<()> {
        let contracts: Vec<Key> = match &self.target {
            Some(CallTarget::ByHash(hash)) => vec![(*hash).into()],
            Some(CallTarget::ByPackageHash { addr, .. }) => vec![(*addr).into()],
            Some(_) => Vec::new(),
            None => contracts_written(receipt).collect(),
        };
        let sender = self.sender.as_ref().and_then(InitiatorAddr::account_hash);
        if let Some(name) = name_in_project(client, &contracts) {
            self.name = Some(name);
        } else if let Some(sender) = sender.filter(|_| !contracts.is_empty()) {
            self.name = match name_among_keys(&client.at(receipt.block_hash).await?, sender, &contracts).await {
                Err(error) if error.is_missing_state() => {
                    name_among_keys(&client.at(BlockId::Latest).await?, sender, &contracts).await?
                }
                name => name?,
            };
        }
        if self.revert.as_ref().is_some_and(|revert| matches!(revert.origin, RevertOrigin::User | RevertOrigin::Odra)) {
            let trace = client.trace(receipt.hash()).await?;
            (self.revert, self.culprit) = (trace.revert, trace.culprit);
        }
        Ok(())
    }

    fn verdict(&self) -> String {
        let nested = self.culprit.as_ref().filter(|culprit| culprit.is_nested);
        let place = nested.map(|culprit| format!(" (in {culprit})")).unwrap_or_default();
        match (&self.unknown_result, &self.revert, &self.error) {
            (Some(kind), ..) => format!("has a result of the unknown kind {kind:?}"),
            (_, Some(revert), _) => format!("failed: {revert}{place}"),
            (.., Some(error)) => format!("failed: {error}"),
            _ => "succeeded".into(),
        }
    }

    fn action(&self) -> String {
        let (Some(target), Some(entry_point)) = (&self.target, &self.entry_point) else {
            return match (&self.kind, self.wasm_bytes, &self.name) {
                (_, Some(bytes), Some(name)) => format!("install {name} from {bytes} bytes of Wasm"),
                (TransactionKind::Install { .. } | TransactionKind::Opaque(_), Some(bytes), _) => {
                    format!("run {bytes} bytes of Wasm")
                }
                (TransactionKind::Opaque(why), ..) => format!("an action that cannot be told, since {why}"),
                (kind, ..) => kind.to_string(),
            };
        };
        let address = match target {
            CallTarget::ByHash(hash) => Some(hash.to_string()),
            CallTarget::ByPackageHash { addr, .. } => Some(addr.to_string()),
            _ => None,
        };
        let contract = match (&self.name, address) {
            (Some(name), Some(address)) => format!("{name} ({address})"),
            (name, address) => address.or(name.clone()).unwrap_or_else(|| "a target of an unknown kind".into()),
        };
        match self.kind {
            TransactionKind::Call { attached: Some(amount), .. } => {
                format!("call {entry_point} on {contract} with {amount}")
            }
            _ => format!("call {entry_point} on {contract}"),
        }
    }
}

/// The contract and the entry point that a transaction calls.
pub(super) fn call_in(transaction: &Transaction) -> Option<(CallTarget, String)> {
    match transaction.kind() {
        TransactionKind::Call { contract, entry_point, .. } => Some((contract, entry_point)),
        _ => Some((transaction.call_target()?, transaction.entry_point()?.into())),
    }
}

/// The packages and contracts that a transaction's Wasm made or changed. Stored Wasm has the same kind of key.
pub(super) fn contracts_written(receipt: &Receipt) -> impl Iterator<Item = Key> {
    let written = receipt.result.effects().filter(|effect| !effect.is_read());
    written.map(|effect| effect.key().without_entities()).filter(|key| matches!(key, Key::Hash(_)))
}

/// An installer often saves both `counter` and `counter_package`, so this gives the shortest.
async fn name_among_keys(state: &State, owner: AccountHash, contracts: &[Key]) -> Result<Option<String>> {
    let Some(account) = state.entity(owner).await? else { return Ok(None) };
    let named = account.named_keys().iter().filter(|(_, key)| contracts.contains(&key.without_entities()));
    Ok(named.map(|(name, _)| name).min_by_key(|name| name.len()).map(|name| senders_name(name)))
}

fn name_in_project(client: &Client, contracts: &[Key]) -> Option<String> {
    let names = client.names();
    contracts.iter().find_map(|key| match key {
        Key::Hash(hash) => names.name_of(hash).map(|name| format!("@{name}")),
        _ => None,
    })
}

/// It is quoted if it could pass for a name from the project.
fn senders_name(name: &str) -> String {
    if name.starts_with('@') { format!("{name:?}") } else { name.into() }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}  {}  {}", self.hash, terminal_text(&self.verdict()), terminal_text(&self.action()))?;
        self.consumed.map_or(Ok(()), |gas| write!(f, "  {gas} gas"))?;
        match &self.sender {
            Some(InitiatorAddr::PublicKey(key)) => write!(f, "  from {key}"),
            Some(InitiatorAddr::AccountHash(hash)) => write!(f, "  from {hash}"),
            _ => Ok(()),
        }
    }
}
