//! A small contract that makes whatever host calls its argument lists, and returns its memory afterwards.
//!
//! The benchmark and the fuzz targets use it too.

#![allow(unreachable_pub, reason = "other crates include this file")]

use casper_sdk::{
    prelude::*,
    types::{CLType, RuntimeArgs},
};
use casper_types::{
    self as cs, EntryPointAccess, EntryPointType,
    bytesrepr::ToBytes,
    contracts::{EntryPoint, EntryPoints},
};

/// Each host function's name, its number of parameters, and whether it returns a status.
pub const HOST: [(&str, usize, bool); 36] = [
    ("blake2b", 4, true),
    ("call_contract", 7, true),
    ("call_package_version", 11, true),
    ("call_versioned_contract", 9, true),
    ("dictionary_get", 5, true),
    ("dictionary_read", 3, true),
    ("generic_hash", 5, true),
    ("get_block_info", 2, false),
    ("get_blocktime", 1, false),
    ("get_caller", 1, true),
    ("get_key", 5, true),
    ("get_main_purse", 1, false),
    ("get_named_arg", 4, true),
    ("get_named_arg_size", 3, true),
    ("get_phase", 1, false),
    ("get_system_contract", 3, true),
    ("has_key", 2, true),
    ("is_valid_uref", 2, true),
    ("load_authorization_keys", 2, true),
    ("load_call_stack", 2, true),
    ("load_caller_information", 3, true),
    ("load_named_keys", 2, true),
    ("read_host_buffer", 3, true),
    ("read_value", 3, true),
    ("ret", 2, false),
    ("revert", 1, false),
    ("add_contract_version", 10, true),
    ("create_contract_package_at_hash", 3, false),
    ("dictionary_put", 6, true),
    ("disable_contract_version", 4, true),
    ("get_balance", 3, true),
    ("new_dictionary", 1, true),
    ("new_uref", 3, false),
    ("put_key", 4, false),
    ("remove_key", 2, false),
    ("write", 4, false),
];

/// How many of those, from the first, only read.
pub const READ_ONLY: usize = 26;

/// Steps that are not host calls. `$first` is the step's first argument.
pub const OWN: [(&str, &str); 13] = [
    ("leave", "(return)"),
    ("spin", "(loop (br 0))"),
    ("recurse", "(local.set $status (call $recurse (local.get $first)))"),
    ("grow", "(local.set $status (memory.grow (local.get $first)))"),
    ("load", "(local.set $status (i32.load (local.get $first)))"),
    ("divide", "(local.set $status (i32.div_u (i32.const 100) (local.get $first)))"),
    ("extend", "(local.set $status (i32.extend8_s (local.get $first)))"),
    ("count", "(global.set $count (local.tee $status (i32.add (global.get $count) (i32.const 1))))"),
    ("indirect", "(local.set $status (call_indirect (type $unary) (i32.const 3) (local.get $first)) nop nop nop nop)"),
    ("size", "(local.set $status (memory.size))"),
    ("load_far", "(local.set $status (i32.load offset=70000 (local.get $first)))"),
    ("store", "(i32.store offset=2 (local.get $first) (i32.add (local.get $at) (i32.const 1)))"),
    ("store_long", "(i64.store (local.get $first) (i64.extend_i32_u (local.get $at)))"),
];

pub const PAGE: u32 = 1 << 16;
/// The first address past the memory. The data is in its third page, so that the fast path leaves out the first.
pub const END: u32 = 3 * PAGE;

/// Where the script is copied to. It begins with the offset of its first step.
pub const BASE: u32 = 2 * PAGE + 1024;
/// A step is its function's index, eleven arguments, and then its status.
pub const STEP_WORDS: usize = 13;
/// Where the running script can be found as a call's arguments, which take this many bytes more than it does.
pub const OWN_ARGS: (u32, u32) = (BASE - 18, 23);

