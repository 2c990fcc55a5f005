//! A chainspec, in each form that running a transaction needs it.

use std::sync::{Arc, LazyLock};

use casper_execution_engine::engine_state::{EngineConfigBuilder, ExecutionEngineV1};
use casper_storage::system::runtime_native::Config as NativeConfig;
use casper_types as cs;
use serde_json::{Map, Value};

use super::{EngineError, convert::to_engine};
use crate::{
    builder::Network,
    codec::toml,
    types::{Chainspec, ProtocolVersion},
};

const DEFAULT_CHAINSPEC: &str = include_str!("chainspec.toml");

/// Where mainnet's chainspec for 2.2.0 differs from the default one, apart from its name and activation.
const MAINNET_SETTINGS: [(&str, &str); 9] = [
    ("minimum_era_height", "100"),
    ("legacy_required_finality", "'Any'"),
    ("minimum_bid_amount", "500_000_000_000"),
    ("finality_signature_proportion", "[95, 100]"),
    ("signature_rewards_max_delay", "6"),
    (
        "rewards_handling",
        "{ type = 'sustain', ratio = [2, 8], purse_address = 'uref-5bd5c35f2897844b307b9efbb2d7f01f4d51a2ecea8d8b88abd4e3c3a4594693-007' }",
    ),
    ("maximum_round_length", "'66 seconds'"),
    ("max_block_size", "2_621_400"),
    ("max_gas_price", "1"),
];

/// The newest protocol that the embedded engine is the very engine of.
pub(super) const ENGINE_PROTOCOL: ProtocolVersion = ProtocolVersion::new(2, 2, 0);

pub(super) fn mainnet_chainspec() -> Result<Chainspec, EngineError> {
    let line = |line: &str| {
        let name = line.split(" = ").next();
        match MAINNET_SETTINGS.iter().find(|(setting, _)| Some(*setting) == name) {
            Some((setting, value)) => format!("{setting} = {value}\n"),
            None => format!("{line}\n"),
        }
    };
    let settings = DEFAULT_CHAINSPEC.lines().filter(|line| !line.starts_with('#'));
    settings.map(line).collect::<String>().parse().map_err(invalid)
}

pub(super) struct Rules {
    pub(super) ours: Chainspec,
    pub(super) network: Network,
    pub(super) spec: cs::Chainspec,
    pub(super) native: NativeConfig,
    pub(super) engine: ExecutionEngineV1,
}

/// The parts of a chainspec that the engine reads.
#[derive(serde::Deserialize)]
struct Tables {
    core: cs::CoreConfig,
    transactions: cs::TransactionConfig,
    wasm: cs::WasmConfig,
    system_costs: cs::SystemConfig,
    vacancy: cs::VacancyConfig,
    storage_costs: cs::StorageCosts,
}

impl Rules {
    pub(super) fn standard() -> Result<Arc<Self>, EngineError> {
        static RULES: LazyLock<Result<Arc<Rules>, EngineError>> =
            LazyLock::new(|| Rules::new(DEFAULT_CHAINSPEC.parse().map_err(invalid)?).map(Arc::new));
        RULES.clone()
    }

    pub(super) fn new(ours: Chainspec) -> Result<Self, EngineError> {
        if ours.protocol_version.is_1x() {
            return Err(invalid(format_args!("it is for {}, and the engine runs 2.x", ours.protocol_version)));
        }
        let mut settings: Map<String, Value> = toml::decode(DEFAULT_CHAINSPEC).map_err(invalid)?;
        lay_over(&mut settings, toml::decode(ours.toml()).map_err(invalid)?);
        let tables: Tables = toml::decode_value(&settings.into()).map_err(invalid)?;
        let spec = cs::Chainspec {
            protocol_config: cs::ProtocolConfig { version: to_engine(&ours.protocol_version)?, ..Default::default() },
            network_config: cs::NetworkConfig { name: ours.name.clone(), ..Default::default() },
            core_config: tables.core,
            highway_config: Default::default(),
            transaction_config: tables.transactions,
            wasm_config: tables.wasm,
            system_costs_config: tables.system_costs,
            vacancy_config: tables.vacancy,
            storage_costs: tables.storage_costs,
        };
        let (native, engine) = (NativeConfig::from_chainspec(&spec), engine(&spec));
        Ok(Self { network: ours.clone().into(), ours, spec, native, engine })
    }

    pub(super) fn version(&self) -> cs::ProtocolVersion {
        self.spec.protocol_version()
    }

    pub(super) fn has_entities(&self) -> bool {
        self.spec.core_config.enable_addressable_entity
    }
}

/// The engine refuses a chainspec that has a setting more or fewer than its own release's. So the
/// given one is laid over ours: what the engine does not know is dropped, and what it misses stays.
fn lay_over(known: &mut Map<String, Value>, given: Map<String, Value>) {
    for (name, value) in given {
        match (known.get_mut(&name), value) {
            (Some(Value::Object(known)), Value::Object(given)) if !known.contains_key("type") => lay_over(known, given),
            (Some(Value::Array(known)), Value::Array(mut weights)) if name == "arguments" => {
                weights.resize(known.len(), 0.into());
                *known = weights;
            }
            (Some(known), value) => *known = value,
            (None, _) => {}
        }
    }
}

fn engine(spec: &cs::Chainspec) -> ExecutionEngineV1 {
    let core = &spec.core_config;
    let config = EngineConfigBuilder::new()
        .with_protocol_version(spec.protocol_version())
        .with_enable_entity(core.enable_addressable_entity)
        .with_wasm_config(spec.wasm_config)
        .with_system_config(spec.system_costs_config)
        .with_storage_costs(spec.storage_costs)
        .with_refund_handling(core.refund_handling)
        .with_fee_handling(core.fee_handling)
        .with_max_associated_keys(core.max_associated_keys)
        .with_max_runtime_call_stack_height(core.max_runtime_call_stack_height)
        .with_strict_argument_checking(core.strict_argument_checking)
        .with_trap_on_ambiguous_entity_version(core.trap_on_ambiguous_entity_version)
        .with_administrative_accounts(core.administrators.clone())
        .with_allow_unrestricted_transfers(core.allow_unrestricted_transfers)
        .with_allow_auction_bids(core.allow_auction_bids)
        .with_minimum_bid_amount(core.minimum_bid_amount)
        .with_minimum_delegation_amount(core.minimum_delegation_amount)
        .with_maximum_delegation_amount(core.maximum_delegation_amount)
        .with_max_delegators_per_validator(core.max_delegators_per_validator)
        .with_vesting_schedule_period_millis(core.vesting_schedule_period.millis());
    ExecutionEngineV1::new(config.build())
}

fn invalid(reason: impl std::fmt::Display) -> EngineError {
    EngineError::Invalid(format!("the engine cannot use this chainspec: {reason}"))
}
