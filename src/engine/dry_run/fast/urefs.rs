//! The engine checks and rewrites the URefs in arguments and results, and passes on their rights.
//! So only values that it would leave alone cross a call here.

use casper_types::{
    CLType, CLValue, Key, U128, U256, U512,
    bytesrepr::{FromBytes, ToBytes},
};

pub(super) fn is_free_of_urefs(value: &CLValue) -> bool {
    !may_hold_uref(value.cl_type()) || skip(value.cl_type(), value.inner_bytes()).is_some_and(<[u8]>::is_empty)
}

fn may_hold_uref(cl_type: &CLType) -> bool {
    match cl_type {
        CLType::Key | CLType::URef => true,
        CLType::Option(inner) | CLType::List(inner) => may_hold_uref(inner),
        CLType::Result { ok: first, err: second } | CLType::Map { key: first, value: second } => {
            may_hold_uref(first) || may_hold_uref(second)
        }
        other => members(other).iter().any(|member| may_hold_uref(member)),
    }
}

fn members(cl_type: &CLType) -> &[Box<CLType>] {
    match cl_type {
        CLType::Tuple1(members) => members,
        CLType::Tuple2(members) => members,
        CLType::Tuple3(members) => members,
        _ => &[],
    }
}

/// The bytes after one value, if it holds no URef and would be written back as it is.
fn skip<'a>(cl_type: &CLType, bytes: &'a [u8]) -> Option<&'a [u8]> {
    match cl_type {
        CLType::Key => canonical(bytes, |key: &Key| key.as_uref().is_none()),
        CLType::Bool => canonical(bytes, |_: &bool| true),
        CLType::String => canonical(bytes, |_: &String| true),
        CLType::U128 => canonical(bytes, |_: &U128| true),
        CLType::U256 => canonical(bytes, |_: &U256| true),
        CLType::U512 => canonical(bytes, |_: &U512| true),
        CLType::U8 => bytes.get(1..),
        CLType::I32 | CLType::U32 => bytes.get(4..),
        CLType::I64 | CLType::U64 => bytes.get(8..),
        CLType::Option(inner) => match bytes.split_first()? {
            (0, rest) => Some(rest),
            (1, rest) => skip(inner, rest),
            _ => None,
        },
        CLType::List(item) => {
            let (count, items) = u32::from_bytes(bytes).ok()?;
            (0..count).try_fold(items, |rest, _| skip(item, rest))
        }
        CLType::Tuple1(_) | CLType::Tuple2(_) | CLType::Tuple3(_) => {
            members(cl_type).iter().try_fold(bytes, |rest, member| skip(member, rest))
        }
        _ => None,
    }
}

fn canonical<T: FromBytes + ToBytes>(bytes: &[u8], is_allowed: fn(&T) -> bool) -> Option<&[u8]> {
    let (value, rest) = T::from_bytes(bytes).ok()?;
    (is_allowed(&value) && value.to_bytes().ok()? == bytes[..bytes.len() - rest.len()]).then_some(rest)
}
