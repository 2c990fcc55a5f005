use casper_sdk::{
    types::{Block, Bytes, ExecutionResult},
    verify::{self, VerifyError},
};
use serde::Deserialize;
use serde_json::Value;

use crate::support::{data::fixture_text, tamper};

#[derive(Deserialize)]
struct Recorded {
    block: Block,
    results: Vec<ExecutionResult>,
    checksum_proof: Bytes,
}

impl Recorded {
    fn verify(&self) -> Result<(), VerifyError> {
        verify::execution_results(&self.block, &self.results, &self.checksum_proof)
    }
}

fn lines() -> Vec<String> {
    fixture_text("proved-results.jsonl").lines().map(String::from).collect()
}

#[test]
fn results_from_real_nodes_match_their_blocks_checksums_in_order_and_in_full() {
    let mut versions = Vec::new();
    for line in lines() {
        let mut recorded: Recorded = serde_json::from_str(&line).unwrap();
        let wrong = Err(VerifyError::WrongResults(recorded.block.height()));
        assert_eq!(recorded.verify(), Ok(()));
        recorded.results.reverse();
        assert_eq!(recorded.verify(), wrong);
        recorded.results.reverse();
        recorded.results.pop();
        assert_eq!(recorded.verify(), wrong);
        versions.push(recorded.block.protocol_version().major);
    }
    assert_eq!(versions, [1, 2]);
}

#[test]
fn a_change_to_any_field_of_a_result_is_rejected() {
    for line in lines() {
        let honest: Recorded = serde_json::from_str(&line).unwrap();
        let mut rejected = 0;
        for (index, json) in
            serde_json::from_str::<Value>(&line).unwrap()["results"].as_array().unwrap().iter().enumerate()
        {
            for (path, changed) in tamper::each_field(json) {
                let Ok(result) = serde_json::from_str(&changed.to_string()) else { continue };
                let mut results = honest.results.clone();
                results[index] = result;
                if results != honest.results {
                    assert!(
                        verify::execution_results(&honest.block, &results, &honest.checksum_proof).is_err(),
                        "{path}"
                    );
                    rejected += 1;
                }
            }
        }
        assert!(rejected > 50, "{rejected}");
    }
}

#[test]
fn a_result_of_an_unknown_kind_cannot_be_judged() {
    let line = fixture_text("proved-results.jsonl").lines().last().unwrap().to_owned();
    let mut recorded: Recorded = serde_json::from_str(&line).unwrap();
    recorded.results[0] = serde_json::from_str(r#"{"Evm": {}}"#).unwrap();
    let error = recorded.verify().unwrap_err();
    assert!(!matches!(error, VerifyError::WrongResults(_)) && error.to_string().contains("Evm"), "{error}");
}
