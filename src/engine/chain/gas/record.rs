//! Reading a gas snapshot off a chain.

use std::collections::{BTreeMap, BTreeSet};

use super::{Call, GasSnapshot};
use crate::{
    Result,
    client::{Receipt, State},
    contract::ContractId,
    crypto::AccountHash,
    engine::{
        EngineError, LocalChain,
        chain::clock::Clock,
        error::fault,
        summary::{call_in, contracts_written},
    },
    error::unless_malformed,
    types::{CallTarget, Key, PackageHash, Transaction},
};

impl LocalChain {
    /// The gas of every transaction that has run Wasm on this chain, by contract and entry point.
    ///
    /// Gas depends on addresses, which come from the timestamps of transactions. So the chain must be
    /// [frozen](crate::engine::LocalChainBuilder::frozen), and a test must use the same keys on every run, such as [`key`](Self::key) gives.
    ///
    /// ```no_run
    /// use casper_sdk::engine::LocalChain;
    ///
    /// async fn check_the_gas(chain: &LocalChain) -> casper_sdk::Result<()> {
    ///     chain.gas_snapshot().await?.check("tests/gas/swap.toml")
    /// }
    /// ```
    pub async fn gas_snapshot(&self) -> Result<GasSnapshot> {
        let ledger = self.snapshot().ledger;
        if matches!(ledger.clock, Clock::Running(_)) {
            let reason = "a gas snapshot needs a stopped clock, or it would differ from run to run; \
                          make the chain with `LocalChain::builder().frozen()`";
            return Err(EngineError::Invalid(reason.into()).into());
        }
        let client = self.client();
        let tip = State::new(client.clone(), ledger.tip().block());
        let (mut calls, mut senders, mut known) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
        for stored in ledger.blocks_from(0) {
            let state = if stored.state.is_some() { State::new(client.clone(), stored.block()) } else { tip.clone() };
            for (place, listed) in stored.block().transactions().enumerate() {
                let accepted = ledger.transaction(&listed.hash).ok_or_else(|| fault("a block lacks a transaction"))?;
                if accepted.transaction.has_native_action() {
                    continue;
                }
                let transaction = Transaction::clone(&accepted.transaction);
                let sender = transaction.initiator().and_then(|initiator| initiator.account_hash());
                let sender = sender.ok_or_else(|| fault("a transaction has no sender"))?;
                let receipt = Receipt::new(transaction, stored.block(), stored.result(place)?);
                let call = call_of(&receipt, sender, &state, &known).await?;
                known.extend(call.package);
                senders.insert(sender);
                calls.push(call);
            }
        }
        Ok(GasSnapshot { calls, names: names_among_keys(&tip, senders).await? })
    }
}

/// `known` has the packages that earlier transactions used.
async fn call_of(receipt: &Receipt, sender: AccountHash, state: &State, known: &BTreeSet<PackageHash>) -> Result<Call> {
    let (package, entry_point) = match call_in(&receipt.transaction) {
        Some((CallTarget::ByPackageHash { addr, .. }, entry_point)) => (Some(addr), entry_point),
        Some((CallTarget::ByHash(hash), entry_point)) => (package_of(state, hash.into()).await?, entry_point),
        Some((CallTarget::ByName(name) | CallTarget::ByPackageName { name, .. }, entry_point)) => {
            (package_of(state, ContractId::named(sender, name)).await?, entry_point)
        }
        Some((_, entry_point)) => (None, entry_point),
        None => match package_written(receipt, state).await? {
            Some(package) => (Some(package), if known.contains(&package) { "(upgrade)" } else { "(install)" }.into()),
            None => (None, "(wasm)".into()),
        },
    };
    let entry_point = if receipt.result.is_success() { entry_point } else { format!("{entry_point} (failed)") };
    let gas = u64::try_from(receipt.result.consumed().value()).map_err(fault)?;
    Ok(Call { package, entry_point, gas })
}

async fn package_of(state: &State, id: ContractId) -> Result<Option<PackageHash>> {
    Ok(unless_malformed(Box::pin(state.contract(id)).await)?.map(|contract| contract.package_hash()))
}

/// The first, if it wrote several.
async fn package_written(receipt: &Receipt, state: &State) -> Result<Option<PackageHash>> {
    for key in Vec::from_iter(contracts_written(receipt)) {
        let Key::Hash(addr) = key else { continue };
        let package = PackageHash::new(*addr.as_bytes());
        if unless_malformed(state.package(package).await)?.flatten().is_some() {
            return Ok(Some(package));
        }
    }
    Ok(None)
}

/// The shortest name under which one of these accounts keeps each package, or a version of it.
async fn names_among_keys(state: &State, accounts: BTreeSet<AccountHash>) -> Result<BTreeMap<PackageHash, String>> {
    let mut names = BTreeMap::<PackageHash, String>::new();
    for account in accounts {
        let named_keys = state.entity(account).await?.map(|it| BTreeMap::clone(it.named_keys())).unwrap_or_default();
        for (name, key) in named_keys {
            if let Ok(id) = ContractId::try_from(key)
                && let Some(package) = package_of(state, id).await?
                && names.get(&package).is_none_or(|other| name.len() < other.len())
            {
                names.insert(package, name);
            }
        }
    }
    Ok(names)
}
