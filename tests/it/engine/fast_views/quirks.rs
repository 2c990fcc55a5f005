//! Each oddity of the engine's host, as a script for the probe.

use casper_sdk::{
    engine::{
        LocalChain,
        ViewPath::{self, Engine, Fast},
    },
    prelude::*,
    types::{CLType, CallTarget},
};
use casper_types::{self as cs, AccessRights};

use super::{
    compare::alike_at_each_limit,
    probe::{self, Script},
    scripts::Probe,
};
use crate::support::local_chain::{both_kinds_of_chain, chainspec_with, example_wasm, install};

/// It returns a value.
const RETURNS: Option<&str> = None;
/// It fails, in whatever words the engine has for that.
const FAILS: Option<&str> = Some("");
/// Room for the host to write to, which every script here begins with.
const OUT: u32 = probe::BASE + 4;
const OUTSIDE: u32 = probe::END;

async fn installed() -> Probe {
    Probe::install(&LocalChain::new().unwrap(), probe::wasm("")).await
}

impl Probe {
    /// Runs one host call and fetches what it left.
    async fn one(&self, path: ViewPath, error: Option<&str>, function: &str, given: &[&[u8]], rest: &[u32]) {
        self.check(path, error, |script| {
            let spans: Vec<_> = given.iter().flat_map(|bytes| script.raw(bytes)).collect();
            script.step(function, &[&spans, rest]).fetch(300);
        })
        .await;
    }

    async fn check(&self, path: ViewPath, error: Option<&str>, write: impl FnOnce(&mut Script)) {
        let mut script = Script::default();
        script.room(64);
        write(&mut script);
        let (ending, taken) = alike_at_each_limit(|| self.view(&script.args())).await;
        let is_expected = match (&ending.result, error) {
            (Err(found), Some(words)) => found.contains(words),
            (result, error) => result.is_ok() && error.is_none(),
        };
        assert!(is_expected && taken == path, "expected {path:?} and {error:?}, found {taken:?} and {ending:?}");
    }
}

fn bytes(value: impl cs::bytesrepr::ToBytes) -> Vec<u8> {
    value.to_bytes().unwrap()
}

fn typed(value: impl cs::CLTyped + cs::bytesrepr::ToBytes) -> Vec<u8> {
    bytes(cs::CLValue::from_t(value).unwrap())
}

#[tokio::test]
async fn arguments_and_named_keys() {
    let probe = installed().await;
    for name in [&b"script"[..], b"absent", b"\xff"] {
        probe.one(Fast, RETURNS, "get_named_arg_size", &[name], &[OUT]).await;
        probe.one(Fast, RETURNS, "get_named_arg", &[name], &[OUT, 1]).await;
    }
    probe.one(Engine, FAILS, "get_named_arg", &[b"script"], &[OUT, 5000]).await;
    for name in [bytes("value"), bytes("absent")] {
        probe.one(Fast, RETURNS, "has_key", &[&name], &[]).await;
        for room in [33, 34] {
            probe.one(Fast, RETURNS, "get_key", &[&name], &[OUT, room, OUT + 40]).await;
        }
    }
    probe.one(Engine, FAILS, "has_key", &[b"value"], &[]).await;
    probe.one(Engine, FAILS, "get_key", &[&bytes("value")], &[OUTSIDE - 1, 34, OUT]).await;
    probe.one(Fast, RETURNS, "load_named_keys", &[], &[OUT, OUT + 4]).await;
}

