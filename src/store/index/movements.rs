//! Who sent tokens to whom.

use std::collections::{BTreeMap, HashMap};

use crate::{
    Client, Result,
    client::State,
    codec::FromBytes,
    contract::Cep18,
    contract::{Cep18Event, ContractEvent, NftEvent, TokenId},
    error::unless_malformed,
    types::{Block, BlockHash, DictionaryAddr, DictionaryEntry, Effect, ExecutionResult, Key, U256, URefAddr},
};

/// A mint has no sender, and a burn has no recipient.
pub(super) struct Movement<T> {
    pub(super) sender: Option<Key>,
    pub(super) recipient: Option<Key>,
    pub(super) what: T,
}

impl Movement<TokenId> {
    pub(super) fn of_nft(event: NftEvent) -> Option<Self> {
        let (sender, recipient, what) = match event {
            NftEvent::Mint { id, to } => (None, Some(to), id),
            NftEvent::Burn { id, from } => (Some(from), None, id),
            NftEvent::Transfer { id, from, to } => (Some(from), Some(to), id),
            _ => return None,
        };
        Some(Self { sender, recipient, what })
    }
}

impl Movement<U256> {
    fn of_token(event: &ContractEvent) -> Option<Self> {
        let (sender, recipient, what) = match Cep18Event::decode(event).ok()?? {
            Cep18Event::Mint { recipient, amount } => (None, Some(recipient), amount),
            Cep18Event::Burn { owner, amount } => (Some(owner), None, amount),
            Cep18Event::Transfer { sender, recipient, amount }
            | Cep18Event::TransferFrom { owner: sender, recipient, amount, .. } => {
                (Some(sender), Some(recipient), amount)
            }
            _ => return None,
        };
        Some(Self { sender, recipient, what })
    }
}

/// Token balances, as they change through one block.
pub(super) struct Balances<'a> {
    client: &'a Client,
    parent: BlockHash,
    before: Option<State>,
    written: HashMap<DictionaryAddr, U256>,
}

impl<'a> Balances<'a> {
    pub(super) fn before(client: &'a Client, block: &Block) -> Self {
        Self { client, parent: block.parent_hash(), before: None, written: HashMap::new() }
    }

    /// What one transaction moved of the token whose balances are under `seed`.
    ///
    /// Many tokens emit no events, or emit them where JSON-RPC cannot see, and the reference contract emits none for its
    /// first supply. Where no event tells of a movement, the changes of the balances do.
    pub(super) async fn movements(
        &mut self,
        seed: URefAddr,
        result: &ExecutionResult,
        events: &[ContractEvent],
    ) -> Result<Vec<Movement<U256>>> {
        let mut movements: Vec<_> = events.iter().filter_map(Movement::of_token).collect();
        let writes: BTreeMap<_, _> = result.effects().filter_map(|effect| balance_written(seed, effect)).collect();
        if movements.is_empty() {
            for (addr, (holder, after)) in &writes {
                let (before, holder) = (self.balance_before(*addr).await?, Some(holder.clone()));
                if *after < before {
                    movements.push(Movement { sender: holder, recipient: None, what: before - *after });
                } else if *after > before {
                    movements.push(Movement { sender: None, recipient: holder, what: *after - before });
                }
            }
            join_a_pair(&mut movements);
        }
        self.written.extend(writes.into_iter().map(|(addr, (_, balance))| (addr, balance)));
        Ok(movements)
    }

    async fn balance_before(&mut self, addr: DictionaryAddr) -> Result<U256> {
        if let Some(balance) = self.written.get(&addr) {
            return Ok(*balance);
        }
        let state = match &self.before {
            Some(state) => state,
            None => self.before.insert(self.client.at(self.parent).await?),
        };
        Ok(unless_malformed(state.value(Key::Dictionary(addr), &[]).await)?.flatten().unwrap_or_default())
    }
}

/// One holder's loss and another's equal gain are a transfer.
fn join_a_pair(movements: &mut Vec<Movement<U256>>) {
    if let [first, second] = &mut movements[..]
        && first.what == second.what
        && first.sender.is_some() != second.sender.is_some()
    {
        first.sender = first.sender.take().or(second.sender.take());
        first.recipient = first.recipient.take().or(second.recipient.take());
        movements.pop();
    }
}

fn balance_written(seed: URefAddr, effect: Effect<'_>) -> Option<(DictionaryAddr, (Key, U256))> {
    let Key::Dictionary(addr) = effect.key() else { return None };
    let entry = DictionaryEntry::from_bytes(effect.written_value()?.bytes()).ok()?;
    if *addr != DictionaryAddr::of(seed, &entry.item_key) {
        return None;
    }
    let holder = Cep18::holder_of_item(&entry.item_key)?;
    Some((*addr, (holder, entry.value.decode().ok()?)))
}