/// The module, with `extra` among its fields. The second place in its table is free.
pub fn wasm(extra: &str) -> Vec<u8> {
    let (mut imports, mut steps) = (String::new(), Vec::new());
    for (name, count, has_status) in HOST {
        let (parameters, result) = (" i32".repeat(count), if has_status { "(result i32)" } else { "" });
        imports += &format!(r#"(import "env" "casper_{name}" (func ${name} (param{parameters}) {result}))"#);
        let arguments: String = (1..=count).map(|at| format!("(i32.load offset={} (local.get $at))", 4 * at)).collect();
        steps.push(format!("(call ${name} {arguments}) {}", if has_status { "(local.set $status)" } else { "" }));
    }
    steps.extend(OWN.map(|(_, code)| code.to_owned()));
    let case = |(index, code)| format!("(if (i32.eq (local.get $function) (i32.const {index})) (then {code}))");
    let cases: String = steps.iter().enumerate().map(case).collect();
    let (own_args, name, size, step) = (OWN_ARGS.0, BASE - 10, BASE - 4, 4 * STEP_WORDS);
    let text = format!(
        r#"(module (type $unary (func (param i32) (result i32))) {imports}
          (global $count (mut i32) (i32.const 0))
          (table 2 2 funcref)
          (elem (i32.const 0) $recurse)
          (memory (export "memory") 3)
          (data (i32.const {own_args}) "\01\00\00\00\06\00\00\00script")
          (func $recurse (param $depth i32) (result i32)
            (if (result i32) (local.get $depth)
              (then (i32.add (i32.const 1) (call $recurse (i32.sub (local.get $depth) (i32.const 1)))))
              (else (i32.const 0))))
          (func (export "call") (export "run") (export "guarded") (export "factory")
            (local $size i32) (local $at i32) (local $end i32) (local $function i32) (local $first i32) (local $status i32)
            (drop (call $get_named_arg_size (i32.const {name}) (i32.const 6) (i32.const {size})))
            (local.set $size (i32.load (i32.const {size})))
            (drop (call $get_named_arg (i32.const {name}) (i32.const 6) (i32.const {BASE}) (local.get $size)))
            (local.set $at (i32.add (i32.const {BASE}) (i32.load (i32.const {BASE}))))
            (local.set $end (i32.add (i32.const {BASE}) (local.get $size)))
            ;; The script's type follows it: an array of that many bytes.
            (i32.store8 (local.get $end) (i32.const 15))
            (i32.store offset=1 (local.get $end) (local.get $size))
            (block $done (loop $next
              (br_if $done (i32.ge_u (local.get $at) (local.get $end)))
              (local.set $function (i32.load (local.get $at)))
              (local.set $first (i32.load offset=4 (local.get $at)))
              (local.set $status (i32.const 0))
              {cases}
              (i32.store offset=48 (local.get $at) (local.get $status))
              (local.set $at (i32.add (local.get $at) (i32.const {step})))
              (br $next)))
            (call $ret (i32.const {size}) (i32.add (local.get $size) (i32.const 9))))
          {extra})"#
    );
    wat::parse_str(text).unwrap()
}

/// An address in the probe's memory, and a length.
pub type Span = [u32; 2];

#[derive(Clone, Default)]
pub struct Script {
    data: Vec<u8>,
    steps: Vec<u32>,
}

impl Script {
    pub fn raw(&mut self, bytes: &[u8]) -> Span {
        let at = BASE + 4 + self.data.len() as u32;
        self.data.extend(bytes);
        [at, bytes.len() as u32]
    }

    pub fn put(&mut self, value: impl ToBytes) -> Span {
        self.raw(&value.to_bytes().unwrap())
    }

    /// Room for the host to write to. It is not zero, so that every byte written shows.
    pub fn room(&mut self, size: usize) -> Span {
        self.raw(&vec![0xee; size])
    }

