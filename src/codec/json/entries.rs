//! Maps that nodes write as a list of two-field objects.

use std::{collections::BTreeMap, fmt::Debug};

use serde::de;

/// Declares a module for `#[serde(with = "…")]` that names the key's field and the value's.
macro_rules! entry_list {
    ($visibility:vis $module:ident { $(#[$key_meta:meta])* $key:ident, $(#[$value_meta:meta])* $value:ident }) => {
        $visibility mod $module {
            use std::{collections::BTreeMap, fmt::Debug};

            use serde::{Deserialize, Deserializer, Serialize, Serializer};

            #[derive(Serialize, Deserialize)]
            struct Entry<K, V> {
                $(#[$key_meta])*
                $key: K,
                $(#[$value_meta])*
                $value: V,
            }

            pub(crate) fn serialize<K: Serialize, V: Serialize, S: Serializer>(
                map: &BTreeMap<K, V>,
                serializer: S,
            ) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(map.iter().map(|($key, $value)| Entry { $key, $value }))
            }

            pub(crate) fn deserialize<'de, K, V, D>(deserializer: D) -> Result<BTreeMap<K, V>, D::Error>
            where
                K: Deserialize<'de> + Ord + Debug,
                V: Deserialize<'de>,
                D: Deserializer<'de>,
            {
                let entries = Vec::<Entry<K, V>>::deserialize(deserializer)?;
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
    let mut entries: Vec<_> = entries.collect();
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    match entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => Err(E::custom(format_args!("{:?} is listed twice", pair[0].0))),
        None => Ok(entries.into_iter().collect()),
    }
}
