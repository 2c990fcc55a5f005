//! Wasm that would take without end stops where it does on the engine, in a process with caps on memory and time.

use casper_sdk::{
    engine::{
        LocalChain,
        ViewPath::{Engine, Fast},
    },
    types::{Gas, RuntimeArgs},
};
use futures_util::FutureExt;

use super::{
    compare::{alike, alike_at_each_limit},
    probe::{self, END, OWN_ARGS, PAGE, Script},
    scripts::Probe,
};
use crate::support::{capped::capped, local_chain::chainspec_with};

async fn installed() -> Probe {
    Probe::install(&LocalChain::new().unwrap(), probe::wasm("")).await
}

fn step(name: &str, first: u32) -> RuntimeArgs {
    Script::default().step(name, &[&[first]]).args()
}

#[test]
fn an_endless_loop_runs_out_of_gas() {
    capped(64, async {
        let (probe, limit) = (installed().await, Gas::new(1_000_000_000));
        let (ending, path) = alike(|| probe.view(&step("spin", 0)).gas_limit(limit)).await;
        assert!(ending.result.unwrap_err().contains("Out of gas"));
        assert_eq!((ending.consumed, path), (Some(limit), Fast));
    });
}

#[test]
fn recursion_ends_at_the_engines_depth() {
    capped(64, async {
        let (probe, mut returned) = (installed().await, 0);
        for depth in (0..200).chain([2000, u32::MAX]) {
            let (ending, path) = alike(|| probe.view(&step("recurse", depth))).await;
            assert_eq!(ending.result.is_ok(), path == Fast, "{depth}");
            returned += usize::from(path == Fast);
        }
        assert!((20..200).contains(&returned), "{returned}");
    });
}

#[test]
fn calls_nest_to_the_engines_depth() {
    capped(64, async {
        let (probe, mut args) = (installed().await, Script::default().args());
        for contracts in 1..=13 {
            let (ending, path) = alike_at_each_limit(|| probe.view(&args)).await;
            // The caller is the first of the chain's 12 frames.
            assert_eq!((ending.result.is_ok(), path), if contracts < 12 { (true, Fast) } else { (false, Engine) });
            args = Script::default().call(probe.package, "run", &args).args();
        }

        let calls_itself = |length: u32| {
            let mut script = Script::default();
            let (contract, name, [out, _]) = (script.raw(probe.contract.as_bytes()), script.put("run"), script.room(4));
            script.step("call_contract", &[&contract, &name, &[OWN_ARGS.0, length + OWN_ARGS.1, out]]);
            script
        };
        let endless = calls_itself(calls_itself(0).bytes().len() as u32).args();
        assert!(alike(|| probe.view(&endless)).await.0.result.unwrap_err().contains("stack overflow"));
    });
}

#[test]
fn memory_grows_to_the_engines_limit() {
    capped(64, async {
        let probe = installed().await;
        for pages in [0, 1, 60, 61, 62, 65_536, u32::MAX] {
            let mut script = Script::default();
            script.step("grow", &[&[pages]]).step("grow", &[&[1]]).step("grow", &[&[0]]);
            assert_eq!(alike_at_each_limit(|| probe.view(&script.args())).await.1, Fast, "{pages}");
        }
    });
}

#[tokio::test]
async fn memory_that_the_fast_path_leaves_out_is_left_to_the_engine() {
    let probe = installed().await;
    for (address, path) in [(0, Engine), (PAGE - 1, Engine), (PAGE, Fast), (END - 8, Fast), (END, Engine)] {
        for write in ["store", "store_long"] {
            let mut script = Script::default();
            script.step("load", &[&[address]]).step(write, &[&[address]]).step("load", &[&[address]]).step("size", &[]);
            assert_eq!(alike_at_each_limit(|| probe.view(&script.args())).await.1, path, "{write} at {address}");
        }
    }
    for (address, path) in [(0, Fast), (END - 70_004, Fast), (END - 70_003, Engine), (u32::MAX - 4000, Engine)] {
        assert_eq!(alike(|| probe.view(&step("load_far", address))).await.1, path, "{address}");
    }
}

#[test]
fn a_huge_module_runs_and_one_too_large_to_keep_is_left_to_the_engine() {
    capped(256, async {
        for (loops, path) in [(100_000, Fast), (185_000, Engine)] {
            let chain = LocalChain::builder().chainspec(chainspec_with(&["gas_per_byte = 1"])).build().unwrap();
            let code = "(loop nop)".repeat(loops);
            let huge = format!("(func $huge (type $unary) {code} (local.get 0)) (elem (i32.const 1) $huge)");
            let probe = Probe::install(&chain, probe::wasm(&huge)).await;
            let (ending, taken) = alike(|| probe.view(&step("indirect", 1))).await;
            assert_eq!((ending.result.is_ok(), taken), (true, path));
        }
    });
}

#[tokio::test]
async fn a_short_view_runs_in_place_and_a_long_one_leaves_the_runtime_free() {
    let probe = installed().await;
    probe.view(&step("count", 0)).await.unwrap();
    tokio::task::yield_now().await;
    assert!(probe.view(&step("count", 0)).report().now_or_never().is_some());
    assert!(probe.view(&step("spin", 0)).report().now_or_never().is_none());
}

#[tokio::test]
async fn a_loop_of_warm_views_lets_other_tasks_run() {
    let (probe, args) = (installed().await, step("count", 0));
    probe.view(&args).await.unwrap();
    let other = tokio::spawn(async {});
    for _ in 0..200 {
        probe.view(&args).await.unwrap();
    }
    assert!(other.is_finished());
}
