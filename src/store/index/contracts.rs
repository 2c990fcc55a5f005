//! Finding what each contract emitted in a block.
//!
//! Anyone can install a contract, so nothing that one stores or emits may stop the index.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::balances::Balances;
use crate::{
    Result,
    client::{ExecutedBlock, Receipt, State},
    contract::{
        Cep18, ContractEvent, ContractId, Emitted, EventDecoder, Nft, Placed, TokenId, TokenStandard, in_emission_order,
    },
    error::unless_malformed,
    movement::Movement,
    types::{ContractHash, Effect, Key, NamedKeys, PackageHash, U256},
};

const MOST_KEPT: usize = 2000;

pub(super) struct Emission {
    pub(super) package: PackageHash,
    pub(super) kind: EmissionKind,
}

pub(super) enum EmissionKind {
    Event(ContractEvent),
    Tokens { moved: Movement<U256>, is_inferred: bool },
    Nft(Movement<TokenId>),
}

#[derive(Clone)]
pub(super) struct Token {
    pub(super) package: PackageHash,
    pub(super) standard: TokenStandard,
    pub(super) name: Option<String>,
    pub(super) symbol: Option<String>,
    pub(super) decimals: Option<u8>,
}

/// What is under each key that transactions have touched. `None` is Wasm, or something else that emits nothing.
#[derive(Default)]
pub(super) struct Contracts(HashMap<ContractId, Option<Known>>);

struct Known {
    package: PackageHash,
    version: [u8; 32],
    named_keys: NamedKeys,
    decoder: EventDecoder,
    token: Option<Token>,
    nft: Option<Nft>,
}

/// What the contracts did in a block.
#[derive(Default)]
pub(super) struct Emissions {
    /// Each transaction's events and then its movements, both in the order emitted.
    pub(super) by_transaction: Vec<Vec<Emission>>,
    /// The tokens that moved.
    pub(super) tokens: HashMap<PackageHash, Token>,
    /// The current version of each contract that emitted anything.
    pub(super) versions: BTreeSet<(PackageHash, ContractHash)>,
}

/// Those of one transaction, contract by contract.
#[derive(Default)]
struct Unordered {
    events: Vec<Placed<Emission>>,
    movements: Vec<Placed<Emission>>,
}

impl Emissions {
    async fn add(
        &mut self,
        unordered: &mut Unordered,
        (package, known): (PackageHash, Option<&Known>),
        (receipt, events): (&Receipt, Vec<Placed<ContractEvent>>),
        balances: &mut Balances<'_>,
    ) -> Result<()> {
        let emission = |(place, kind)| (place, Emission { package, kind });
        if let Some(known) = known {
            let moved = known.movements(receipt, &events, balances).await?;
            if !moved.is_empty() {
                self.tokens.extend(known.token.clone().map(|token| (package, token)));
            }
            if !moved.is_empty() || !events.is_empty() {
                self.versions.insert((package, ContractHash::new(known.version)));
            }
            unordered.movements.extend(moved.into_iter().map(emission));
        }
        unordered.events.extend(events.into_iter().map(|(place, event)| emission((place, EmissionKind::Event(event)))));
        Ok(())
    }

    fn end_transaction(&mut self, receipt: &Receipt, Unordered { events, movements }: Unordered) {
        let in_order = |emissions| in_emission_order(&receipt.result, emissions);
        self.by_transaction.push(in_order(events).chain(in_order(movements)).collect());
    }
}

impl Contracts {
    /// What any contract emitted.
    pub(super) async fn emissions(&mut self, state: &State, block: &ExecutedBlock) -> Result<Emissions> {
        self.forget_what_changed(block);
        let (mut balances, mut emissions) = (Balances::before(state.client(), &block.block), Emissions::default());
        for receipt in &block.transactions {
            let (mut unordered, mut packages) = (Unordered::default(), HashSet::new());
            for id in candidates(receipt) {
                let Some(known) = self.look_up(state, id).await?.filter(|it| packages.insert(it.package)) else {
                    continue;
                };
                let events = known.decoder.decode_placed(&receipt.result, &[]);
                emissions.add(&mut unordered, (known.package, Some(known)), (receipt, events), &mut balances).await?;
            }
            emissions.end_transaction(receipt, unordered);
        }
        Ok(emissions)
    }

    /// The events that were found for chosen contracts, with the movements that they tell of.
    pub(super) async fn emissions_of(
        &mut self,
        state: &State,
        block: &ExecutedBlock,
        emitted: &[Vec<Emitted>],
    ) -> Result<Emissions> {
        self.forget_what_changed(block);
        let (mut balances, mut emissions) = (Balances::before(state.client(), &block.block), Emissions::default());
        for (receipt, emitted) in block.transactions.iter().zip(emitted) {
            let mut unordered = Unordered::default();
            for Emitted { package, version, events } in emitted {
                let known = self.look_up(state, version.map_or((*package).into(), ContractId::from)).await?;
                emissions
                    .add(&mut unordered, (*package, known.as_deref()), (receipt, events.clone()), &mut balances)
                    .await?;
            }
            emissions.end_transaction(receipt, unordered);
        }
        Ok(emissions)
    }

