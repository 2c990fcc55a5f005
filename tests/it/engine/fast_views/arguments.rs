//! Random arguments, from so few values that calls often meet what earlier ones stored.

use casper_sdk::{
    codec::ToBytes,
    prelude::*,
    types::{CLType, EntryPoint, RuntimeArgs},
};
use fastrand::Rng;

use super::scripts::pick;

pub(super) struct Arguments {
    pub(super) random: Rng,
    pub(super) accounts: Vec<PublicKey>,
    pub(super) packages: Vec<PackageHash>,
}

impl Arguments {
    pub(super) fn of(&mut self, entry_point: &EntryPoint) -> RuntimeArgs {
        // CEP-78 reads these, and does not declare them.
        let undeclared = [("token_id", CLType::U64), ("token_hash", CLType::String), ("token_owner", CLType::Key)];
        let undeclared =
            undeclared.into_iter().filter(|(name, _)| entry_point.args.iter().all(|arg| arg.name != *name));
        let declared = entry_point.args.iter().map(|arg| (arg.name.as_str(), arg.cl_type.clone()));
        declared.chain(undeclared).fold(RuntimeArgs::new(), |args, (name, cl_type)| {
            let bytes = self.value(&cl_type);
            args.with(name, CLValue::from_parts(cl_type, bytes))
        })
    }

    fn value(&mut self, cl_type: &CLType) -> Vec<u8> {
        let number = pick(&mut self.random, [0u8, 1, 1, 2, 200]);
        let account = *self.random.choice(&self.accounts).unwrap();
        let encoded = match cl_type {
            CLType::Bool => self.random.bool().to_bytes(),
            CLType::U8 => number.to_bytes(),
            CLType::I32 | CLType::U32 => u32::from(number).to_bytes(),
            CLType::I64 | CLType::U64 => u64::from(number).to_bytes(),
            CLType::U128 | CLType::U256 | CLType::U512 => U512::from(u64::from(number)).to_bytes(),
            CLType::String => pick(&mut self.random, ["a", "a", "é", ""]).to_owned().to_bytes(),
            CLType::Key if self.random.bool() => Key::from(*self.random.choice(&self.packages).unwrap()).to_bytes(),
            CLType::Key => Key::from(account).to_bytes(),
            CLType::PublicKey => account.to_bytes(),
            CLType::URef => Ok([[9; 32].as_slice(), &[7]].concat()),
            CLType::ByteArray(length) => Ok(vec![number; *length as usize]),
            CLType::Option(_) if self.random.bool() => Ok(vec![0]),
            CLType::Option(inner) | CLType::Result { ok: inner, .. } => Ok([vec![1], self.value(inner)].concat()),
            CLType::List(item) => Ok(self.list(&[item])),
            CLType::Map { key, value } => Ok(self.list(&[key, value])),
            CLType::Tuple1(members) => Ok(self.values(members.iter())),
            CLType::Tuple2(members) => Ok(self.values(members.iter())),
            CLType::Tuple3(members) => Ok(self.values(members.iter())),
            CLType::Unit => Ok(Vec::new()),
            _ => Ok(vec![number; self.random.usize(..9)]),
        };
        encoded.unwrap()
    }

    fn list(&mut self, item: &[&CLType]) -> Vec<u8> {
        let count = self.random.u32(..3);
        let items = self.values((0..count).flat_map(|_| item).copied());
        [&count.to_le_bytes()[..], &items].concat()
    }

    fn values<'a>(&mut self, types: impl Iterator<Item = &'a CLType>) -> Vec<u8> {
        types.flat_map(|cl_type| self.value(cl_type)).collect()
    }
}
