//! The names of our tables, which have a prefix in a database that also holds the user's.
//!
//! Statements are written with the plain names. Whatever a migration creates is renamed wherever it stands as a word, so no
//! column may have a table's name.

use std::{borrow::Cow, collections::HashSet, sync::LazyLock};

use super::schema;

const PREFIX: &str = "casper_";

static CREATED: LazyLock<HashSet<&str>> = LazyLock::new(|| {
    let words: Vec<_> = schema::scripts().flat_map(str::split_whitespace).collect();
    let creates = |pair: &&[&str]| {
        matches!(pair[0], "CREATE" | "UNIQUE") && matches!(pair[1], "TABLE" | "INDEX" | "VIEW" | "TRIGGER")
    };
    words.windows(3).filter(creates).map(|words| words[2]).collect()
});

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Names {
    Plain,
    Prefixed,
}

impl Names {
    pub(super) fn prefix(self) -> &'static str {
        match self {
            Self::Plain => "",
            Self::Prefixed => PREFIX,
        }
    }

    pub(super) fn apply(self, sql: &str) -> Cow<'_, str> {
        if self == Self::Plain {
            return sql.into();
        }
        let is_between_words = |character: char| !character.is_ascii_alphanumeric() && character != '_';
        let (mut renamed, mut is_in_a_string) = (String::with_capacity(sql.len() + 64), false);
        for piece in sql.split_inclusive(is_between_words) {
            if !is_in_a_string && CREATED.contains(piece.trim_end_matches(is_between_words)) {
                renamed.push_str(PREFIX);
            }
            renamed.push_str(piece);
            is_in_a_string ^= piece.ends_with('\'');
        }
        renamed.into()
    }
}
