//! Reading from the chain what handlers will need, before their transaction begins.

use std::{collections::HashMap, sync::Arc};

use futures_util::future::{BoxFuture, join_all};

use super::{Projection, handler::Selector};
use crate::{
    Client, Error, Result,
    client::State,
    contract::ContractEvent,
    crypto::Digest,
    store::{
        FeedItem, FeedRecord,
        sql::{Batch, Database, Rows, values},
    },
};

const READS_AT_ONCE: usize = 8;

type Read = dyn Fn(State, ContractEvent) -> BoxFuture<'static, Result<String>> + Send + Sync;

#[derive(Clone)]
pub(super) struct Prefetch {
    pub(super) client: Client,
    pub(super) label: String,
    pub(super) selector: Selector,
    pub(super) read: Arc<Read>,
}

/// An item with each label and its JSON.
pub(super) struct Prepared {
    pub(super) item: FeedItem,
    pub(super) prefetched: Vec<(String, String)>,
}

/// A prefetch for the item at this place of a page, whose value is not stored.
pub(super) type Missing<'a> = (usize, &'a Prefetch);

/// A repair can renumber a block's rows, so an event is known by what it says.
fn event_hash(item: &FeedItem) -> Option<Digest> {
    let (FeedRecord::Event(event), Some(package)) = (&item.record, item.package) else { return None };
    Some(Digest::of_parts(&[package.as_bytes(), &event.bytes]))
}

impl Projection {
    /// Gives the items their stored values, and lists those that are missing, in order.
    pub(super) async fn prepare(&self, items: Vec<FeedItem>) -> Result<(Vec<Prepared>, Vec<Missing<'_>>)> {
        let wanted_for = |item| self.prefetches.iter().filter(move |it| it.selector.matches(item));
        let mut heights = items.iter().filter(|item| wanted_for(item).next().is_some()).map(|item| item.block_height);
        let mut stored = HashMap::<(u64, String, Digest), String>::new();
        if let Some(first) = heights.next() {
            let sql = "SELECT block_height, name, event_hash, value FROM index_prefetched \
                       WHERE projection = $1 AND block_height BETWEEN $2 AND $3";
            for mut row in self
                .index
                .database
                .query(sql, values![&*self.name, first, heights.next_back().unwrap_or(first)])
                .await?
            {
                stored.insert((row.next()?, row.next()?, row.next()?), row.next()?);
            }
        }
        let (mut prepared, mut missing) = (Vec::with_capacity(items.len()), Vec::new());
        for item in items {
            let mut prefetched = Vec::new();
            for prefetch in self.prefetches.iter().filter(|it| it.selector.matches(&item)) {
                match event_hash(&item).and_then(|hash| stored.get(&(item.block_height, prefetch.label.clone(), hash)))
                {
                    Some(json) => prefetched.push((prefetch.label.clone(), json.clone())),
                    None => missing.push((prepared.len(), prefetch)),
                }
            }
            prepared.push(Prepared { item, prefetched });
        }
        Ok((prepared, missing))
    }

    /// Reads and stores the first few of the missing values. It gives the error of the first that is still missing, if it failed.
    pub(super) async fn fetch_some(
        &self,
        database: &Database,
        items: &mut [Prepared],
        missing: &mut Vec<Missing<'_>>,
    ) -> Result<Option<Error>> {
        let reads =
            missing.iter().take(READS_AT_ONCE).map(|(place, prefetch)| prefetch.read_for(items[*place].item.clone()));
        let results = join_all(Vec::from_iter(reads)).await;
        let mut rows = Rows::new("index_prefetched", "projection, block_height, name, event_hash, value");
        let (mut batch, mut failure) = (Batch::default(), None);
        for (result, (place, prefetch)) in results.into_iter().zip(&*missing) {
            let Prepared { item, prefetched } = &mut items[*place];
            let Ok(json) = result.map_err(|error| failure = Some(error)) else { break };
            rows.push(values![&*self.name, item.block_height, &*prefetch.label, event_hash(item), &*json]);
            prefetched.push((prefetch.label.clone(), json));
        }
        missing.drain(..rows.len());
        batch.insert(rows);
        database.commit(batch).await?;
        Ok(failure)
    }
}

impl Prefetch {
    async fn read_for(&self, item: FeedItem) -> Result<String> {
        let FeedRecord::Event(event) = item.record else {
            return Err(Error::unexpected("only an event has a prefetch"));
        };
        match (self.read)(self.client.at(item.block_hash).await?, event).await {
            Err(error) => Err(Box::pin(self.client.explain_missing_state(error, item.block_height)).await),
            json => json,
        }
    }
}
