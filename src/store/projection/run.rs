//! The loop that takes a turn, reads the feed and commits what the handlers do.

use std::{mem, sync::Arc, time::Duration};

use futures_util::future::join3;
use tokio::time::{self, Instant};

use super::{
    Emitters, Projection,
    apply::Applied,
    prefetch::{Missing, Prepared},
    state::{State, Turn},
};
use crate::{
    Error, Result,
    store::{
        FeedCursor, FeedItem, StoreError,
        feed::waiting_for_the_database,
        index::feed::POLL,
        lease::WorkerId,
        sql::{Database, values},
    },
};

/// A writer that finds a SQLite file busy tries again every tenth of a second, so a long rebuild must pause for it.
const PAUSE_FOR_OTHER_WRITERS: Duration = Duration::from_millis(110);
const LONGEST_WITHOUT_A_PAUSE: Duration = Duration::from_secs(2);

struct Run<'a> {
    projection: &'a Projection,
    /// The handlers have a connection of their own, so that the next page is read while they work.
    database: Database,
    worker: WorkerId,
    /// A file has one worker as a rule, so a lease that a new worker finds there was left by a crash.
    may_take_over: bool,
}

struct Page<'a> {
    items: Vec<Prepared>,
    missing: Vec<Missing<'a>>,
    next: Option<FeedCursor>,
}

pub(super) async fn until_finished(projection: &Projection) -> Result<()> {
    let open = || async { Ok(projection.index.database.open_another().await?) };
    let database = waiting_for_the_database(open).await?;
    let mut run = Run { projection, may_take_over: database.is_embedded(), database, worker: WorkerId::new()? };
    loop {
        // Whatever an outage interrupts, the projection's row says what was committed.
        match run.step().await {
            Ok(true) => return Ok(()),
            Ok(false) => {}
            Err(error) if error.is_retryable() => {
                tracing::warn!(%error, "waiting for the database");
                time::sleep(8 * POLL).await;
            }
            Err(error) => return Err(error),
        }
    }
}

impl<'a> Run<'a> {
    /// It gives whether the run is finished.
    async fn step(&mut self) -> Result<bool> {
        let (projection, database) = (self.projection, &self.database);
        let state = match State::read(projection).await? {
            Some(state) if !state.is_outdated_by(projection)? => state,
            old => return projection.make_tables(database, old.as_ref()).await.map(|()| false),
        };
        if state.status.is_running && state.worker.as_ref() != Some(&self.worker) && !self.may_take_over {
            if self.is_past_the_end(state.status.next) {
                return Ok(true);
            }
            time::sleep(2 * POLL).await;
            return Ok(false);
        }
        let Some(mut turn) = projection.take_turn(database, &state, &self.worker).await? else { return Ok(false) };
        self.may_take_over = false;
        match self.work(&mut turn).await {
            Err(Error::Store(StoreError::IndexChanged { height, .. })) => {
                tracing::warn!(
                    "the index has changed at block {height}, so the projection {:?} is rebuilt",
                    projection.name
                );
                let own = State::read(projection).await?.filter(|state| state.round == turn.round);
                projection.make_tables(database, own.as_ref()).await.map(|()| false)
            }
            Err(error) if error.is_retryable() => Err(error),
            ended => {
                // If this fails, the lease runs out by itself.
                drop(projection.report(database, &turn, ended.as_ref().err().map(ToString::to_string), true).await);
                ended
            }
        }
    }

