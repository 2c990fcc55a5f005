//! Files that other tools wrote.

use std::fs;

use casper_sdk::{builder::Format, prelude::*};
use serde_json::{Value, json};

use super::{
    shell::Shell,
    stage::{Stage, on_the_devnet_and_a_real_node},
};
use crate::support::{
    data::{bob, fixture, fixture_text},
    saved::as_people_save,
};

on_the_devnet_and_a_real_node! {
    a_transaction_is_signed_and_sent_in_any_wrapper "",
}

fn read(shell: &Shell, file: &str) -> Value {
    serde_json::from_slice(&fs::read(shell.path(file)).unwrap()).unwrap()
}

fn a_transaction_is_signed_and_sent_in_any_wrapper(stage: &Stage) {
    let shell = &stage.shell;
    let network = Network::from(fixture_text("v2/chainspec.toml").parse::<casper_sdk::types::Chainspec>().unwrap());
    let sender = SecretKey::from_file(shell.path("me/secret_key.pem")).unwrap().public_key();
    let forms = [
        (Format::TransactionV1, &[][..]),
        (Format::TransactionV1, &["Version1", "transaction"]),
        (Format::Deploy, &["deploy"]),
        (Format::Deploy, &["Deploy"]),
    ];
    for (id, (format, wrappers)) in (0..).zip(forms) {
        let transfer = Tx::transfer(bob().public_key(), Motes::new(2_500_000_000)).id(id).format(format);
        let tagged = json!(transfer.build(&network, sender).unwrap());
        let bare = tagged.as_object().unwrap().values().next().unwrap().clone();
        shell.write("file.json", wrappers.iter().fold(bare, |inner, name| json!({ *name: inner })).to_string());

        shell.ok("sign file.json");
        let approvals = wrappers.iter().rev().fold(read(shell, "file.json"), |outer, name| outer[name].clone());
        assert_eq!(approvals["approvals"][0]["signer"], json!(sender));
        shell.ok("verify file.json");
        assert_eq!(shell.json("send file.json")["status"], "succeeded");
    }
}

#[test]
fn the_javascript_sdks_files_are_verified_and_signed_in_place() {
    let shell = Shell::new();
    shell.ok("key new second");
    let (signed_once, unsigned) = (Ok(()), Err(casper_sdk::types::IntegrityError::Unsigned));
    let files =
        [("edge/js5-transaction.json", "", "040a7192", signed_once), ("edge/js2-deploy.json", "/deploy", "", unsigned)];
    for (file, inside, hash, verdict) in files {
        let original: Value = serde_json::from_str(&fixture_text(file)).unwrap();
        let stated = original.pointer(inside).unwrap()["hash"].as_str().unwrap().to_lowercase();
        for saved in as_people_save(&fixture_text(file)) {
            let transaction = Transaction::from_json(saved).unwrap();
            assert!(transaction.hash().to_string().ends_with(&stated) && stated.starts_with(hash));
            assert_eq!(transaction.verify(), verdict);
        }

        shell.write("file.json", fixture_text(file));
        shell.ok("sign file.json --key second");
        assert_eq!(shell.json("verify file.json")["valid"], true);
        let (mut signed, mut original) = (read(&shell, "file.json"), original);
        let [after, before] =
            [&mut signed, &mut original].map(|it| it.pointer_mut(inside).unwrap()["approvals"].take());
        assert_eq!((signed, after.as_array().unwrap().len()), (original, before.as_array().unwrap().len() + 1));
    }
}

#[test]
fn a_timestamp_with_an_offset_is_the_same_instant() {
    let mut file: Value = serde_json::from_str(&fixture_text("edge/js2-deploy.json")).unwrap();
    let utc: casper_sdk::types::Timestamp = file["deploy"]["header"]["timestamp"].as_str().unwrap().parse().unwrap();
    let in_delhi = utc.saturating_add(casper_sdk::types::TimeDiff::from_secs(5 * 3600 + 1800));
    file["deploy"]["header"]["timestamp"] = in_delhi.to_string().replace('Z', "+05:30").into();
    let original = Transaction::from_json(fixture_text("edge/js2-deploy.json")).unwrap();
    assert_eq!(Transaction::from_json(file.to_string()).unwrap(), original);
}

#[test]
fn a_key_with_its_curve_written_out_is_the_same_key() {
    let key = PublicKey::from_file(fixture("keys/secp256k1-explicit-curve.pem")).unwrap();
    assert_eq!(key.to_string(), "0202531fe6068134503d2723133227c867ac8fa6c83c537e9a44c3c5bdbdcb1fe337");
}

#[test]
fn what_cannot_be_read_names_its_cause() {
    let shell = Shell::new();
    shell.write("status", fixture_text("edge/status-1.4.json"));
    shell.fails("decode info_get_status status", 2, "Casper 1.4.15, and this SDK supports 1.5 and later");
    shell.write("shortened", fixture_text("edge/shortened-hex.json"));
    shell.fails(
        "decode query_global_state shortened",
        2,
        "casper-client shortened this value when it printed it; run it with -vv",
    );
}
