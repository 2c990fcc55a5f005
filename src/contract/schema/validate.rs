//! Refuses a schema in which one name or tag would have two meanings.
//!
//! Two types of one name are let through, since Odra writes them. Only a use of that name is an error.

use std::{collections::HashMap, fmt::Debug, hash::Hash};

use super::{Argument, Document, TypeDef};
use crate::contract::ValueError;

pub(super) fn document(document: &Document) -> Result<(), ValueError> {
    for (index, definition) in document.types.iter().enumerate() {
        match definition {
            TypeDef::Struct { members, .. } => distinct("struct.members", members, |member| &member.name, never),
            TypeDef::Enum { variants, .. } => distinct("enum.variants", variants, |variant| &variant.name, never)
                .and_then(|()| distinct("enum.variants", variants, |variant| variant.discriminant, never)),
        }
        .map_err(|error| error.at(index).within("types"))?;
    }
    distinct("events", &document.events, |event| event.name(), |a, b| a.ty == b.ty)?;
    distinct("entry_points", &document.entry_points, |entry_point| &entry_point.name, never)?;
    for (index, entry_point) in document.entry_points.iter().enumerate() {
        arguments(&entry_point.arguments).map_err(|error| error.at(index).within("entry_points"))?;
    }
    if let Some(call) = &document.call {
        arguments(&call.arguments).map_err(|error| error.within("call"))?;
    }
    Ok(())
}

fn arguments(arguments: &[Argument]) -> Result<(), ValueError> {
    distinct("arguments", arguments, |argument| &argument.name, |a, b| a.optional && b.optional)
}

fn never<T>(_: &T, _: &T) -> bool {
    false
}

fn distinct<'a, T, K: Debug + Eq + Hash + Copy>(
    list: &str,
    items: &'a [T],
    key: impl Fn(&'a T) -> K,
    may_share: impl Fn(&T, &T) -> bool,
) -> Result<(), ValueError> {
    let mut seen = HashMap::new();
    for (index, item) in items.iter().enumerate() {
        if seen.insert(key(item), item).is_some_and(|earlier| !may_share(earlier, item)) {
            return Err(ValueError::new(format_args!("{:?} is used twice", key(item))).at(index).within(list));
        }
    }
    Ok(())
}
