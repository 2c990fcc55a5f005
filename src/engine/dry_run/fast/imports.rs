//! The functions that the engine offers to Wasm. It refuses a module that imports any other.

use wasmi::{FuncType, ValType};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Function {
    Blake2b,
    CallContract,
    CallPackageVersion,
    CallVersionedContract,
    DictionaryGet,
    DictionaryRead,
    Gas,
    GenericHash,
    GetBlockInfo,
    GetBlocktime,
    GetCaller,
    GetKey,
    GetMainPurse,
    GetNamedArg,
    GetNamedArgSize,
    GetPhase,
    GetSystemContract,
    HasKey,
    IsValidUref,
    LoadAuthorizationKeys,
    LoadCallStack,
    LoadCallerInformation,
    LoadNamedKeys,
    ReadHostBuffer,
    ReadValue,
    Ret,
    Revert,
    /// A module may import it, but a call to it is left to the engine.
    EngineOnly,
}

pub(super) const MOST_PARAMETERS: usize = 11;

/// The function of this name, and its signature, which is all `i32`.
pub(super) fn find(name: &str) -> Option<(Function, FuncType)> {
    use Function::*;

    let (function, parameters, results) = match name {
        "gas" => (Gas, 1, 0),
        _ => match name.strip_prefix("casper_")? {
            "blake2b" => (Blake2b, 4, 1),
            "call_contract" => (CallContract, 7, 1),
            "call_package_version" => (CallPackageVersion, 11, 1),
            "call_versioned_contract" => (CallVersionedContract, 9, 1),
            "dictionary_get" => (DictionaryGet, 5, 1),
            "dictionary_read" => (DictionaryRead, 3, 1),
            "generic_hash" => (GenericHash, 5, 1),
            "get_block_info" => (GetBlockInfo, 2, 0),
            "get_blocktime" => (GetBlocktime, 1, 0),
            "get_caller" => (GetCaller, 1, 1),
            "get_key" => (GetKey, 5, 1),
            "get_main_purse" => (GetMainPurse, 1, 0),
            "get_named_arg" => (GetNamedArg, 4, 1),
            "get_named_arg_size" => (GetNamedArgSize, 3, 1),
            "get_phase" => (GetPhase, 1, 0),
            "get_system_contract" => (GetSystemContract, 3, 1),
            "has_key" => (HasKey, 2, 1),
            "is_valid_uref" => (IsValidUref, 2, 1),
            "load_authorization_keys" => (LoadAuthorizationKeys, 2, 1),
            "load_call_stack" => (LoadCallStack, 2, 1),
            "load_caller_information" => (LoadCallerInformation, 3, 1),
            "load_named_keys" => (LoadNamedKeys, 2, 1),
            "read_host_buffer" => (ReadHostBuffer, 3, 1),
            "read_value" => (ReadValue, 3, 1),
            "ret" => (Ret, 2, 0),
            "revert" => (Revert, 1, 0),

            "print" | "remove_key" => (EngineOnly, 2, 0),
            "create_contract_package_at_hash" | "new_uref" => (EngineOnly, 3, 0),
            "add" | "put_key" | "write" => (EngineOnly, 4, 0),
            "new_dictionary" => (EngineOnly, 1, 1),
            "create_purse" | "random_bytes" | "remove_associated_key" | "set_action_threshold" => (EngineOnly, 2, 1),
            "add_associated_key" | "get_balance" | "update_associated_key" => (EngineOnly, 3, 1),
            "disable_contract_version"
            | "emit_message"
            | "enable_contract_version"
            | "manage_message_topic"
            | "remove_contract_user_group" => (EngineOnly, 4, 1),
            "provision_contract_user_group_uref" => (EngineOnly, 5, 1),
            "dictionary_put" | "recover_secp256k1" | "remove_contract_user_group_urefs" | "verify_signature" => {
                (EngineOnly, 6, 1)
            }
            "transfer_to_account" => (EngineOnly, 7, 1),
            "create_contract_user_group" | "transfer_from_purse_to_purse" => (EngineOnly, 8, 1),
            "transfer_from_purse_to_account" => (EngineOnly, 9, 1),
            "add_contract_version" => (EngineOnly, 10, 1),
            "add_contract_version_with_message_topics" | "add_package_version_with_message_topics" => {
                (EngineOnly, 11, 1)
            }
            _ => return None,
        },
    };
    Some((function, FuncType::new(vec![ValType::I32; parameters], vec![ValType::I32; results])))
}
