//! Maps that nodes write as a list of two-field objects.

use std::{cmp::Ordering, collections::BTreeMap, fmt::Debug};

use serde::de;

/// Declares a module for `#[serde(with = "…")]` that names the key's field and the value's.
macro_rules! entry_list {
    ($visibility:vis $module:ident { $(#[$key_meta:meta])* $key:ident, $(#[$value_meta:meta])* $value:ident }) => {
        $visibility mod $module {
            use std::{collections::BTreeMap, fmt::Debug};

            use serde::{Deserialize, Deserializer, Serialize, Serializer};

            #[derive(Serialize, Deserialize)]
            struct KeyAndValue<K, V> {
                $(#[$key_meta])*
                $key: K,
                $(#[$value_meta])*
                $value: V,
            }

            pub(crate) fn serialize<K: Serialize, V: Serialize, S: Serializer>(
                map: &BTreeMap<K, V>,
                serializer: S,
            ) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(map.iter().map(|($key, $value)| KeyAndValue { $key, $value }))
            }

            pub(crate) fn deserialize<'de, K, V, D>(deserializer: D) -> Result<BTreeMap<K, V>, D::Error>
            where
                K: Deserialize<'de> + Ord + Debug,
                V: Deserialize<'de>,
                D: Deserializer<'de>,
            {
                let entries = Vec::<KeyAndValue<K, V>>::deserialize(deserializer)?;
                $crate::codec::json::collect_unique(entries.into_iter().map(|entry| (entry.$key, entry.$value)))
            }
        }
    };
}
pub(crate) use entry_list;

/// Refuses a repeated key, where keeping either value would silently drop the other.
pub(crate) fn collect_unique<K: Ord + Debug, V, E: de::Error>(
    entries: impl Iterator<Item = (K, V)>,
) -> Result<BTreeMap<K, V>, E> {
    let entries: Vec<_> = entries.collect();
    match find_repeat(entries.len(), &|a, b| entries[a].0.cmp(&entries[b].0)) {
        Some(index) => Err(E::custom(format_args!("{:?} is listed twice", entries[index].0))),
        None => Ok(BTreeMap::from_iter(entries)),
    }
}

/// It works on indices so that the sort, which is large, is compiled once and not for each kind of map.
fn find_repeat(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Option<usize> {
    if (1..count).all(|index| compare(index - 1, index).is_lt()) {
        return None;
    }
    let mut order: Vec<_> = (0..count).collect();
    order.sort_unstable_by(|a, b| compare(*a, *b));
    order.windows(2).find(|pair| compare(pair[0], pair[1]).is_eq()).map(|pair| pair[0])
}
