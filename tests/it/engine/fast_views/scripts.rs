//! The probe on a chain, and random scripts for it. The fuzz target uses this too.

#![allow(unreachable_pub, reason = "another crate includes this file")]

use casper_sdk::{
    client::State,
    codec::ToBytes,
    engine::{LocalChain, View},
    prelude::*,
    types::RuntimeArgs,
};
use casper_types::{self as cs, bytesrepr};
use fastrand::Rng;

use super::probe::{self, END, HOST, PAGE, Script, Span};

pub struct Probe {
    pub state: State,
    pub package: PackageHash,
    pub contract: ContractHash,
    /// The URef that holds 7.
    pub value: cs::URef,
    /// The dictionary that has `item`.
    pub seed: cs::URef,
}

impl Probe {
    /// The chain's first account installs it.
    pub async fn install(chain: &LocalChain, wasm: Vec<u8>) -> Self {
        let (client, owner) = (chain.client(), chain.key(0));
        let install = Tx::install(wasm, probe::install_args()).payment(Motes::from_whole_cspr(800));
        client.send(install, &owner).await.unwrap().wait().await.unwrap().into_success().unwrap();
        let state = client.at(BlockId::Latest).await.unwrap();
        let contract = state.contract(ContractId::named(owner.public_key(), "probe")).await.unwrap();
        let uref = async |name| {
            let key = state.named_key(contract.hash(), name).await.unwrap().unwrap();
            bytesrepr::deserialize::<cs::Key>(key.to_bytes().unwrap()).unwrap().into_uref().unwrap()
        };
        let (value, seed) = (uref("value").await, uref("seed").await);
        Self { package: contract.package_hash(), contract: contract.hash(), state, value, seed }
    }

    pub fn view(&self, args: &RuntimeArgs) -> View<CLValue> {
        self.state.view(self.package, "run", args.clone())
    }

    /// Calls that are mostly sound, but now and then have one argument wrong. They nest at most `depth` deep.
    pub fn random_script(&self, random: &mut Rng, depth: u32) -> Script {
        let mut script = Script::default();
        for _ in 0..random.usize(1..5) {
            let (function, ..) = HOST[random.usize(..probe::READ_ONLY)];
            let mut arguments = self.arguments(function, &mut script, random, depth);
            if random.u8(..6) == 0 {
                let at = random.usize(..arguments.len());
                let sound = arguments[at];
                arguments[at] = pick(random, [0, sound.wrapping_sub(1), sound + 1, sound + 256, END - 1, u32::MAX]);
            }
            script.step(function, &[&arguments]);
            if random.u8(..4) != 0 {
                script.fetch(pick(random, [8, 400, 400, 400]));
            }
            if random.u8(..8) == 0 {
                let address = pick(random, [script.room(16)[0], PAGE - 1, PAGE, PAGE + 1, END - 8, END - 3]);
                script.step(pick(random, ["load", "load_far", "store", "store_long", "size"]), &[&[address]]);
            }
        }
        script
    }

    fn arguments(&self, function: &str, script: &mut Script, random: &mut Rng, depth: u32) -> Vec<u32> {
        let (room, [out, _], [count, _]) =
            (script.room(pick(random, [31, 32, 34, 64])), script.room(64), script.room(8));
        let name = pick(random, ["value", "seed", "script", "item", "absent", ""]);
        let rights = cs::AccessRights::from_bits_truncate(pick(random, [7, 7, 7, 1, 2, 0]));
        let stranger = cs::URef::new([9; 32], rights);
        let uref = pick(random, [self.value, self.seed, self.seed, stranger]).with_access_rights(rights);
        let item = cs::Key::dictionary(self.seed, pick(random, [b"item", b"none"]));
        let key = pick(random, [item, item, uref.into(), self.value.into(), cs::Key::Hash(*self.contract.as_bytes())]);
        let version = pick(random, [None, None, Some(1u32), Some(2), Some(3), Some(4)]);
        let mut call = |script: &mut Script, target: &[Span]| {
            let inner = if depth == 0 { Script::default() } else { self.random_script(random, depth - 1) };
            let entry_point = script.put(pick(random, ["run", "run", "run", "run", "guarded", "factory", "absent"]));
            [target.as_flattened(), &entry_point, &script.args_at(&inner.args()), &[out]].concat()
        };
        match function {
            "call_contract" => {
                let target = [script.raw(self.contract.as_bytes())];
                call(script, &target)
            }
            "call_versioned_contract" => {
                let target = [script.raw(self.package.as_bytes()), script.put(version)];
                call(script, &target)
            }
            "call_package_version" => {
                let major = [None, Some(2u32), Some(1), Some(2)][name.len() % 4];
                let target = [script.raw(self.package.as_bytes()), script.put(major), script.put(version)];
                call(script, &target)
            }
            "blake2b" => [script.put(name), room].concat(),
            "generic_hash" => [&script.put(name)[..], &[random.u32(..4)], &room].concat(),
            "dictionary_get" => [&script.put(uref)[..], &script.raw(name.as_bytes()), &[out]].concat(),
            "dictionary_read" | "read_value" => [&script.put(key)[..], &[out]].concat(),
            "get_key" => [&script.put(name)[..], &room, &[out]].concat(),
            "has_key" => script.put(name).into(),
            "is_valid_uref" => script.put(uref).into(),
            "get_named_arg" => [script.raw(name.as_bytes()), room].concat(),
            "get_named_arg_size" => [&script.raw(name.as_bytes())[..], &[out]].concat(),
            "get_block_info" => vec![random.u32(..7), out],
            "get_system_contract" => vec![random.u32(..5), out, 32],
            "get_blocktime" | "get_caller" | "get_main_purse" | "get_phase" => vec![out],
            "load_authorization_keys" | "load_call_stack" | "load_named_keys" => vec![count, out],
            "load_caller_information" => vec![random.u32(..4), count, out],
            "read_host_buffer" => [&room[..], &[out]].concat(),
            "ret" => {
                let values = [cs::CLValue::from_t(key), cs::CLValue::from_t(name), cs::CLValue::from_t(())];
                script.put(pick(random, values).unwrap()).into()
            }
            "revert" => vec![pick(random, [0, 1, 65_536, 65_543, 70_000_000])],
            other => panic!("{other} has no arguments here"),
        }
    }
}

pub fn pick<T, const N: usize>(random: &mut Rng, choices: [T; N]) -> T {
    random.choice(choices).unwrap()
}