#[tokio::test]
async fn stored_values_and_the_rights_to_them() {
    let probe = installed().await;
    let stranger = cs::URef::new([9; 32], AccessRights::READ);
    let write_only = |uref: cs::URef| uref.with_access_rights(AccessRights::WRITE);
    let [item, absent] = [b"item", b"none"].map(|name| cs::Key::dictionary(probe.seed, name));
    for (path, error, key) in [
        (Fast, RETURNS, probe.value.into()),
        (Fast, RETURNS, probe.value.into_read().into()),
        (Fast, RETURNS, item),
        (Fast, RETURNS, absent),
        (Engine, FAILS, write_only(probe.value).into()),
        (Engine, Some("Forged"), stranger.into()),
        (Engine, FAILS, cs::Key::Hash(*probe.contract.as_bytes())),
    ] {
        probe.one(path, error, "read_value", &[&bytes(key)], &[OUT]).await;
    }
    for key in [item, absent] {
        probe.one(Fast, RETURNS, "dictionary_read", &[&bytes(key)], &[OUT]).await;
    }
    for (path, error, seed, name) in [
        (Fast, RETURNS, probe.seed, &b"item"[..]),
        (Fast, RETURNS, probe.seed, &[b'x'; 128]),
        (Fast, RETURNS, probe.seed, b"\xff"),
        (Engine, FAILS, probe.seed, &[b'x'; 129]),
        (Engine, FAILS, write_only(probe.seed), b"item"),
        (Engine, Some("Forged"), stranger, b"item"),
    ] {
        probe.one(path, error, "dictionary_get", &[&bytes(seed), name], &[OUT]).await;
    }
    for uref in [probe.value, stranger] {
        probe.one(Fast, RETURNS, "is_valid_uref", &[&bytes(uref)], &[]).await;
    }
}

#[tokio::test]
async fn the_buffer_holds_one_value_and_a_short_read_empties_it() {
    let probe = installed().await;
    let full_then_short = |script: &mut Script| {
        script.step("get_caller", &[&[OUT]]).step("load_call_stack", &[&[OUT + 8, OUT + 12]]);
        script.call(probe.package, "run", &Script::default().args());
        script.fetch(31);
        script.fetch(32);
    };
    probe.check(Fast, RETURNS, full_then_short).await;
    // Without `ret`, the result is what was left in the buffer.
    probe.check(Fast, RETURNS, |script| _ = script.step("get_caller", &[&[OUT]]).step("leave", &[])).await;
    probe.check(Fast, RETURNS, |script| _ = script.step("leave", &[])).await;
}

#[tokio::test]
async fn results_and_reverts() {
    let probe = installed().await;
    let (account, uref) = (cs::Key::Account(cs::account::AccountHash::new([1; 32])), cs::Key::from(probe.value));
    for (path, error, value) in [
        (Fast, RETURNS, typed(Some(account))),
        (Fast, RETURNS, typed((7u8, vec![account]))),
        (Engine, RETURNS, typed(vec![account, uref])),
        (Engine, Some("Forged"), typed(cs::URef::new([9; 32], AccessRights::READ))),
        (Engine, FAILS, bytes(cs::CLValue::from_components(cs::CLType::Key, vec![0]))),
        (Engine, FAILS, vec![1, 2, 3]),
    ] {
        probe.one(path, error, "ret", &[&value], &[]).await;
    }
    for status in [0, 1, 65_536 + 7, u32::MAX] {
        probe.one(Fast, FAILS, "revert", &[], &[status]).await;
    }
}

#[tokio::test]
async fn hashes() {
    let probe = installed().await;
    for room in [31, 32, 33] {
        probe.one(Fast, RETURNS, "blake2b", &[b"text"], &[OUT, room]).await;
        for algorithm in [0, 1, 2, 3, 257] {
            probe.one(Fast, RETURNS, "generic_hash", &[b"text"], &[algorithm, OUT, room]).await;
        }
    }
    probe.one(Engine, RETURNS, "generic_hash", &[b"text"], &[0, OUTSIDE, 32]).await;
    probe.one(Engine, FAILS, "blake2b", &[b"text"], &[OUTSIDE, 32]).await;
    // The price comes before the bounds.
    probe.one(Fast, Some("Out of gas"), "blake2b", &[], &[0, u32::MAX, OUT, 32]).await;
}

