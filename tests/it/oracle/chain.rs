use casper_sdk::types::*;
use casper_types::{self as theirs, execution, gens};
use rand::Rng;

use super::{same, same_bytes};
use crate::support::{
    json::to_json,
    seeded::{samples, test_rng},
};

#[test]
fn blocks() {
    let rng = &mut test_rng();
    for round in 0..60 {
        let (is_switch, size) = (round % 4 < 2, rng.gen_range(0..5));
        let block: theirs::Block = match round % 2 {
            0 => theirs::TestBlockV1Builder::new().switch_block(is_switch).random_deploys(size, rng).build(rng).into(),
            _ => {
                theirs::TestBlockBuilder::new().switch_block(is_switch).random_transactions(size, rng).build(rng).into()
            }
        };
        let ours: Block = same(&block);
        assert_eq!(ours.verify_hashes(), Ok(()));
        assert_eq!(same::<BlockHeader>(&block.clone_header()).compute_hash(), Ok(same(block.hash())));
        assert_eq!((ours.height(), ours.era_end().is_some()), (block.height(), is_switch));
        assert_eq!(ours.proposer(), same(block.proposer()));
        let mut hashes: Vec<TransactionHash> = block.all_transaction_hashes().map(|hash| same(&hash)).collect();
        let mut listed: Vec<_> = ours.transactions().map(|transaction| transaction.hash).collect();
        hashes.sort();
        listed.sort();
        assert_eq!(listed, hashes);
    }
}

#[test]
fn rewarded_signatures() {
    let rng = &mut test_rng();
    for count in 1..30 {
        let marks = theirs::SingleBlockRewardedSignatures::random(rng, count);
        let ours: RewardedSignatures = same(&marks);
        let mut validators: Vec<_> = (0..count).map(|_| theirs::PublicKey::random(rng)).collect();
        validators.sort();
        let expected = marks.to_validator_set(validators.clone());
        assert!(ours.signers(&validators).eq(&expected));
    }
}

#[track_caller]
fn same_transaction(transaction: &theirs::Transaction) {
    let ours: Transaction = same(transaction);
    assert_eq!(ours.verify(), Ok(()));
    assert_eq!(ours.hash(), same(&transaction.hash()));
    assert_eq!(ours.initiator(), Some(same(&transaction.initiator_addr())));
    assert_eq!(ours.expires_at(), Some(same_bytes(&transaction.expires())));
}

#[test]
fn transactions() {
    for transaction in samples(150, gens::legal_v1_transaction_arb()).chain(samples(150, gens::v1_transaction_arb())) {
        same_transaction(&transaction.into());
    }
}

#[test]
fn deploys_and_transactions_with_several_approvals() {
    let rng = &mut test_rng();
    for _ in 0..100 {
        let mut transaction = theirs::Transaction::random(rng);
        for _ in 0..rng.gen_range(0..3) {
            transaction.sign(&theirs::SecretKey::random(rng));
        }
        same_transaction(&transaction);
    }
}

#[test]
fn deploy_items() {
    let rng = &mut test_rng();
    for _ in 0..200 {
        same::<DeployItem>(&rng.r#gen::<theirs::ExecutableDeployItem>());
    }
}

#[test]
fn finality_signatures() {
    let rng = &mut test_rng();
    for _ in 0..100 {
        let json = to_json(&theirs::FinalitySignature::random(rng));
        let ours: FinalitySignature = serde_json::from_str(&json.to_string()).unwrap();
        assert_eq!((ours.verify(), to_json(&ours)), (Ok(()), json));
    }
}

#[test]
fn execution_results_of_2_x() {
    let rng = &mut test_rng();
    for _ in 0..200 {
        let result = execution::ExecutionResult::from(execution::ExecutionResultV2::random(rng));
        assert_eq!(same::<ExecutionResult>(&result).error_message(), result.error_message().as_deref());
        same::<Transfer>(&theirs::Transfer::random(rng));
        same::<TransformKindV2>(&execution::TransformKindV2::random(rng));
    }
}

#[test]
fn execution_results_of_1_x() {
    use execution::execution_result_v1 as v1;
    let rng = &mut test_rng();
    for key in samples(300, gens::key_arb()) {
        // Their generator fills the keys with numbers, where a node writes real ones.
        let mut result: v1::ExecutionResultV1 = rng.r#gen();
        let (v1::ExecutionResultV1::Success { effect, .. } | v1::ExecutionResultV1::Failure { effect, .. }) =
            &mut result;
        effect.operations.iter_mut().for_each(|operation| operation.key = key.to_formatted_string());
        for entry in &mut effect.transforms {
            entry.key = key.to_formatted_string();
            if let v1::TransformKindV1::AddKeys(keys) = &mut entry.transform {
                keys.iter_mut().for_each(|named| named.key = key.to_formatted_string());
            }
        }
        same::<ExecutionResult>(&execution::ExecutionResult::from(result));
    }
}

#[test]
fn the_1_x_transforms_that_the_generator_omits() {
    use execution::execution_result_v1::TransformKindV1 as Kind;
    use theirs::{StoredValue as Stored, system::auction::BidKind};
    let written = samples(200, gens::stored_value_arb()).filter_map(|value| match value {
        Stored::Account(account) => Some(Kind::WriteAccount(account.account_hash())),
        Stored::Transfer(transfer) => Some(Kind::WriteTransfer(transfer)),
        Stored::DeployInfo(info) => Some(Kind::WriteDeployInfo(info)),
        Stored::EraInfo(info) => Some(Kind::WriteEraInfo(info)),
        Stored::Withdraw(purses) => Some(Kind::WriteWithdraw(purses)),
        Stored::Unbonding(purses) => Some(Kind::WriteUnbonding(purses)),
        Stored::BidKind(BidKind::Unified(bid)) => Some(Kind::WriteBid(bid)),
        Stored::BidKind(bid) => Some(Kind::WriteBidKind(bid)),
        _ => None,
    });
    let bare = [Kind::WriteContract, Kind::WriteContractWasm, Kind::WriteContractPackage, Kind::WriteAddressableEntity];
    for kind in written.chain(bare).chain([Kind::Prune(theirs::Key::EraSummary)]) {
        same::<TransformKindV1>(&kind);
    }
}
