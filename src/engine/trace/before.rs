//! What was stored just before a transaction ran.

use crate::{
    Error, Result,
    client::{Receipt, State},
    movement::Stored,
    types::{Key, StoredValue},
};

/// The state before a transaction's block, and the transactions that came before it there.
pub(super) struct Before<'a> {
    /// `None` if the node no longer holds it.
    pub(super) parent: Option<&'a State>,
    pub(super) earlier: &'a [Receipt],
}

impl Before<'_> {
    pub(super) async fn stored(&self, key: &Key) -> Result<Stored> {
        let in_parent = match self.parent {
            None => Stored::Unknown,
            // Contracts and their Wasm are large, and only their kind is shown.
            Some(_) if !matches!(key, Key::URef(_) | Key::Dictionary(_) | Key::Balance(_)) => Stored::Unknown,
            Some(parent) => match parent.query(key, &[]).await {
                Ok(None) => Stored::Nothing,
                Ok(Some(StoredValue::CLValue(value))) => Stored::Value(value),
                Ok(Some(_)) | Err(Error::WrongKind { .. }) => Stored::Record,
                Err(error) => return Err(error),
            },
        };
        let effects = self.earlier.iter().flat_map(|receipt| receipt.result.effects());
        Ok(effects.filter(|effect| effect.key() == key).fold(in_parent, Stored::after))
    }
}
