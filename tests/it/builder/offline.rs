//! Files that travel between us and casper-client, which reads and writes them with casper-types.

use casper_sdk::{builder::Format, prelude::*, types::IntegrityError};

use super::{cspr, network, read_as_theirs};
use crate::support::{
    data::{alice, bob, validator},
    saved::as_people_save,
};

fn unsigned(format: Format) -> Transaction {
    let transfer = Tx::transfer(validator().public_key(), cspr("3")).id(7).format(format);
    transfer.build(&network("v2", &[]), alice().public_key()).unwrap()
}

fn write_as_theirs(transaction: &casper_types::Transaction) -> String {
    match transaction {
        casper_types::Transaction::Deploy(deploy) => serde_json::to_string_pretty(deploy).unwrap(),
        other => serde_json::to_string_pretty(other).unwrap(),
    }
}

#[test]
fn export_sign_elsewhere_add_an_approval_and_verify() {
    for format in [Format::TransactionV1, Format::Deploy] {
        let mut theirs = read_as_theirs(&unsigned(format));
        theirs.sign(&casper_types::SecretKey::secp256k1_from_bytes([3; 32]).unwrap());

        let mut ours = Transaction::from_json(write_as_theirs(&theirs)).unwrap();
        let hash = ours.bytes_to_sign().unwrap();
        assert!(matches!(
            ours.add_approval(alice().public_key(), validator().sign(hash)),
            Err(IntegrityError::BadApproval(_))
        ));
        for secret in [alice(), alice(), bob()] {
            ours.add_approval(secret.public_key(), secret.sign(hash)).unwrap();
        }
        assert_eq!((ours.verify(), ours.approvals().len()), (Ok(()), 2));

        let theirs = read_as_theirs(&ours);
        theirs.verify().unwrap();
        assert_eq!(ours.to_json().unwrap(), write_as_theirs(&theirs));
    }
}

#[test]
fn a_file_reads_however_it_was_saved() {
    for transaction in [Format::TransactionV1, Format::Deploy].map(unsigned) {
        for saved in [transaction.to_json().unwrap(), serde_json::to_string(&transaction).unwrap()] {
            for saved in as_people_save(&saved) {
                assert_eq!(Transaction::from_json(saved).unwrap(), transaction);
            }
        }
    }
    assert!(Transaction::from_json(r#"{"Evm":{}}"#).unwrap_err().to_string().contains("Evm"));
}

#[tokio::test]
async fn an_edited_file_is_not_signed() {
    for format in [Format::TransactionV1, Format::Deploy] {
        let edited = unsigned(format).to_json().unwrap().replace("04005ed0b2", "04005ed0b3");
        let mut transaction = Transaction::from_json(edited).unwrap();
        assert!(transaction.sign(&alice()).await.unwrap_err().to_string().contains("that it claims"));
        assert!(transaction.approvals().is_empty());
    }
}
