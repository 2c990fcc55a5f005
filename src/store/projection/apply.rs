//! Running the handlers of some items, and moving the cursor, in one transaction.

use std::{
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::Duration,
};

use tokio::time::Instant;

use super::{Projection, Sql, handler::Handler, prefetch::Prepared, state::Turn};
use crate::{
    Result,
    store::{
        FeedCursor, StoreError,
        sql::{Database, Ending, Session, Value},
    },
};

/// On SQLite every other writer waits for this long.
const LONGEST_TRANSACTION: Duration = Duration::from_millis(500);

pub(super) enum Applied {
    /// The items before this place were committed.
    Before(usize),
    /// Nothing was committed, because of the item at this place.
    FailedAt(usize, String),
    /// Nothing was committed, because another process has the turn.
    Outrun,
}

impl Projection {
    /// `end` is the cursor after all of `places`. It may commit only the first of them.
    pub(super) async fn apply(
        &self,
        database: &Database,
        turn: &mut Turn,
        items: Arc<Vec<Prepared>>,
        places: Range<usize>,
        end: FeedCursor,
    ) -> Result<Applied> {
        let begin = database.translate("UPDATE index_projections SET round = round + 1 WHERE name = $1 AND round = $2");
        let finish = database.translate(
            "UPDATE index_projections SET next_item = $2, lease_until = {now} + $3, problem = NULL WHERE name = $1",
        );
        let (name, round, lease, handlers) =
            (self.name.clone(), turn.round, self.lease_millis(), self.handlers.clone());
        let work = move |session: &mut dyn Session| {
            if session.execute(&begin, &[Value::from(&*name), round.into()])? == 0 {
                return Ok(Ending::RollBack((Applied::Outrun, None)));
            }
            let (began, mut done, mut next) = (Instant::now(), places.end, end);
            for place in places.clone() {
                if let Some(reason) = handle(session, &handlers, &items[place])? {
                    return Ok(Ending::RollBack((Applied::FailedAt(place, reason), None)));
                }
                if place + 1 < places.end && began.elapsed() > LONGEST_TRANSACTION {
                    (done, next) = (place + 1, items[place].item.cursor);
                    break;
                }
            }
            session.execute(&finish, &[name.into(), Value::text(next), lease.into()])?;
            Ok(Ending::Commit((Applied::Before(done), Some(next))))
        };
        let (applied, next) = database.transact(work).await?;
        if next.is_some() {
            *turn = Turn { round: round + 1, next };
        }
        Ok(applied)
    }
}

/// It gives why a handler failed. An error is an outage, which is no fault of the handler's.
fn handle(session: &mut dyn Session, handlers: &[Handler], prepared: &Prepared) -> Result<Option<String>, StoreError> {
    let Prepared { item, prefetched } = prepared;
    let mut sql = Sql { session, prefetched, failure: None };
    for handler in handlers.iter().filter(|handler| handler.selector.matches(item)) {
        let handled = catch_unwind(AssertUnwindSafe(|| (handler.handle)(&mut sql, item)));
        match (sql.failure.take(), handled) {
            (Some(outage @ StoreError::Unavailable { .. }), _) => return Err(outage),
            (Some(failure), _) => return Ok(Some(failure.to_string())),
            (None, Ok(Err(error))) => return Ok(Some(error.to_string())),
            (None, Err(_)) => return Ok(Some("its handler panicked".into())),
            (None, Ok(Ok(()))) => {}
        }
    }
    Ok(None)
}
