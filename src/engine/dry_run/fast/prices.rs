//! What the engine charges for each host call.

use casper_types::HostFunction;

use super::{Halt, imports::Function};
use crate::engine::rules::Rules;

/// The price of asking who calls, which no chainspec sets.
const CALLER_PRICE: u32 = 10_000;

pub(super) fn price(rules: &Rules, function: Function, arguments: &[u32]) -> Result<u128, Halt> {
    use Function::*;

    let prices = rules.spec.wasm_config.v1().take_host_function_costs();
    Ok(match function {
        // The engine traps on this before it charges or checks anything.
        GetBlockInfo | LoadCallerInformation if u8::try_from(arguments[0]).is_err() => {
            return Err(Halt::Declined("it passes a large number where a byte belongs"));
        }
        Gas => arguments[0].into(),
        Blake2b => weigh(prices.blake2b, arguments),
        CallContract => weigh(prices.call_contract, arguments),
        CallPackageVersion => weigh(prices.call_package_version, arguments),
        CallVersionedContract => weigh(prices.call_versioned_contract, arguments),
        DictionaryGet => weigh(prices.dictionary_get, &arguments[2..]),
        DictionaryRead | ReadValue => weigh(prices.read_value, arguments),
        GenericHash => weigh(prices.generic_hash, arguments),
        GetBlockInfo => weigh(prices.get_block_info, &[]),
        GetBlocktime => weigh(prices.get_blocktime, arguments),
        GetCaller => weigh(prices.get_caller, arguments),
        GetKey => weigh(prices.get_key, arguments),
        GetMainPurse => weigh(prices.get_main_purse, arguments),
        GetNamedArg => weigh(prices.get_named_arg, arguments),
        GetNamedArgSize => weigh(prices.get_named_arg_size, arguments),
        GetPhase => weigh(prices.get_phase, arguments),
        GetSystemContract => weigh(prices.get_system_contract, arguments),
        HasKey => weigh(prices.has_key, arguments),
        IsValidUref => weigh(prices.is_valid_uref, arguments),
        LoadAuthorizationKeys | LoadCallStack | LoadCallerInformation => CALLER_PRICE.into(),
        LoadNamedKeys => weigh(prices.load_named_keys, arguments),
        ReadHostBuffer => weigh(prices.read_host_buffer, arguments),
        Ret => weigh(prices.ret, arguments),
        Revert => weigh(prices.revert, arguments),
        EngineOnly => return Err(Halt::Declined("it writes, or calls a function that only the engine has")),
    })
}

/// A function's base price, and each weight times its argument.
fn weigh<const N: usize>(price: HostFunction<[u32; N]>, arguments: &[u32]) -> u128 {
    let weighted =
        price.arguments().iter().zip(arguments).map(|(weight, size)| u128::from(*weight) * u128::from(*size));
    u128::from(price.cost()) + weighted.sum::<u128>()
}
