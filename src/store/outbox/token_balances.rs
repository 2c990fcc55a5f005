//! What payers hold of the tokens that their entries send, as of one block.

use std::collections::{HashMap, hash_map::Entry};

use crate::{
    Result,
    client::State,
    contract::{Cep18, ContractId},
    crypto::PublicKey,
    error::unless_malformed,
    types::{CallTarget, PackageHash, U256},
};

/// Each contract is looked up once for all payers.
pub(super) struct TokenBalances {
    state: State,
    tokens: Vec<(ContractId, Option<Cep18>)>,
    balances: HashMap<(PublicKey, PackageHash), Option<U256>>,
}

impl TokenBalances {
    pub(super) fn at(state: State) -> Self {
        Self { state, tokens: Vec::new(), balances: HashMap::new() }
    }

    /// It is `None` for a contract that is no token.
    pub(super) async fn of(&mut self, payer: PublicKey, target: &CallTarget) -> Result<Option<(PackageHash, U256)>> {
        let id = match target {
            CallTarget::ByHash(hash) => ContractId::from(*hash),
            CallTarget::ByPackageHash { addr, .. } => ContractId::from(*addr),
            CallTarget::ByName(name) | CallTarget::ByPackageName { name, .. } => ContractId::named(payer, name),
            CallTarget::Unknown(_) => return Ok(None),
        };
        let Some(token) = self.token(id).await? else { return Ok(None) };
        let package = token.contract().package_hash();
        let balance = match self.balances.entry((payer, package)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(unknown) => *unknown.insert(unless_malformed(Box::pin(token.balance_of(payer)).await)?),
        };
        Ok(balance.map(|balance| (package, balance)))
    }

    async fn token(&mut self, id: ContractId) -> Result<Option<Cep18>> {
        if let Some((_, known)) = self.tokens.iter().find(|(other, _)| *other == id) {
            return Ok(known.clone());
        }
        let token = unless_malformed(Box::pin(self.state.contract(id.clone())).await)?.map(Cep18::new);
        self.tokens.push((id, token.clone()));
        Ok(token)
    }
}
