//! The project's names, beside the addresses in what people read.

use std::sync::RwLock;

use casper_sdk::contract::{ContractId, ContractNames};

static NAMES: RwLock<Option<ContractNames>> = RwLock::new(None);

/// From now on, reports, tables, traces and errors show these.
pub(crate) fn show_names(names: ContractNames) {
    if let Ok(mut shown) = NAMES.write() {
        *shown = Some(names);
    }
}

pub(crate) fn names() -> ContractNames {
    NAMES.read().ok().and_then(|names| names.clone()).unwrap_or_default()
}

/// The address stays, since anybody can put a name in text of their own.
pub(super) fn beside_addresses(text: &str) -> String {
    let names = names();
    if names.is_empty() {
        return text.into();
    }
    let with_name = |piece: &str| {
        let word = piece.trim_end_matches(is_between_words);
        match name_of(&names, word) {
            Some(name) => format!("{word} ({name}){}", &piece[word.len()..]),
            None => piece.into(),
        }
    };
    text.split_inclusive(is_between_words).map(with_name).collect()
}

/// With its `@`.
pub(super) fn name_of(names: &ContractNames, word: &str) -> Option<String> {
    let name = match word.parse().ok().filter(|_| word.contains('-'))? {
        ContractId::Package(hash) => names.name_of(hash),
        ContractId::Contract(hash) => names.name_of(hash),
        ContractId::Hash(hash) => names.name_of(hash),
        _ => None,
    };
    name.map(|name| format!("@{name}"))
}

pub(super) fn is_between_words(character: char) -> bool {
    !character.is_ascii_alphanumeric() && character != '-'
}
