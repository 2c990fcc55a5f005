//! The `odra_cfg_…` arguments that Odra's installer takes.

use crate::{
    Result,
    builder::Tx,
    contract::Contract,
    types::{Bytes, RuntimeArgs},
};

/// The install of an Odra contract.
///
/// ```no_run
/// use casper_sdk::{contract::OdraInstall, prelude::*};
///
/// let wasm = std::fs::read("flipper.wasm")?;
/// let install = OdraInstall::new(wasm, "flipper", args! { "start" => true }).upgradable().into_tx();
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "it does nothing until it is made a Tx and sent"]
pub struct OdraInstall {
    wasm: Bytes,
    key_name: String,
    args: RuntimeArgs,
    is_upgradable: bool,
    replaces_key: bool,
}

impl OdraInstall {
    /// Installs `wasm`, passes `args` to its `init`, and saves the package under the sender's named
    /// key `key_name`. [`Schema::install_args`](crate::contract::Schema::install_args) can check them first.
    pub fn new(wasm: impl Into<Bytes>, key_name: impl Into<String>, args: RuntimeArgs) -> Self {
        Self { wasm: wasm.into(), key_name: key_name.into(), args, is_upgradable: false, replaces_key: false }
    }

    /// Lets the sender add versions later. Without this the package is locked for good.
    pub fn upgradable(mut self) -> Self {
        self.is_upgradable = true;
        self
    }

    /// Replaces a named key that is already there, **and with it the sender's right to upgrade the
    /// package that it names**. Without this the install reverts.
    pub fn replace_key(mut self) -> Self {
        self.replaces_key = true;
        self
    }

    /// The transaction. Add a payment, and send it.
    pub fn into_tx(self) -> Tx {
        self.with_settings(false)
    }

    fn with_settings(self, is_upgrade: bool) -> Tx {
        let args = self
            .args
            .with("odra_cfg_package_hash_key_name", self.key_name)
            .with("odra_cfg_allow_key_override", self.replaces_key)
            .with("odra_cfg_is_upgradable", self.is_upgradable)
            .with("odra_cfg_is_upgrade", is_upgrade);
        Tx::install(self.wasm, args)
    }
}

impl Contract {
    /// Runs an Odra contract's `wasm` to add a version to this package and disable the one before.
    /// `args` go to its `upgrade` function, and the sender's named key `key_name` is set to the package.
    ///
    /// With addressable entities on, Wasm from Odra 2.9.1 reverts with `ContractNotFound`.
    pub async fn upgrade_odra(&self, wasm: impl Into<Bytes>, key_name: &str, args: RuntimeArgs) -> Result<Tx> {
        // Older versions of Odra made no such group.
        let lacks_group = !self.unlocked_package().await?.groups().contains_key("upgrader_group");
        let args = args
            .with("odra_cfg_package_hash_to_upgrade", self.package_hash())
            .with("odra_cfg_create_upgrade_group", lacks_group);
        Ok(OdraInstall::new(wasm, key_name, args).upgradable().replace_key().with_settings(true))
    }
}
