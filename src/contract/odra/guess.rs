//! Telling which Odra field an item of storage is. Its key is a hash, so the only way is to try the likely ones.

use super::storage::{LIST_ITEMS, LIST_LENGTH, SEQUENCE_VALUE, item_key};
use crate::{
    codec::ToBytes,
    contract::{
        Contract,
        schema::{Layout, Type},
    },
    types::CLType,
};

/// Without a schema, fields are tried this deep, and up to this number.
const DEEPEST: usize = 3;
const HIGHEST_FIELD: u8 = 15;
/// A list's items, and a mapping's numeric keys, are tried up to this one.
const HIGHEST_INDEX: u32 = 32;

pub(crate) struct OdraField {
    pub(crate) name: String,
    /// Only a schema knows it.
    pub(crate) ty: Option<Type>,
}

/// The bytes of a value that may be a mapping's key, and how to show it.
type LikelyKey = (Vec<u8>, String);

struct Search<'a> {
    wanted: &'a [u8],
    keys: Vec<LikelyKey>,
}

impl Contract {
    pub(crate) fn guess_odra_field(&self, item: &[u8], likely_keys: &[LikelyKey]) -> Option<OdraField> {
        let indices = (0..=HIGHEST_INDEX).filter_map(|index| Some((index.to_bytes().ok()?, index.to_string())));
        let search = Search { wanted: item, keys: likely_keys.iter().cloned().chain(indices).collect() };
        let by_schema = self.schema().storage().and_then(|root| search.by_name(root, &[], &[], ""));
        by_schema.or_else(|| Some(OdraField { name: search.by_number()?, ty: None }))
    }
}

impl Search<'_> {
    fn is_at(&self, path: &[u8], keys: &[u8]) -> bool {
        item_key(path, keys).is_ok_and(|key| key.as_bytes() == self.wanted)
    }

    fn by_name(&self, layout: &Layout, path: &[u8], keys: &[u8], name: &str) -> Option<OdraField> {
        let found = |name: String, ty: Option<&Type>| Some(OdraField { name, ty: ty.cloned() });
        let below = |index: u8| [path, &[index]].concat();
        match layout {
            Layout::Value { ty } if self.is_at(path, keys) => found(name.into(), Some(ty)),
            Layout::Sequence { ty } if self.is_at(&below(SEQUENCE_VALUE), keys) => found(name.into(), Some(ty)),
            Layout::List { .. } if self.is_at(&below(LIST_LENGTH), keys) => {
                found(format!("{name}.length"), Some(&(&CLType::U32).into()))
            }
            Layout::List { item } => {
                let (_, index) =
                    self.keys.iter().find(|(key, _)| self.is_at(&below(LIST_ITEMS), &[keys, key].concat()))?;
                found(format!("{name}[{index}]"), Some(item))
            }
            Layout::Mapping { value, .. } if keys.is_empty() || path.len() < DEEPEST => self
                .keys
                .iter()
                .find_map(|(key, shown)| self.by_name(value, path, &[keys, key].concat(), &format!("{name}[{shown}]"))),
            Layout::Module { fields } => fields.iter().find_map(|field| {
                let name = if name.is_empty() { field.name.clone() } else { format!("{name}.{}", field.name) };
                self.by_name(&field.layout, &below(field.index), keys, &name)
            }),
            _ => None,
        }
    }

    /// Shallow fields first. Only the first two levels are tried with keys, since there are thousands of paths below.
    fn by_number(&self) -> Option<String> {
        let mut paths: Vec<Vec<u8>> = (1..=HIGHEST_FIELD).map(|field| vec![field]).collect();
        for depth in 1..=DEEPEST {
            for path in &paths {
                let name = || format!("field {}", path.iter().map(u8::to_string).collect::<Vec<_>>().join("."));
                if self.is_at(path, &[]) {
                    return Some(name());
                }
                if let Some((_, shown)) = self.keys.iter().find(|(key, _)| depth < DEEPEST && self.is_at(path, key)) {
                    return Some(format!("{}[{shown}]", name()));
                }
            }
            paths =
                paths.iter().flat_map(|path| (0..=HIGHEST_FIELD).map(|field| [&path[..], &[field]].concat())).collect();
        }
        None
    }
}