#[tokio::test]
async fn the_caller_the_block_and_the_system() {
    let probe = installed().await;
    for function in ["get_caller", "get_blocktime", "get_phase", "get_main_purse"] {
        probe.one(Fast, RETURNS, function, &[], &[OUT]).await;
    }
    for function in ["load_call_stack", "load_authorization_keys"] {
        probe.one(Fast, RETURNS, function, &[], &[OUT, OUT + 4]).await;
    }
    for (path, which) in [(Fast, 0), (Fast, 1), (Fast, 2), (Engine, 3)] {
        probe.one(path, RETURNS, "load_caller_information", &[], &[which, OUT, OUT + 4]).await;
    }
    for index in 0..=5 {
        probe.one(Fast, RETURNS, "get_block_info", &[], &[index, OUT]).await;
    }
    probe.one(Engine, FAILS, "get_block_info", &[], &[6, OUT]).await;
    // A number that is no byte traps before the full buffer is noticed.
    let too_large = |script: &mut Script| {
        script.step("get_caller", &[&[OUT]]).step("load_caller_information", &[&[256, OUT, OUT + 4]]);
    };
    probe.check(Engine, FAILS, too_large).await;
    for index in [0, 1, 3, 4] {
        probe.one(Fast, RETURNS, "get_system_contract", &[], &[index, OUT, 32]).await;
    }
}

#[tokio::test]
async fn a_write_or_a_balance_is_left_to_the_engine() {
    let probe = installed().await;
    probe.one(Engine, RETURNS, "new_dictionary", &[], &[OUT]).await;
    probe.one(Engine, RETURNS, "write", &[&bytes(cs::Key::from(probe.value)), &typed(8u64)], &[]).await;
    probe.one(Engine, FAILS, "get_balance", &[&bytes(probe.value)], &[OUT]).await;
}

#[tokio::test]
async fn nested_calls() {
    let probe = installed().await;
    let inner = |function: &str, arguments: &[u32]| {
        let mut script = Script::default();
        script.room(8);
        script.step("count", &[]).step(function, &[arguments]).fetch(200);
        casper_sdk::codec::ToBytes::to_bytes(&script.args()).unwrap()
    };
    let (package, run, who) = (probe.package.as_bytes(), bytes("run"), inner("load_call_stack", &[OUT, OUT + 4]));
    for (path, error, version) in
        [(Fast, RETURNS, None), (Fast, RETURNS, Some(1u32)), (Engine, FAILS, Some(2)), (Engine, FAILS, Some(4))]
    {
        probe.one(path, error, "call_versioned_contract", &[package, &bytes(version), &run, &who], &[OUT]).await;
        for major in [bytes(None::<u32>), bytes(Some(2u32))] {
            let given = [package, &major[..], &bytes(version), &run, &who];
            probe.one(path, error, "call_package_version", &given, &[OUT]).await;
        }
    }
    for (path, error, entry_point, args) in [
        (Fast, RETURNS, "run", inner("load_caller_information", &[1, OUT, OUT + 4])),
        (Fast, RETURNS, "run", inner("leave", &[])),
        (Fast, Some("User error: 7"), "run", inner("revert", &[65_536 + 7])),
        (Engine, FAILS, "run", vec![1]),
        (Engine, FAILS, "guarded", who.clone()),
        (Engine, RETURNS, "factory", who.clone()),
        (Engine, Some("absent"), "absent", who.clone()),
    ] {
        probe.one(path, error, "call_contract", &[probe.contract.as_bytes(), &bytes(entry_point), &args], &[OUT]).await;
    }
    probe.one(Engine, FAILS, "call_contract", &[&[9; 32], &run, &who], &[OUT]).await;
}