    /// It gives `false` once another process has the turn.
    async fn work(&self, turn: &mut Turn) -> Result<bool> {
        let (projection, mut renewed, mut paused) = (self.projection, Instant::now(), Instant::now());
        let mut page = self.read(turn.next).await?;
        let (mut is_index_checked, mut handled) = (false, Arc::default());
        loop {
            // An index has its contracts once it has a block.
            if !is_index_checked && page.next.is_some() {
                self.check_the_index().await?;
                is_index_checked = true;
            }
            if page.next.map(FeedCursor::place) != turn.next.map(FeedCursor::place) {
                let (after, earlier) = (page.next, mem::take(&mut handled));
                // Freeing a page takes a tenth as long as handling it, so that too happens while the database works.
                let (commit, free) = (self.commit(turn, page, &mut handled), async move { drop(earlier) });
                let (is_committed, following, ()) = join3(commit, self.read(after), free).await;
                if !is_committed? {
                    return Ok(false);
                }
                (page, renewed) = (following?, Instant::now());
                if self.database.is_embedded() && paused.elapsed() > LONGEST_WITHOUT_A_PAUSE {
                    time::sleep(PAUSE_FOR_OTHER_WRITERS).await;
                    paused = Instant::now();
                }
                continue;
            }
            if self.is_past_the_end(turn.next) {
                return Ok(true);
            }
            if renewed.elapsed() > projection.lease / 3 {
                if !projection.report(&self.database, turn, None, false).await? {
                    return Ok(false);
                }
                renewed = Instant::now();
            }
            time::sleep(POLL).await;
            (page, paused) = (self.read(turn.next).await?, Instant::now());
        }
    }

    fn is_past_the_end(&self, next: Option<FeedCursor>) -> bool {
        next.is_some_and(|next| next.block_height() > self.projection.until)
    }

    async fn read(&self, after: Option<FeedCursor>) -> Result<Page<'a>> {
        let projection = self.projection;
        let page = projection.page(after, FeedCursor::start_of_block(projection.until.saturating_add(1))).await?;
        let (items, missing) = projection.prepare(page.items).await?;
        Ok(Page { items, missing, next: page.next })
    }

    /// Otherwise a handler of a contract that the index lacks would simply never run.
    async fn check_the_index(&self) -> Result<()> {
        let index = &self.projection.index;
        let coverage = index.coverage().await?;
        let has_children = !index.database.query("SELECT 1 FROM index_announcements", values![]).await?.is_empty();
        for handler in &self.projection.handlers {
            match handler.selector.emitters {
                Emitters::Package(package) if !coverage.holds(package) => return Err(index.not_indexed(package)),
                Emitters::ChildrenOf(factory) if !has_children || !coverage.holds(factory) => {
                    return Err(index.not_indexed(format_args!("the children of {factory}")));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Commits a whole page, or as much of it as comes before an item that fails. It gives `false` if it lost the turn.
    ///
    /// It leaves the page's items in `handled`.
    async fn commit(&self, turn: &mut Turn, page: Page<'_>, handled: &mut Arc<Vec<Prepared>>) -> Result<bool> {
        let Page { mut items, mut missing, next } = page;
        let mut failure = None;
        while let Some(&(_, prefetch)) = missing.first().filter(|_| failure.is_none()) {
            let mut backoff = prefetch.client.backoff();
            while let Some(error) = self.projection.fetch_some(&self.database, &mut items, &mut missing).await? {
                let (place, waiting) = (missing[0].0, format!("the prefetch {:?}: {error}", missing[0].1.label));
                let Ok(pause) = backoff.judge_state_read(error) else {
                    failure = Some((place, waiting));
                    break;
                };
                if !self.projection.report(&self.database, turn, Some(format!("waiting for {waiting}")), true).await? {
                    return Ok(false);
                }
                time::sleep(pause).await;
            }
            if !self.projection.report(&self.database, turn, None, false).await? {
                return Ok(false);
            }
        }
        *handled = Arc::new(items);
        let (items, mut done) = (&*handled, 0);
        loop {
            let last = failure.as_ref().map_or(items.len(), |(place, _)| *place);
            let end = if failure.is_some() { items[done..last].last().map(|it| it.item.cursor) } else { next };
            let Some(end) = end else { break };
            match self.projection.apply(&self.database, turn, items.clone(), done..last, end).await? {
                Applied::Before(place) if place == last => break,
                Applied::Before(place) => done = place,
                Applied::FailedAt(place, reason) => failure = Some((place, reason)),
                Applied::Outrun => return Ok(false),
            }
        }
        failure.map_or(Ok(true), |(place, reason)| Err(self.failure(&items[place].item, reason)))
    }

    fn failure(&self, item: &FeedItem, reason: String) -> Error {
        StoreError::HandlerFailed { name: self.projection.name.clone(), item: item.to_string(), reason }.into()
    }
}
