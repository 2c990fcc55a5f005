//! The test data of casper-go-sdk: replies from mainnet and test networks, some of them edited.

use casper_sdk::{sse::Event, types::*};
use serde::{Deserialize, Serialize};

use super::{Decoder, assert_none, bare, files, reply_decoder};
use crate::support::data::reference;

/// Files in a shape that no released node sends: the name, the reason, and what our error says.
///
/// The first 2.x release, casper-node 2.0.0, has casper-types 5.0.1. There and in 6.0.1, each of
/// the missing fields is always written. Reading these would mean making a value up.
const REFUSED: &[(&str, &str, &str)] = &[
    ("package/get-package-result-package-v200", BARE_ENTITY_HASH, "missing field `entity_addr`"),
    ("rpc_response/query_global_state_package", BARE_ENTITY_HASH, "missing field `entity_addr`"),
    ("rpc_response/query_global_state_message_topic", "its topic has no name", "missing field `topic_name`"),
    ("rpc_response/query_global_state_v2", "its 2.x header has no proposer", "missing field `proposer`"),
    ("sse/finality_signature_event_v2_old", "it lacks two signed fields", "missing field `block_height`"),
    ("sse/step_event", "a misplaced brace puts a bid's `inactive` among its delegators", "delegators.inactive"),
    ("sse/transaction_processed_event", NO_PRICE, "missing field `current_price`"),
    ("transaction/get_transaction_native_entry_point", NO_PRICE, "missing field `current_price`"),
    ("transaction/get_transaction_native_target", NO_PRICE, "missing field `current_price`"),
    ("transaction/get_transaction_with_delegator_kind", NO_PRICE, "missing field `current_price`"),
    ("transaction/get_transaction_with_invalid_args", NO_PRICE, "missing field `current_price`"),
    (
        "transform/contract_v2",
        "it wraps each entry point in a name, where every release lists them bare",
        "missing field `args`",
    ),
];
const BARE_ENTITY_HASH: &str = "its versions do not say whether they are accounts or contracts";
const NO_PRICE: &str = "its 2.x result has no gas price";

/// The stream's first message, which is not an event.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Greeting {
    ApiVersion(ProtocolVersion),
}

