//! Reading what a token's movements depend on: its events, or else its earlier balances.

use std::collections::HashMap;

use crate::{
    Client, Result,
    client::State,
    contract::{Cep18Event, ContractEvent, NftEvent, Placed, TokenId},
    error::unless_malformed,
    movement::{BalanceWrite, Movement, infer_from_balances},
    types::{Block, BlockHash, DictionaryAddr, ExecutionResult, Key, U256, URefAddr},
};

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
    /// first supply. Where no event tells of a movement, the changes of the balances do. It says whether they did.
    pub(super) async fn movements(
        &mut self,
        seed: URefAddr,
        result: &ExecutionResult,
        events: &[Placed<ContractEvent>],
    ) -> Result<(Vec<Placed<Movement<U256>>>, bool)> {
        let mut writes = BalanceWrite::all_in(result, seed);
        for write in writes.iter_mut().filter(|write| write.is_of_unknown_kind) {
            if let Key::Account(hash) = write.holder {
                write.holder = self.client.holder_with_hash(*hash.as_bytes()).await?;
            }
        }
        let announced = |(place, event): &Placed<ContractEvent>| {
            Some((*place, Movement::of_token(event)?.under_the_keys_of(&writes)))
        };
        let mut movements: Vec<_> = events.iter().filter_map(announced).collect();
        let is_inferred = movements.is_empty();
        if is_inferred {
            let mut changes = Vec::new();
            for write in &writes {
                changes.push((write, self.balance_before(write.addr).await?));
            }
            let place = writes.iter().map(|write| write.place).max().unwrap_or_default();
            movements.extend(infer_from_balances(&changes).into_iter().map(|movement| (place, movement)));
        }
        self.written.extend(writes.into_iter().map(|write| (write.addr, write.balance)));
        Ok((movements, is_inferred))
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
