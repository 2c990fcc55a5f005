//! Which items go to which handler.

use std::{collections::BTreeMap, sync::Arc};

use super::{Handled, Projection, Sql};
use crate::{
    Result,
    store::{
        FeedCursor, FeedItem, FeedPage, FeedRecord,
        index::feed::{Search, Table},
    },
    types::PackageHash,
};

const ITEMS_AT_ONCE: usize = 2000;

/// Why a handler cannot go on. Any error converts into it with `?`, and so does a string.
pub type HandlerError = Box<dyn std::error::Error + Send + Sync>;

/// The contracts that a handler listens to. A [`PackageHash`] converts into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Emitters {
    /// This one contract.
    Package(PackageHash),
    /// Each contract that this factory has announced, in an index [with children](crate::store::Indexer::with_children).
    ChildrenOf(PackageHash),
    /// Every contract in the index. In an index of the whole chain, **anyone can emit an event of any name**.
    Any,
}

#[derive(Clone)]
pub(super) struct Selector {
    table: Table,
    pub(super) emitters: Emitters,
    /// That of an event.
    name: Option<String>,
}

type Handle = dyn Fn(&mut Sql<'_>, &FeedItem) -> Handled + Send + Sync;

#[derive(Clone)]
pub(super) struct Handler {
    pub(super) selector: Selector,
    pub(super) handle: Arc<Handle>,
}

impl From<PackageHash> for Emitters {
    fn from(package: PackageHash) -> Self {
        Self::Package(package)
    }
}

impl Selector {
    pub(super) fn events(emitters: Emitters, name: String) -> Self {
        Self { table: Table::Events, emitters, name: Some(name) }
    }

    pub(super) fn all_of(table: Table, emitters: Emitters) -> Self {
        Self { table, emitters, name: None }
    }

    pub(super) fn matches(&self, item: &FeedItem) -> bool {
        let (table, name) = match &item.record {
            FeedRecord::Event(event) => (Table::Events, event.name.as_ref()),
            FeedRecord::Transfer(_) => (Table::Transfers, None),
            FeedRecord::Token(_) => (Table::Tokens, None),
            FeedRecord::Nft(_) => (Table::Nfts, None),
        };
        let is_its_emitter = match self.emitters {
            Emitters::Package(package) => item.package == Some(package),
            Emitters::ChildrenOf(factory) => item.factory == Some(factory),
            Emitters::Any => true,
        };
        table == self.table && name == self.name.as_ref() && is_its_emitter
    }
}

impl Projection {
    /// The next items that some handler wants, up to `end`.
    pub(super) async fn page(&self, after: Option<FeedCursor>, end: FeedCursor) -> Result<FeedPage> {
        let mut page = self.index.feed_of(&self.searches(), after, end, ITEMS_AT_ONCE).await?;
        page.items.retain(|item| self.handlers.iter().any(|handler| handler.selector.matches(item)));
        Ok(page)
    }

    /// A table is searched contract by contract, unless some handler needs all of it.
    fn searches(&self) -> Vec<Search> {
        let selectors = || self.handlers.iter().map(|handler| &handler.selector);
        let needs_all_of =
            |table| selectors().any(|it| it.table == table && !matches!(it.emitters, Emitters::Package(_)));
        let mut names = BTreeMap::<_, Vec<String>>::new();
        for selector in selectors() {
            let package = match selector.emitters {
                Emitters::Package(package) if !needs_all_of(selector.table) => Some(package),
                _ => None,
            };
            names.entry((selector.table, package)).or_default().extend(selector.name.clone());
        }
        names.into_iter().map(|((table, package), names)| Search { table, package, names }).collect()
    }
}