    pub fn step(&mut self, function: &str, arguments: &[&[u32]]) -> &mut Self {
        let mut names = HOST.iter().map(|(name, ..)| *name).chain(OWN.map(|(name, _)| name));
        let mut words = vec![names.position(|name| name == function).unwrap() as u32];
        words.extend(arguments.concat());
        words.resize(STEP_WORDS, 0);
        self.steps.extend(words);
        self
    }

    /// Empties the host's buffer into the script.
    pub fn fetch(&mut self, size: usize) -> Span {
        let (room, [written, _]) = (self.room(size), self.room(4));
        self.step("read_host_buffer", &[&room, &[written]]);
        room
    }

    /// Calls a package's current version, and leaves the result in the host's buffer.
    pub fn call(&mut self, package: PackageHash, entry_point: &str, args: &RuntimeArgs) -> &mut Self {
        let (package, version, name) = (self.raw(package.as_bytes()), self.put(None::<u32>), self.put(entry_point));
        let (args, [size, _]) = (self.args_at(args), self.room(4));
        self.step("call_versioned_contract", &[&package, &version, &name, &args, &[size]])
    }

    pub fn args_at(&mut self, args: &RuntimeArgs) -> Span {
        self.raw(&casper_sdk::codec::ToBytes::to_bytes(args).unwrap())
    }

    pub fn bytes(&self) -> Vec<u8> {
        let steps = self.steps.iter().flat_map(|word| word.to_le_bytes());
        (4 + self.data.len() as u32).to_le_bytes().into_iter().chain(self.data.iter().copied()).chain(steps).collect()
    }

    pub fn args(&self) -> RuntimeArgs {
        args_of(self.bytes())
    }
}

pub fn args_of(script: Vec<u8>) -> RuntimeArgs {
    args! { "script" => CLValue::from_parts(CLType::ByteArray(script.len() as u32), script) }
}

/// The arguments of an install that saves its package as `probe_package`, and its newest contract as `probe`.
///
/// It has three versions, of which the second is disabled. Each has a URef `value` that holds 7, and
/// a dictionary `seed` that holds the same under `item`.
pub fn install_args() -> RuntimeArgs {
    let mut script = Script::default();
    let [tag, _] = script.put(1u8);
    let (package, [access, _], [size, _]) = (script.room(32), script.room(32), script.room(8));
    script.step("create_contract_package_at_hash", &[&[package[0], access, 0]]);
    let package_name = script.put("probe_package");
    script.step("put_key", &[&package_name, &[tag, 33]]);

    let (seven, item) = (script.put(cs::CLValue::from_t(7u64).unwrap()), script.raw(b"item"));
    let [named_keys, _] = script.put((2u32, "seed", 2u8));
    let seed = script.room(33);
    script.put(("value", 2u8));
    let value = script.room(33);
    script.step("new_uref", &[&value[..1], &seven]).step("new_dictionary", &[&[size]]);
    script.step("read_host_buffer", &[&seed, &[size]]).step("dictionary_put", &[&seed, &item, &seven]);

    let entry_points = [
        ("run", EntryPointAccess::Public, EntryPointType::Called),
        ("guarded", EntryPointAccess::groups(&["nobody"]), EntryPointType::Called),
        ("factory", EntryPointAccess::Public, EntryPointType::Factory),
    ];
    let entry_points =
        entry_points.map(|(name, access, kind)| EntryPoint::new(name, vec![], cs::CLType::Any, access, kind));
    let (entry_points, named_keys) =
        (script.put(EntryPoints::from(entry_points.to_vec())), [named_keys, value[0] + 33 - named_keys]);
    let [tag, _] = script.put(1u8);
    let (contract, contract_name) = (script.room(32), script.put("probe"));
    for version in 1..=3 {
        script.step("add_contract_version", &[&package, &[size], &entry_points, &named_keys, &contract, &[size]]);
        if version == 2 {
            script.step("disable_contract_version", &[&package, &contract]);
        }
    }
    script.step("put_key", &[&contract_name, &[tag, 33]]).args()
}