#[tokio::test]
async fn instructions_and_traps() {
    // Rust writes the table of a `call_indirect` in five bytes, where the first version of Wasm has one.
    let mut padded = probe::wasm("");
    let at = padded.windows(7).position(|code| code == [0x11, 0, 0, 1, 1, 1, 1]).unwrap();
    padded[at + 2..at + 7].copy_from_slice(&[0x80, 0x80, 0x80, 0x80, 0]);
    for wasm in [probe::wasm(""), padded] {
        let probe = Probe::install(&LocalChain::new().unwrap(), wasm).await;
        for (step, first) in [("count", 0), ("extend", 200), ("indirect", 0), ("divide", 7), ("load", OUTSIDE - 4)] {
            probe.one(Fast, RETURNS, step, &[], &[first]).await;
        }
        for (step, first) in [("indirect", 1), ("indirect", 2), ("divide", 0), ("load", OUTSIDE - 3)] {
            probe.one(Engine, FAILS, step, &[], &[first]).await;
        }
    }
}

#[tokio::test]
async fn the_checks_before_any_wasm_runs() {
    let (signer, other) = (AccountHash::new([1; 32]), AccountHash::new([2; 32]));
    let shared = LocalChain::new().unwrap().key(1).public_key();
    let chain = LocalChain::builder().associated_keys(shared, [(signer, 1), (other, 1)], 2).build().unwrap();
    let (probe, owner) = (Probe::install(&chain, probe::wasm("")).await, chain.key(0).public_key());
    let mut script = Script::default();
    script.room(64);
    script.step("get_main_purse", &[&[OUT + 8]]).step("load_authorization_keys", &[&[OUT, OUT + 4]]).fetch(200);
    let args = script.args();
    for caller in [owner.into(), shared.into(), other, PublicKey::SYSTEM.into()] {
        let (ending, path) = alike_at_each_limit(|| probe.view(&args).caller(caller)).await;
        assert_eq!((ending.result.is_ok(), path), (true, Fast), "{caller}");
    }
    let uref = CLValue::from_parts(CLType::URef, bytes(probe.value));
    for (target, args, is_ok, path) in [
        (probe.contract.into(), args.clone(), true, Fast),
        (CallTarget::named("probe"), args.clone(), true, Fast),
        (CallTarget::named("absent"), args.clone(), false, Engine),
        (probe.package.into(), args.clone().with("amount", 5u64), true, Fast),
        (probe.package.into(), args.clone().with("amount", CLValue::from_parts(CLType::U512, vec![9])), false, Engine),
        (probe.package.into(), args.clone().with("purse", uref), false, Engine),
    ] {
        let view = || probe.state.view(target.clone(), "run", args.clone()).caller(owner);
        let (ending, taken) = alike_at_each_limit(view).await;
        assert_eq!((ending.result.is_ok(), taken), (is_ok, path), "{target:?} {args:?}");
    }
}

#[tokio::test]
async fn a_chain_with_entities_or_strict_arguments_is_left_to_the_engine() {
    let [_, with_entities] = both_kinds_of_chain();
    let strict = LocalChain::builder().chainspec(chainspec_with(&["strict_argument_checking = true"])).build().unwrap();
    for chain in [with_entities, strict] {
        let client = chain.client();
        let wasm = example_wasm("counter");
        let counter = install(&client, wasm, args! {}, "counter_package", &chain.key(0)).await;
        let (ending, path) = alike_at_each_limit(|| client.view(counter, "counter_get", args! {})).await;
        assert_eq!((ending.result, path), (Ok(CLValue::new(0).unwrap()), Engine));
    }
}

#[tokio::test]
async fn random_host_calls() {
    let (probe, mut random) = (installed().await, fastrand::Rng::with_seed(15));
    let mut fast = 0;
    for _ in 0..600 {
        let args = probe.random_script(&mut random, 2).args();
        fast += usize::from(alike_at_each_limit(|| probe.view(&args)).await.1 == Fast);
    }
    assert!((300..550).contains(&fast), "{fast} took the fast path");
}