    async fn look_up(&mut self, state: &State, id: ContractId) -> Result<Option<&mut Known>> {
        if !self.0.contains_key(&id) {
            self.0.insert(id.clone(), unless_malformed(Known::find(state, id.clone()).await)?);
        }
        Ok(self.0.get_mut(&id).and_then(Option::as_mut))
    }

    fn forget_what_changed(&mut self, block: &ExecutedBlock) {
        if self.0.len() > MOST_KEPT {
            self.0.clear();
        }
        let effects = block.transactions.iter().flat_map(|receipt| receipt.result.effects());
        let changed: HashSet<_> = effects.filter(|effect| !effect.is_read()).filter_map(|it| id_of(it.key())).collect();
        if changed.is_empty() {
            return;
        }
        let addresses: HashSet<_> = changed.iter().filter_map(address_of).collect();
        self.0.retain(|id, known| match known {
            Some(known) => !addresses.contains(&known.version) && !addresses.contains(known.package.as_bytes()),
            None => !changed.contains(id),
        });
    }
}

impl Known {
    async fn find(state: &State, id: ContractId) -> Result<Self> {
        let contract = state.contract(id).await?;
        let schemas = unless_malformed(contract.event_schemas().await)?.unwrap_or_default();
        let (package, mut nft) = (contract.package_hash(), None);
        let mut token =
            contract.standard().map(|standard| Token { package, standard, name: None, symbol: None, decimals: None });
        if let Some(token) = &mut token {
            if token.standard == TokenStandard::Cep18 {
                token.decimals = unless_malformed(Cep18::new(contract.clone()).decimals().await)?;
            } else {
                nft = unless_malformed(Nft::new(contract.clone()).await)?;
            }
            let prefix = if token.standard == TokenStandard::Cep78 { "collection_" } else { "" };
            token.name = unless_malformed(contract.value(&format!("{prefix}name")).await)?.flatten();
            token.symbol = unless_malformed(contract.value(&format!("{prefix}symbol")).await)?.flatten();
        }
        Ok(Self {
            package,
            version: *contract.hash().as_bytes(),
            named_keys: contract.named_keys().await?,
            decoder: contract.event_decoder_with(schemas).await?,
            token,
            nft,
        })
    }

    async fn movements(
        &self,
        receipt: &Receipt,
        events: &[Placed<ContractEvent>],
        balances: &mut Balances<'_>,
    ) -> Result<Vec<Placed<EmissionKind>>> {
        if let Some(nft) = &self.nft {
            // These have no place of their own, so they take that of the contract's first call.
            let is_own = |effect: Effect<'_>| id_of(effect.key()).as_ref().and_then(address_of) == Some(self.version);
            let called_at = receipt.result.effects().position(is_own).unwrap_or_default();
            let in_maps =
                unless_malformed(nft.events_in_maps(&receipt.result, &self.named_keys).await)?.unwrap_or_default();
            let by_ces = events.iter().filter_map(|(place, event)| Some((*place, nft.decode_event(event).ok()??)));
            let all = in_maps.into_iter().map(|event| (called_at, event)).chain(by_ces);
            return Ok(all.filter_map(|(place, it)| Some((place, EmissionKind::Nft(Movement::of_nft(it)?)))).collect());
        }
        let is_fungible = self.token.as_ref().is_some_and(|token| token.standard == TokenStandard::Cep18);
        let Some(Key::URef(seed)) = self.named_keys.get("balances").filter(|_| is_fungible) else {
            return Ok(Vec::new());
        };
        let (movements, is_inferred) = balances.movements(seed.addr, &receipt.result, events).await?;
        Ok(movements.into_iter().map(|(place, moved)| (place, EmissionKind::Tokens { moved, is_inferred })).collect())
    }
}

/// The contracts that may have emitted anything. Every event and every token's balance is kept in a dictionary.
fn candidates(receipt: &Receipt) -> Vec<ContractId> {
    let result = &receipt.result;
    if !result.is_success() || !result.effects().any(|it| matches!(it.key(), Key::Dictionary(_)) && !it.is_read()) {
        return Vec::new();
    }
    let mut seen = HashSet::new();
    result.effects().filter_map(|effect| id_of(effect.key())).filter(|id| seen.insert(id.clone())).collect()
}

fn id_of(key: &Key) -> Option<ContractId> {
    match key {
        Key::NamedKey(entity, _) => Key::Entity(*entity).try_into().ok(),
        Key::Hash(_) | Key::Package(_) | Key::Entity(_) => key.try_into().ok(),
        _ => None,
    }
}

fn address_of(id: &ContractId) -> Option<[u8; 32]> {
    match id {
        ContractId::Contract(hash) => Some(*hash.as_bytes()),
        ContractId::Package(hash) => Some(*hash.as_bytes()),
        ContractId::Hash(addr) => Some(*addr.as_bytes()),
        ContractId::Named(..) | ContractId::InProject(_) => None,
    }
}
