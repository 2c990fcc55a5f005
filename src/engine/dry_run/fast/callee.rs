//! Finding the contract that a call names, with the engine's checks before any Wasm runs.

use std::sync::Arc;

use casper_types::{
    self as cs, EntityVersionKey, EntryPointAccess, EntryPointType, HashAddr, Package,
    TransactionInvocationTarget as Invocation, account::Account,
};

use super::{Answer, Halt, Session, require, stored};

#[derive(Clone, Copy)]
pub(super) enum Target {
    Contract(HashAddr),
    Package { addr: HashAddr, major: Option<u32>, version: Option<u32> },
}

impl Target {
    pub(super) fn of(invocation: &Invocation, caller: Option<&Account>) -> Result<Self, Halt> {
        let named = |name: &str| match caller.and_then(|account| account.named_keys().get(name)) {
            Some(cs::Key::Hash(addr)) => Ok(*addr),
            _ => Err(Halt::Declined("the caller has no hash under that name")),
        };
        Ok(match *invocation {
            Invocation::ByHash(addr) => Self::Contract(addr),
            Invocation::ByName(ref name) => Self::Contract(named(name)?),
            Invocation::ByPackageHash { addr, version, protocol_version_major: major } => {
                Self::Package { addr, major, version }
            }
            Invocation::ByPackageName { ref name, version, protocol_version_major: major } => {
                Self::Package { addr: named(name)?, major, version }
            }
        })
    }
}

/// An enabled, ordinary contract.
pub(super) struct Callee {
    pub(super) addr: HashAddr,
    record: Arc<Answer>,
}

impl Callee {
    pub(super) fn find(session: &Session, target: Target, entry_point: &str) -> Result<Self, Halt> {
        let (callee, package) = match target {
            Target::Contract(addr) => {
                let callee = Self::at(session, addr)?;
                let package = package(session, callee.contract()?.contract_package_hash().value())?;
                (callee, package)
            }
            Target::Package { addr, major, version } => {
                let package = package(session, addr)?;
                let chosen = choose_version(session, &package, major, version)
                    .filter(|chosen| package.is_version_enabled(*chosen))
                    .and_then(|chosen| package.lookup_entity_hash(chosen))
                    .ok_or(Halt::Declined("the package has no single enabled version that fits"))?;
                (Self::at(session, chosen.value())?, package)
            }
        };
        require(package.is_entity_enabled(&cs::EntityAddr::SmartContract(callee.addr)), "the contract is disabled")?;
        let is_open = callee.contract()?.entry_point(entry_point).is_some_and(|found| {
            found.name() == entry_point
                && *found.access() == EntryPointAccess::Public
                && found.entry_point_type() == EntryPointType::Called
        });
        require(is_open, "the entry point is missing, restricted, or not run as its contract")?;
        Ok(callee)
    }

    fn at(session: &Session, addr: HashAddr) -> Result<Self, Halt> {
        require(!session.system_contracts.exists(&addr), "it calls a system contract")?;
        Ok(Self { addr, record: session.records.value(cs::Key::Hash(addr))? })
    }

    pub(super) fn contract(&self) -> Result<&cs::Contract, Halt> {
        stored(&self.record)?.and_then(cs::StoredValue::as_contract).ok_or(Halt::Declined("there is no such contract"))
    }
}

fn package(session: &Session, addr: HashAddr) -> Result<Package, Halt> {
    match stored(&*session.records.value(cs::Key::Hash(addr))?)? {
        Some(cs::StoredValue::ContractPackage(package)) => Ok(package.clone().into()),
        _ => Err(Halt::Declined("there is no such package")),
    }
}

fn choose_version(
    session: &Session,
    package: &Package,
    major: Option<u32>,
    version: Option<u32>,
) -> Option<EntityVersionKey> {
    match (major, version) {
        (None, None) => package.current_entity_version(),
        (Some(major), None) => Some(package.current_entity_version_for(major)),
        (Some(major), Some(version)) => Some(EntityVersionKey::new(major, version)),
        (None, Some(version)) => {
            let majors = 1..=session.call.rules.version().value().major;
            let keys = majors.map(|major| EntityVersionKey::new(major, version));
            let mut enabled = keys.filter(|key| package.is_version_enabled(*key));
            enabled.next().filter(|_| enabled.next().is_none())
        }
    }
}
