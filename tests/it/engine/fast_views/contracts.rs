//! Every entry point of whole contracts, over random arguments and the states that random calls leave.

use std::collections::BTreeSet;

use casper_sdk::{
    contract::OdraInstall,
    engine::{LocalChain, ViewPath},
    prelude::*,
    types::{CLType, EntryPoint, EntryPointAccess},
};

use super::{arguments::Arguments, compare::alike_at_each_limit};
use crate::{
    support::{
        data::cspr,
        local_chain::{example_wasm, install_shop, recorded_wasm, run, succeed},
    },
    tokens::third_party,
};

/// Entry points that return a value but are there to write, by how their names begin.
const WRITERS: [&str; 6] = ["burn", "create_pair", "init", "mint", "new_contract", "register_owner"];

#[derive(Default)]
struct Tally {
    getters: usize,
    /// The getters that were left to the engine even once.
    slow: BTreeSet<String>,
    values: usize,
    views: usize,
}

impl Tally {
    /// Compares the paths in each of `rounds` states, of which the first is the present one.
    async fn compare(&mut self, name: &str, chain: &LocalChain, contracts: &[Contract], rounds: usize) {
        let (client, keys) = (chain.client(), [chain.key(0), chain.key(1)]);
        let mut arguments = Arguments {
            random: fastrand::Rng::with_seed(15),
            accounts: keys.iter().map(SecretKey::public_key).collect(),
            packages: contracts.iter().map(Contract::package_hash).collect(),
        };
        let entry_points = || {
            contracts
                .iter()
                .flat_map(|contract| contract.entry_points().iter().map(|one| (contract.package_hash(), one)))
        };
        self.getters += entry_points().filter(|(_, entry_point)| is_getter(entry_point)).count();
        for round in 1..=rounds {
            let (state, mut writes) = (client.at(BlockId::Latest).await.unwrap(), Vec::new());
            for (package, entry_point) in entry_points() {
                let (args, caller) = (arguments.of(entry_point), &keys[usize::from(arguments.random.u8(..4) == 0)]);
                let view = || state.view(package, &entry_point.name, args.clone()).caller(caller.public_key());
                let (ending, path) = alike_at_each_limit(view).await;
                self.views += 1;
                self.values += usize::from(ending.result.is_ok());
                if path == ViewPath::Engine && is_getter(entry_point) {
                    self.slow.insert(format!("{name} {package} {}", entry_point.name));
                }
                if path == ViewPath::Engine && ending.result.is_ok() && round < rounds {
                    writes.push((Tx::call(package, &entry_point.name, args).payment(cspr("100")), caller));
                }
            }
            arguments.random.shuffle(&mut writes);
            for (write, caller) in writes {
                // An earlier write may make it fail, which leaves a state as good as any.
                run(&client, write, caller).await;
            }
        }
    }

    async fn install_and_compare(&mut self, name: &str, install: Tx, rounds: usize) {
        let chain = LocalChain::new().unwrap();
        succeed(&chain.client(), install.payment(cspr("800")), &chain.key(0)).await;
        self.compare(name, &chain, &[installed(&chain).await], rounds).await;
    }

    fn check(self) {
        let Self { getters, slow, values, views } = self;
        println!("{} of {getters} getters were always fast, and not {slow:#?}", getters - slow.len());
        assert!(slow.len() * 10 < getters);
        assert!(values * 3 > views, "only {values} of {views} views gave a value");
    }
}

/// A factory lists the entry points of what it makes as templates, which nobody can call.
fn is_getter(entry_point: &EntryPoint) -> bool {
    entry_point.ret != CLType::Unit
        && entry_point.access != EntryPointAccess::Template
        && !WRITERS.iter().any(|writer| entry_point.name.starts_with(writer))
}

/// The contract that the first account has installed.
async fn installed(chain: &LocalChain) -> Contract {
    let account = chain.client().account(chain.key(0).public_key()).await.unwrap().unwrap();
    for (_, key) in account.named_keys().iter() {
        if let Ok(contract) = chain.client().contract(key.clone()).await {
            return contract;
        }
    }
    panic!("it installed no contract")
}

#[tokio::test]
async fn the_plain_contracts_end_as_on_the_engine() {
    let mut tally = Tally::default();
    for name in ["counter", "kv_store", "high_score"] {
        tally.install_and_compare(name, Tx::install(example_wasm(name), args! {}), 6).await;
    }
    tally.install_and_compare("recorded counter", Tx::install(recorded_wasm("counter"), args! {}), 3).await;
    tally.check();
}

#[tokio::test]
async fn the_odra_contracts_end_as_on_the_engine() {
    let (mut tally, chain) = (Tally::default(), LocalChain::new().unwrap());
    install_shop(&chain.client(), &chain.key(0)).await;
    tally.compare("shop", &chain, &[installed(&chain).await], 3).await;
    let args = args! {
        "name" => "Club", "symbol" => "CLB", "decimals" => 2u8, "initial_supply" => U256::from(1000),
        "motto" => "Onward", "description" => "Small works",
    };
    for name in ["club", "gallery"] {
        tally.install_and_compare(name, OdraInstall::new(example_wasm(name), name, args.clone()).into_tx(), 3).await;
    }
    tally.check();
}

#[tokio::test]
#[ignore = "needs CASPER_TOKEN_WASM"]
async fn other_peoples_contracts_end_as_on_the_engine() {
    let mut tally = Tally::default();
    for (name, install, _) in third_party::installs() {
        tally.install_and_compare(name, install, 6).await;
    }
    let chain = LocalChain::new().unwrap();
    let (tokens, others) = third_party::exchange(&chain.client(), &chain.key(0)).await;
    let holder = Tx::install(third_party::wasm("token-holder"), args! {}).payment(cspr("800"));
    succeed(&chain.client(), holder, &chain.key(0)).await;
    let named = async |name| chain.client().contract(ContractId::named(chain.key(0).public_key(), name)).await.unwrap();
    let rest = [named("pairs").await, named("cep18_test_contract_hash").await];
    tally.compare("exchange", &chain, &[&tokens[..], &others, &rest].concat(), 6).await;
    tally.check();
}
