//! The `odra_cfg_…` arguments that Odra's installer takes.

use crate::{
    Error, Result, args,
    builder::Tx,
    contract::Contract,
    crypto::AccountHash,
    types::{Bytes, Key, NamedKeys, RuntimeArgs},
};

const KEY_NAME: &str = "odra_cfg_package_hash_key_name";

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
    ///
    /// An `odra_cfg_…` setting among `args` is sent as it is, whatever else is set here.
    pub fn new(wasm: impl Into<Bytes>, key_name: impl Into<String>, args: RuntimeArgs) -> Self {
        Self { wasm: wasm.into(), key_name: key_name.into(), args, is_upgradable: false, replaces_key: false }
    }

    /// Whether Odra built this Wasm. Its installer asks for an argument whose name is then in the module.
    pub fn recognizes(wasm: &[u8]) -> bool {
        memchr::memmem::find(wasm, KEY_NAME.as_bytes()).is_some()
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
        let settings = args! {
            KEY_NAME => self.key_name,
            "odra_cfg_allow_key_override" => self.replaces_key,
            "odra_cfg_is_upgradable" => self.is_upgradable,
            "odra_cfg_is_upgrade" => is_upgrade,
        };
        Tx::install(self.wasm, with_defaults(self.args, &settings))
    }
}

/// A setting that the caller passed as an argument is never replaced.
fn with_defaults(mut args: RuntimeArgs, defaults: &RuntimeArgs) -> RuntimeArgs {
    for (name, value) in defaults.iter() {
        if args.get(name).is_none() {
            args.insert(name, value.clone());
        }
    }
    args
}

pub(in crate::contract) fn has_its_named_keys(named_keys: &NamedKeys) -> bool {
    ["state", "__events_schema"].into_iter().all(|name| named_keys.contains_key(name))
}

impl Contract {
    /// Runs an Odra contract's `wasm` to add a version to this package and disable the one before.
    /// `args` go to its `upgrade` function, and the sender's named key `key_name` is set to the package.
    ///
    /// With addressable entities on, Wasm from Odra 2.9.1 reverts with `ContractNotFound`.
    pub async fn upgrade_odra(&self, wasm: impl Into<Bytes>, key_name: &str, args: RuntimeArgs) -> Result<Tx> {
        // Older versions of Odra made no such group.
        let lacks_group = !self.unlocked_package().await?.groups().contains_key("upgrader_group");
        let settings = args! {
            "odra_cfg_package_hash_to_upgrade" => self.package_hash(),
            "odra_cfg_create_upgrade_group" => lacks_group,
        };
        Ok(OdraInstall::new(wasm, key_name, with_defaults(args, &settings))
            .upgradable()
            .replace_key()
            .with_settings(true))
    }

    /// The named key under which `owner` keeps the package. Odra keeps the right to upgrade beside it.
    pub(in crate::contract) async fn odra_key_name(&self, owner: AccountHash, args: &RuntimeArgs) -> Result<String> {
        if let Some(given) = args.get(KEY_NAME) {
            return Ok(given.decode()?);
        }
        let account = self.client().account(owner).await?;
        let named_keys = account.as_ref().map(|account| account.named_keys().clone()).unwrap_or_default();
        let package = Key::from(self.package_hash());
        let names = named_keys.iter().filter(|(_, key)| key.without_entities() == package).map(|(name, _)| name);
        names.max_by_key(|name| named_keys.contains_key(&format!("{name}_access_token"))).cloned().ok_or_else(|| {
            Error::NotFound(format!(
                "a named key for {package} in {owner}; only the account that installed it can upgrade it"
            ))
        })
    }
}
