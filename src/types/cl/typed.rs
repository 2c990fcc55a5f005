use std::collections::{BTreeMap, BTreeSet};

use super::CLType;
use crate::{
    crypto::{AccountHash, Digest, PublicKey},
    types::{
        Bytes, ContractHash, DelegatorKind, EraId, HashAddr, Key, Motes, PackageHash, Reservation, U128, U256, U512,
        URef,
    },
};

/// A Rust type that a contract knows by a [`CLType`].
///
/// A struct or enum of your own is usually [`CLType::Any`].
pub trait CLTyped {
    /// The type that its values declare.
    fn cl_type() -> CLType;
}

macro_rules! cl_typed {
    ($($([$($generics:tt)+])? for $rust:ty => $cl_type:expr;)+) => {$(
        impl $(<$($generics)+>)? CLTyped for $rust {
            fn cl_type() -> CLType {
                $cl_type
            }
        }
    )+};
}

cl_typed! {
    for bool => CLType::Bool;
    for i32 => CLType::I32;
    for i64 => CLType::I64;
    for u8 => CLType::U8;
    for u32 => CLType::U32;
    for u64 => CLType::U64;
    for U128 => CLType::U128;
    for U256 => CLType::U256;
    for U512 => CLType::U512;
    for Motes => CLType::U512;
    for EraId => CLType::U64;
    for () => CLType::Unit;
    for str => CLType::String;
    for String => CLType::String;
    for Key => CLType::Key;
    for URef => CLType::URef;
    for PublicKey => CLType::PublicKey;
    for AccountHash => CLType::ByteArray(32);
    for ContractHash => CLType::ByteArray(32);
    for PackageHash => CLType::ByteArray(32);
    for HashAddr => CLType::ByteArray(32);
    for Digest => CLType::ByteArray(32);
    for Bytes => <[u8]>::cl_type();
    for DelegatorKind => CLType::Any;
    for Reservation => CLType::Any;
    [const N: usize] for [u8; N] => CLType::ByteArray(const { assert!(N <= u32::MAX as usize); N as u32 });
    [T: CLTyped + ?Sized] for &T => T::cl_type();
    [T: CLTyped + ?Sized] for Box<T> => T::cl_type();
    [T: CLTyped] for Option<T> => CLType::Option(T::cl_type().into());
    [T: CLTyped] for [T] => CLType::List(T::cl_type().into());
    [T: CLTyped] for Vec<T> => <[T]>::cl_type();
    [T: CLTyped] for BTreeSet<T> => <[T]>::cl_type();
    [T: CLTyped, E: CLTyped] for Result<T, E> => CLType::Result { ok: T::cl_type().into(), err: E::cl_type().into() };
    [K: CLTyped, V: CLTyped] for BTreeMap<K, V> => CLType::Map { key: K::cl_type().into(), value: V::cl_type().into() };
    [A: CLTyped] for (A,) => CLType::Tuple1([A::cl_type()].into());
    [A: CLTyped, B: CLTyped] for (A, B) => CLType::Tuple2([A::cl_type(), B::cl_type()].into());
    [A: CLTyped, B: CLTyped, C: CLTyped] for (A, B, C) => CLType::Tuple3([A::cl_type(), B::cl_type(), C::cl_type()].into());
}
