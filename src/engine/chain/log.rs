//! A line for each transaction that a chain runs.

use std::{collections::VecDeque, fmt, sync::Arc};

use tokio::sync::broadcast::{self, error::RecvError};

use super::{
    LocalChain,
    change::Sealed,
    ledger::{Ledger, StoredBlock},
    setup::Setup,
};
use crate::{Result, client::Receipt, engine::Summary, types::Transaction};

const MOST_BLOCKS_BEHIND: usize = 4096;

pub(super) type Logs = broadcast::Sender<Arc<Unlogged>>;

/// All that it takes to explain a block, even once it has been reverted or its state has been pruned.
pub(super) struct Unlogged {
    parent: Arc<StoredBlock>,
    block: Arc<StoredBlock>,
    transactions: Vec<Arc<Transaction>>,
}

/// The [`Summary`] of each transaction that a chain runs, in order, from [`LocalChain::transaction_log`].
///
/// It never holds the chain up. If it falls more than 4,096 blocks with transactions behind, it skips the oldest and logs a warning.
#[must_use = "it does nothing until `next` is called"]
pub struct TransactionLog {
    setup: Arc<Setup>,
    blocks: broadcast::Receiver<Arc<Unlogged>>,
    /// What is left of the block at hand, as the block and a transaction's place in it.
    unlogged: VecDeque<(Arc<Unlogged>, usize)>,
    #[cfg(feature = "project")]
    project_file: Option<std::path::PathBuf>,
}

impl LocalChain {
    /// What each transaction from now on did, as `cspr devnet` prints it. One that is reverted later is there too.
    ///
    /// ```
    /// use casper_sdk::{engine::LocalChain, prelude::*};
    ///
    /// async fn print_the_log(chain: &LocalChain) {
    ///     let mut log = chain.transaction_log();
    ///     while let Some(summary) = log.next().await {
    ///         println!("{summary}");
    ///     }
    /// }
    /// ```
    pub fn transaction_log(&self) -> TransactionLog {
        TransactionLog {
            setup: self.0.setup.clone(),
            blocks: self.0.logs.get_or_init(|| Logs::new(MOST_BLOCKS_BEHIND)).subscribe(),
            unlogged: VecDeque::new(),
            #[cfg(feature = "project")]
            project_file: None,
        }
    }

    pub(super) fn tell_the_logs(&self, parent: Arc<StoredBlock>, sealed: Sealed) {
        if let Some(logs) = self.0.logs.get().filter(|_| !sealed.transactions.is_empty()) {
            // It fails only if every log has been dropped.
            drop(logs.send(Arc::new(Unlogged { parent, block: sealed.stored, transactions: sealed.transactions })));
        }
    }
}

impl TransactionLog {
    /// Names contracts and their errors from a project file and its record, whenever that file exists.
    ///
    /// Both are read again for each transaction, since a project changes and is deployed while its chain runs.
    #[cfg(feature = "project")]
    pub fn project_file(mut self, path: impl Into<std::path::PathBuf>) -> Self {
        self.project_file = Some(path.into());
        self
    }

    /// Waits for the next transaction. It gives `None` once the chain is gone. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Option<Summary> {
        loop {
            if let Some((block, place)) = self.unlogged.front() {
                let summary = self.summarize(block, *place).await;
                self.unlogged.pop_front();
                match summary {
                    Ok(summary) => return Some(summary),
                    Err(error) => tracing::warn!(%error, "a transaction is missing from the log"),
                }
                continue;
            }
            match self.blocks.recv().await {
                Ok(block) => self.unlogged.extend((0..block.transactions.len()).map(|place| (block.clone(), place))),
                Err(RecvError::Lagged(blocks)) => tracing::warn!("the log fell behind, and skips {blocks} blocks"),
                Err(RecvError::Closed) => return None,
            }
        }
    }

    async fn summarize(&self, unlogged: &Unlogged, place: usize) -> Result<Summary> {
        let Unlogged { parent, block, transactions } = unlogged;
        let receipt = Receipt::new(Transaction::clone(&transactions[place]), block.block(), block.result(place)?);
        if receipt.transaction.has_native_action() {
            return Ok(Summary::without_names(&receipt));
        }
        let ledger = Ledger::excerpt(parent.clone(), block.clone(), transactions);
        let client = LocalChain::start(self.setup.clone(), ledger, 1).client();
        #[cfg(feature = "project")]
        if let Some(path) = self.project_file.as_ref().filter(|path| path.exists()) {
            let network = client.network().await?;
            match crate::project::Project::from_file(path).and_then(|project| project.names(network.name())) {
                Ok(names) => client.set_names(names),
                Err(error) => tracing::warn!(%error, "the log cannot use the project's names"),
            }
        }
        Ok(client.summarize(&receipt).await)
    }
}

impl fmt::Debug for TransactionLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TransactionLog").finish_non_exhaustive()
    }
}