/// 1.x names a bid's validator only beside it, so a bid from its auction info needs that row.
fn auction_row(bid: &str) -> Result<serde_json::Value, String> {
    bare::<AuctionBid>(&format!(r#"{{"public_key":"00","bid":{bid}}}"#))
}

/// Each type, with the folder and the files that hold it.
#[rustfmt::skip]
fn decoders() -> Vec<(Decoder, &'static str, &'static str)> {
    let replies = |method, names| (reply_decoder(method), "rpc_response", names);
    vec![
        (bare::<Account>, "account", "account_example"),
        (bare::<AddressableEntity>, "addressable_entity", "addressable_entity_example"),
        (auction_row, "bid", "auction_bid_example_v1"),
        (bare::<Bid>, "bid", "auction_bid_example_v2 auction_bid_example_v2_old stored_bid_example"),
        (bare::<BlockHeader>, "block", "block_header"),
        (bare::<Block>, "block", "block_switch_example block_switch_system_proposer block_v1_example"),
        (bare::<BlockV2>, "block", "block_v2_example"),
        (bare::<ContractRecord>, "contract", "contract_example"),
        (bare::<ContractPackage>, "contract", "contract_package_example"),
        (bare::<ExecutionInfo>, "deploy", "deploy_execution_result_example"),
        (bare::<DeployHeader>, "deploy", "deploy_header_ttl_1day deploy_header_with_deps"),
        (bare::<DeployInfo>, "deploy", "deploy_info_example"),
        (bare::<Deploy>, "deploy", "deploy_valid_for_execution deploy_with_stored_contract_by_hash deploy_with_transfer
            deploy_with_stored_contract_by_hash_with_version deploy_with_stored_contract_by_name"),
        (reply_decoder("info_get_deploy"), "deploy", "get_deploy_result get_raw_rpc_deploy get_raw_rpc_deploy_v1_failed
            get_raw_rpc_deploy_with_transfer"),
        (bare::<EraSummary>, "era", "era_summary_v2_delegator_kind_purse"),
        (reply_decoder("state_get_package"), "package", "get-package-result-contract-package-v200
            get-package-result-package-v200"),
        replies("state_get_balance", "get_account_balance"),
        replies("state_get_account_info", "get_account_info"),
        replies("state_get_auction_info", "get_auction_info get_auction_info_v2 state_get_auction_info_v2"),
        replies("chain_get_block_transfers", "get_block_transfers_v1 get_block_transfers_v2 get_block_transfers_v2_old"),
        replies("chain_get_block", "get_block_v1 get_block_v2 get_block_v2_era_end"),
        replies("info_get_chainspec", "get_chainspec"),
        replies("state_get_dictionary_item", "get_dictionary_item_ui64"),
        replies("chain_get_era_info_by_switch_block", "get_era_info_by_block get_era_info_latest"),
        replies("chain_get_era_summary", "get_era_info_summary"),
        replies("chain_get_state_root_hash", "get_root_state_hash"),
        replies("info_get_status", "get_status"),
        replies("info_get_validator_changes", "get_validator_changes"),
        replies("info_get_reward", "info_get_reward"),
        replies("query_balance", "query_balance"),
        replies("query_global_state", "get_state_item_account query_global_state_addressable_entity_account
            query_global_state_addressable_entity_contract query_global_state_addressable_entity_system
            query_global_state_addressable_entity_system_auction query_global_state_addressable_entity_system_mint
            query_global_state_entry_point query_global_state_era query_global_state_message
            query_global_state_message_topic query_global_state_named_key_account query_global_state_named_key_contract
            query_global_state_package query_global_state_v2 query_global_state_withdraw"),
        replies("speculative_exec", "speculative_exec"),
        replies("state_get_entity", "state_get_entity_account_example state_get_entity_contract_example
            state_get_entity_system_example"),
        (bare::<Greeting>, "sse", "api_version_event"),
        (bare::<Event>, "sse", "block_added_event block_added_event_v2 deploy_accepted_event deploy_expired_event
            deploy_processed_event fault_event finality_signature_event finality_signature_event_v2
            finality_signature_event_v2_old step_event transaction_accepted_event transaction_accepted_event_invalid_data
            transaction_expired_event transaction_processed_event transaction_processed_event_with_messages"),
        (reply_decoder("query_global_state"), "state_item", "contract_package contract_package_v1 contract_package_v2"),
        (reply_decoder("info_get_transaction"), "transaction", "get_transaction_native_entry_point
            get_transaction_native_target get_transaction_with_delegator_kind get_transaction_with_invalid_args
            get_transaction_with_nil_execution_results"),
        (bare::<Transfer>, "transfer", "transfer_empty_receiver transfer_example"),
        (bare::<TransferV2>, "transfer", "transfer_example_v2"),
        (bare::<TransformV1>, "transform", "AddUInt512 WriteDeployInfo add_keys cl_value_v1 contract_package_v1
            contract_v1 write_account_v1 write_clvalue_v1"),
        (bare::<TransformV2>, "transform", "addressable_entity bid_kind cl_value_v2 contract_package_v2 contract_v2
            message message_topic named_key package write_account_v2"),
    ]
}

#[test]
#[ignore = "needs CASPER_REFERENCE_DATA"]
fn every_file_in_the_reference_data_decodes_or_is_listed_with_its_reason() {
    let root = reference("public/go-sdk");
    let (decoders, files) = (decoders(), files(&root));
    let mut faults = Vec::new();
    for (path, text) in files.iter().filter(|(path, _)| path != "LICENSE") {
        let name = path.trim_end_matches(".json");
        let listed = decoders
            .iter()
            .find(|(_, folder, names)| names.split_whitespace().any(|stem| format!("{folder}/{stem}") == name));
        let (decoder, ..) = listed.unwrap_or_else(|| panic!("no type is listed for {path}"));
        match (decoder(text), REFUSED.iter().find(|refused| refused.0 == name)) {
            (Ok(_), None) => {}
            (Err(error), Some((_, _, expected))) if error.contains(expected) => {}
            (Ok(_), Some((_, reason, _))) => faults.push(format!("{name} decodes, though listed because {reason}")),
            (Err(error), _) => faults.push(format!("{name}: {error}")),
        }
    }
    assert_none(&faults);
    assert_eq!(files.len() - 1, decoders.iter().map(|row| row.2.split_whitespace().count()).sum::<usize>());
    println!("{} files, {} of them refused", files.len() - 1, REFUSED.len());
}

#[test]
#[ignore = "needs CASPER_REFERENCE_DATA"]
fn transactions_in_the_reference_data_without_a_gas_price_lack_nothing_else() {
    let root = reference("public/go-sdk");
    for (name, ..) in REFUSED.iter().filter(|refused| refused.0.starts_with("transaction/")) {
        let text = std::fs::read_to_string(root.join(format!("{name}.json"))).unwrap();
        let priced = text.replace(r#""size_estimate""#, r#""current_price": 1, "size_estimate""#);
        reply_decoder("info_get_transaction")(&priced).unwrap_or_else(|error| panic!("{name}: {error}"));
    }
}
