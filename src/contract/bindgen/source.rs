//! Indented Rust source. A schema's text gets into it in four ways only: as an identifier from
//! `names`, a `{:?}` string literal, a [`Source::doc`] comment, or the one [`json_literal`].

use std::fmt::Display;

#[derive(Default)]
pub(super) struct Source {
    text: String,
    depth: usize,
}

impl Source {
    pub(super) fn line(&mut self, line: impl Display) {
        self.text += &format!("{}{line}\n", "    ".repeat(self.depth));
    }

    /// Leaves a line empty, unless a block has only just begun.
    pub(super) fn gap(&mut self) {
        if !self.text.ends_with("{\n") {
            self.text.push('\n');
        }
    }

    pub(super) fn block(&mut self, head: impl Display, body: impl FnOnce(&mut Self)) {
        self.enclose(format_args!("{head} {{"), "}", body);
    }

    pub(super) fn enclose(&mut self, open: impl Display, close: &str, body: impl FnOnce(&mut Self)) {
        self.line(open);
        self.depth += 1;
        body(self);
        self.depth -= 1;
        self.line(close);
    }

    /// Documents the next item with the schema's description, or else with its name there.
    pub(super) fn doc(&mut self, description: &Option<String>, name: &str) {
        let mut texts = [description.as_deref().unwrap_or_default(), &format!("`{name}`"), "Unnamed."].map(one_line);
        texts.iter_mut().for_each(|text| *text = markdown(text));
        self.line(format_args!("/// {}", texts.iter().find(|text| !text.is_empty()).map_or("", String::as_str)));
    }

    pub(super) fn finish(self) -> String {
        self.text
    }
}

/// Drops line breaks, and the invisible characters that reorder what a reader sees.
fn one_line(text: &str) -> String {
    // After a letter, an accent or a vowel sign counts as printable.
    let is_visible = |mark: char| mark.is_ascii_graphic() || format!("a{mark}").escape_debug().count() == 2;
    let words = text.split(|character: char| character.is_whitespace() || !is_visible(character));
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// Keeps `code spans`, and escapes all other markup: a code block would run as a doctest.
fn markdown(line: &str) -> String {
    let has_plain_spans = line.matches('`').count().is_multiple_of(2) && !line.contains("``");
    let (mut escaped, mut is_in_span) = (String::new(), false);
    for (index, character) in line.char_indices() {
        if character == '`' && has_plain_spans {
            is_in_span = !is_in_span;
        } else if !is_in_span {
            let starts_block = index == 0 && character.is_ascii_punctuation();
            let starts_link = line[index..].starts_with("://");
            if starts_block || starts_link || "\\`*[]<>&~".contains(character) {
                escaped.push('\\');
            }
        }
        escaped.push(character);
    }
    escaped
}

/// A raw string of ASCII. `#` and the rest can be only inside JSON's strings, where an escape means the same.
pub(super) fn json_literal(json: &str) -> String {
    let mut literal = String::from("r#\"");
    for unit in json.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ b' '..=b'~') if byte != b'#' => literal.push(byte.into()),
            _ => literal += &format!("\\u{unit:04x}"),
        }
    }
    literal + "\"#"
}
