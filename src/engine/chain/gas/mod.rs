//! The gas of a test's calls, compared with a file.

mod differences;
mod file;
mod record;

use std::{collections::BTreeMap, env, fmt, path::Path};

pub use self::differences::GasDifferences;
use crate::{
    Result,
    engine::EngineError,
    types::{Gas, PackageHash},
};

/// Set this variable to make [`GasSnapshot::check`] write its file.
const UPDATE: &str = "UPDATE_GAS";

/// The gas of each call in order, by the names of its contract and its entry point.
type Table = BTreeMap<(String, String), Vec<u64>>;

/// The gas of every transaction that ran Wasm on a chain, from [`LocalChain::gas_snapshot`](super::LocalChain::gas_snapshot).
/// Its text is the file that [`save`](Self::save) writes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "nothing is compared until `check` is called"]
pub struct GasSnapshot {
    calls: Vec<Call>,
    names: BTreeMap<PackageHash, String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Call {
    /// Session code has none, and nor has a call of something that is not a contract.
    package: Option<PackageHash>,
    entry_point: String,
    gas: u64,
}

impl GasSnapshot {
    /// Gives a contract a name of your own, such as one that a factory made.
    pub fn name(mut self, package: PackageHash, name: impl Into<String>) -> Self {
        self.names.insert(package, name.into());
        self
    }

    /// The gas of each call of an entry point, in order. Both are named as they are in the file.
    pub fn of(&self, contract: &str, entry_point: &str) -> Option<Vec<Gas>> {
        let calls = self.table().remove(&(contract.into(), entry_point.into()))?;
        Some(calls.into_iter().map(|gas| Gas::new(gas.into())).collect())
    }

    /// Compares it with a file of up to 16 MiB. If the variable `UPDATE_GAS` is `1`, it writes the file instead.
    ///
    /// # Errors
    ///
    /// Any difference is [`EngineError::GasChanged`], which prints as a table. A file that is missing or malformed
    /// is [`EngineError::Invalid`], so a test never passes for want of its file.
    pub fn check(&self, file: impl AsRef<Path>) -> Result<()> {
        let path = file.as_ref();
        if env::var_os(UPDATE).is_some_and(|value| value == "1") {
            return self.save(path);
        }
        match GasDifferences::between(path, &file::read(path)?, &self.table()) {
            Some(differences) => Err(EngineError::GasChanged(differences.into()).into()),
            None => Ok(()),
        }
    }

    /// Writes it to a file, and makes the file's folder if need be. It replaces only a file that is a gas snapshot.
    pub fn save(&self, file: impl AsRef<Path>) -> Result<()> {
        Ok(file::write(file.as_ref(), &self.to_string())?)
    }

    /// A contract with no name is numbered in the order of first use, and so are several with the same name.
    fn table(&self) -> Table {
        let (mut labels, mut table) = (BTreeMap::from([(None, "(session)".to_owned())]), Table::new());
        for Call { package, entry_point, gas } in &self.calls {
            if !labels.contains_key(package) {
                let name = package.and_then(|package| self.names.get(&package));
                let candidates = (1..).map(|number| match name {
                    Some(name) if number == 1 => name.clone(),
                    Some(name) => format!("{name} #{number}"),
                    None => format!("contract #{number}"),
                });
                let unused = |candidate: &String| labels.values().all(|label| label != candidate);
                let label = candidates.take(labels.len() + 1).find(unused).unwrap_or_default();
                labels.insert(*package, label);
            }
            table.entry((labels[package].clone(), entry_point.clone())).or_default().push(*gas);
        }
        table
    }
}

impl fmt::Display for GasSnapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        file::format(&self.table(), f)
    }
}
