//! From any text to an identifier that is legal, conventional and not yet taken.

use std::collections::HashSet;

const KEYWORDS: &str = "\
    abstract as async await become box break const continue crate do dyn else enum extern false final fn for gen if \
    impl in let loop macro match mod move mut override priv pub ref return self static struct super trait true try \
    type typeof unsafe unsized use virtual where while yield";

/// What generated code defines, imports or takes from the prelude.
const TYPE_NAMES: &str = "\
    BTreeMap Box Bytes CLType CLTyped Clone Contract ContractEvent Debug DecodeError Eq Err Event FromBytes Into Key \
    Motes None Ok Opaque Option Ord PartialEq PartialOrd PublicKey Reader Result RuntimeArgs SCHEMA Schema Self Some \
    String ToBytes Tx U128 U256 U512 URef UserError Vec Writer";

/// The names in use in one namespace.
pub(super) struct Scope(HashSet<String>);

impl Scope {
    pub(super) fn reserving(names: &str) -> Self {
        Self(names.split(' ').chain(["Self"]).map(Into::into).collect())
    }

    pub(super) fn for_types() -> Self {
        Self::reserving(TYPE_NAMES)
    }

    /// `UpperCamelCase`, for a type or a variant.
    pub(super) fn type_name(&mut self, text: &str) -> String {
        let capitalised = |word: &str| word[..1].to_ascii_uppercase() + &word[1..];
        let name: String = parts(text).map(capitalised).collect();
        let prefix = if name.starts_with(char::is_alphabetic) { "" } else { "Type" };
        self.claim(format!("{prefix}{name}"), "")
    }

    /// `snake_case`, for a field, a parameter or a method.
    pub(super) fn value_name(&mut self, text: &str) -> String {
        let mut name = parts(text).map(snake_case).collect::<Vec<_>>().join("_");
        if !name.starts_with(char::is_alphabetic) {
            name.insert_str(0, if name.is_empty() { "value" } else { "value_" });
        }
        if KEYWORDS.split(' ').any(|keyword| keyword == name) {
            name.push('_');
        }
        self.claim(name, "_")
    }

    fn claim(&mut self, wanted: String, separator: &str) -> String {
        let (mut name, mut number) = (wanted.clone(), 1);
        while !self.0.insert(name.clone()) {
            number += 1;
            name = format!("{}{separator}{number}", wanted.trim_end_matches('_'));
        }
        name
    }
}

fn parts(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character: char| !character.is_ascii_alphanumeric()).filter(|part| !part.is_empty())
}

fn snake_case(word: &str) -> String {
    let mut snake = String::new();
    let mut follows_lower_case = false;
    for character in word.chars() {
        if character.is_ascii_uppercase() && follows_lower_case {
            snake.push('_');
        }
        follows_lower_case = character.is_ascii_lowercase();
        snake.push(character.to_ascii_lowercase());
    }
    snake
}
