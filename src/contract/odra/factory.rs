//! The `odra_cfg_…` arguments that an Odra factory reads, and that neither the chain nor its schema declares.

use crate::{contract::schema::ODRA_SETTING, types::RuntimeArgs};

/// Odra's own clients send these values. Without any of the settings, such a call can only revert.
pub(in crate::contract) fn with_factory_settings(entry_point: &str, args: RuntimeArgs) -> RuntimeArgs {
    if args.iter().any(|(name, _)| name.starts_with(ODRA_SETTING)) {
        return args;
    }
    match (entry_point, args.get("contract_name").cloned()) {
        ("new_contract", Some(name)) => args
            .with("odra_cfg_is_upgradable", true)
            .with("odra_cfg_is_upgrade", false)
            .with("odra_cfg_allow_key_override", true)
            .with("odra_cfg_package_hash_key_name", name),
        ("upgrade_child_contract", Some(_)) | ("batch_upgrade_child_contract", _) => args
            .with("odra_cfg_is_factory_upgrade", true)
            .with("odra_cfg_allow_key_override", true)
            .with("odra_cfg_create_upgrade_group", false),
        _ => args,
    }
}
