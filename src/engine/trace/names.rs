//! Finding out whose a record is, and what its owner calls it.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::{
    Result,
    client::State,
    contract::{Cep18, Contract, ContractId, Schema, TokenStandard},
    crypto::AccountHash,
    error::unless_malformed,
    types::{AccessRights, CLValue, ContractHash, ExecutionResult, Key, PackageHash, Transaction, URefAddr},
};

/// The accounts and contracts that a transaction touched, with their named keys.
#[derive(Default)]
pub(super) struct Names {
    /// In the order that the transaction first read them, without the system's own.
    pub(super) contracts: Vec<Contract>,
    urefs: HashMap<URefAddr, Named>,
    pub(super) main_purses: HashMap<URefAddr, AccountHash>,
    /// The symbol and decimals of each CEP-18 token.
    pub(super) tokens: HashMap<PackageHash, (Option<String>, Option<u8>)>,
    /// The bytes of values that may be the key of an Odra mapping, each with how it is shown.
    pub(super) likely_keys: Vec<(Vec<u8>, String)>,
}

#[derive(Clone)]
pub(super) struct Named {
    pub(super) name: String,
    /// `None` if it is one of the sender's own named keys.
    pub(super) package: Option<PackageHash>,
    pub(super) is_the_systems: bool,
}

impl Names {
    pub(super) async fn read(state: &State, transaction: &Transaction, result: &ExecutionResult) -> Result<Self> {
        let mut names = Self::default();
        let registry: Option<BTreeMap<String, ContractHash>> = state.value(Key::SystemRegistry, &[]).await?;
        let system: HashSet<_> = registry.into_iter().flatten().map(|(_, hash)| hash).collect();
        let (mut tried, mut packages) = (HashSet::new(), HashSet::new());
        let touched = result.effects().filter_map(|effect| ContractId::try_from(effect.key()).ok());
        for id in touched.chain(system.iter().copied().map(ContractId::from)) {
            if !tried.insert(id.clone()) {
                continue;
            }
            let Some(contract) = unless_malformed(state.contract(id).await)? else { continue };
            if packages.insert(contract.package_hash()) {
                let is_the_systems = system.contains(&contract.hash());
                names.add_contract(contract, is_the_systems).await?;
            }
        }
        let sender = transaction.initiator().and_then(|initiator| initiator.account_hash());
        let recipients = result.transfers().into_iter().filter_map(|transfer| transfer.to());
        for account in sender.into_iter().chain(recipients).collect::<HashSet<_>>() {
            let Some(entity) = state.entity(account).await? else { continue };
            names.main_purses.extend(entity.main_purse().map(|purse| (purse.addr, account)));
            if Some(account) == sender {
                names.add_named_keys(entity.named_keys().iter(), None, false);
            }
        }
        names.add_likely_keys(sender.map(Key::from).as_ref().and_then(|key| CLValue::new(key).ok()).as_ref());
        names.add_likely_keys(transaction.args().into_iter().flat_map(|args| args.iter()).map(|(_, value)| value));
        Ok(names)
    }

    async fn add_contract(&mut self, contract: Contract, is_the_systems: bool) -> Result<()> {
        let package = contract.package_hash();
        self.add_named_keys(contract.named_keys().await?.iter(), Some(package), is_the_systems);
        if contract.standard() == Some(TokenStandard::Cep18) {
            let token = Cep18::new(contract.clone());
            self.tokens
                .insert(package, (unless_malformed(token.symbol().await)?, unless_malformed(token.decimals().await)?));
        }
        self.contracts.extend((!is_the_systems).then_some(contract));
        Ok(())
    }

    fn add_named_keys<'a>(
        &mut self,
        keys: impl Iterator<Item = (&'a String, &'a Key)>,
        package: Option<PackageHash>,
        is_the_systems: bool,
    ) {
        for (name, key) in keys {
            // Any contract can name another's URef, but only without the right to write there.
            if let Key::URef(uref) = key
                && uref.rights != AccessRights::NONE
            {
                self.urefs.entry(uref.addr).or_insert_with(|| Named { name: name.clone(), package, is_the_systems });
            }
        }
    }

    pub(super) fn add_likely_keys<'a>(&mut self, values: impl IntoIterator<Item = &'a CLValue>) {
        const MOST: usize = 32;
        for value in values.into_iter().take(MOST.saturating_sub(self.likely_keys.len())) {
            let shown = Schema::default().decode(&value.cl_type().into(), value.bytes());
            if let Ok(shown) = shown {
                self.likely_keys
                    .push((value.bytes().into(), shown.as_str().map_or_else(|| shown.to_string(), Into::into)));
            }
        }
    }

    pub(super) fn of(&self, uref: URefAddr) -> Option<&Named> {
        self.urefs.get(&uref)
    }

    pub(super) fn contract(&self, package: PackageHash) -> Option<&Contract> {
        self.contracts.iter().find(|contract| contract.package_hash() == package)
    }
}
