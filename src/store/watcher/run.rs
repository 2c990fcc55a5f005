//! The loop that waits for a block, takes up new addresses, records the block and sweeps.

use std::time::Duration;

use futures_util::StreamExt;
use tokio::time;

use super::{
    Watcher,
    accounts::{self, TakenUp},
    block,
    progress::Progress,
    sweep::Sweeper,
};
use crate::{
    Error, Result,
    client::{BlockStream, ExecutedBlock, State},
    store::{StoreError, sql::values},
};

/// While no block comes, this is how often it looks for other work.
const POLL: Duration = Duration::from_secs(1);

pub(super) struct Run<'a> {
    watcher: &'a Watcher,
    /// With the height that it will give next.
    stream: Option<(u64, BlockStream<ExecutedBlock>)>,
    /// The next block to record, and whether every address that was added before it arrived has been taken up.
    block: Option<(ExecutedBlock, bool)>,
    next_height: u64,
    sweeper: Sweeper<'a>,
}

impl<'a> Run<'a> {
    pub(super) fn new(watcher: &'a Watcher) -> Self {
        Self { watcher, stream: None, block: None, next_height: 0, sweeper: Sweeper::new(watcher) }
    }

    pub(super) async fn until_finished(mut self) -> Result<()> {
        let (client, mut backoff) = (&self.watcher.client, self.watcher.client.backoff());
        loop {
            match self.step().await {
                Ok(true) => return Ok(()),
                Ok(false) => backoff = client.backoff(),
                Err(error) => {
                    let error = explain(Box::pin(client.explain_missing_state(error, self.next_height)).await);
                    // If the database is what failed, the log still has it.
                    drop(
                        self.watcher.execute("UPDATE watcher_state SET problem = $1", values![error.to_string()]).await,
                    );
                    time::sleep(backoff.judge(error)?).await;
                }
            }
        }
    }

    /// It gives whether the run is finished.
    async fn step(&mut self) -> Result<bool> {
        let watcher = self.watcher;
        let progress = Progress::read_or_begin(watcher).await?;
        self.next_height = progress.next_height;
        if progress.next_height > watcher.until {
            return self.sweeper.sweep(progress).await;
        }
        if self.sweeper.is_due() {
            self.sweeper.sweep(progress).await?;
            return Ok(false);
        }
        self.wait_for_a_block(progress).await?;
        let Some((block, has_its_addresses)) = &mut self.block else {
            if let Some(hash) = progress.last_hash {
                accounts::take_up_new(watcher, progress, || watcher.client.at(hash)).await?;
            }
            return Ok(false);
        };
        // Addresses are read only once the block is in hand. One that commits later than that is newer than the block.
        if !*has_its_addresses {
            let state = State::new(watcher.client.clone(), &block.block);
            let taken_up = accounts::take_up_new(watcher, progress, || async { Ok(state) }).await?;
            *has_its_addresses = !matches!(taken_up, TakenUp::Some);
            if !matches!(taken_up, TakenUp::Nothing) {
                return Ok(false);
            }
        }
        Box::pin(block::record(watcher, progress, block)).await?;
        Ok(false)
    }

    async fn wait_for_a_block(&mut self, progress: Progress) -> Result<()> {
        let wanted = progress.next_height;
        self.block.take_if(|(block, _)| block.block.height() != wanted);
        if self.block.is_some() {
            return Ok(());
        }
        let mut stream = match self.stream.take() {
            Some((next, stream)) if next == wanted => stream,
            _ => {
                let stream = self.watcher.client.follow_blocks(wanted).until(self.watcher.until).with_transactions();
                progress.last_hash.into_iter().fold(stream, BlockStream::after)
            }
        };
        match time::timeout(POLL, stream.next()).await {
            Ok(block) => {
                self.block = block.transpose()?.map(|block| (block, false));
                self.stream = Some((wanted + 1, stream));
            }
            Err(_) => self.stream = Some((wanted, stream)),
        }
        Ok(())
    }
}

fn explain(error: Error) -> Error {
    let Error::StateUnavailable { height, .. } = error else { return error };
    let reason = "a token's balance changed or stake may have been released, and the node has pruned the state that gives \
                  the amount; use a node that has it";
    StoreError::CannotJudge { height, reason: reason.into() }.into()
}
