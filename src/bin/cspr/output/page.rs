//! Output that fits a terminal of 80 columns.

use std::fmt::Display;

use console::measure_text_width;

use super::{
    escape,
    names::{is_between_words, name_of, names},
    report::style,
    streams::verbatim,
};
use crate::failure::Result;

const WIDTH: usize = 80;
/// The hex digits of a hash, and of the longest public key.
const ADDRESS_DIGITS: std::ops::RangeInclusive<usize> = 64..=68;
const FEWEST_DIGITS_SHOWN: usize = 6;

/// Sections of wrapped lines. Addresses are named or shortened, and listed in full at the end.
#[derive(Default)]
pub(crate) struct Page(Vec<Line>);

enum Line {
    Heading(&'static str),
    Text {
        /// What stands before its first row, and before each later one.
        margins: [String; 2],
        text: String,
        /// It stands at the right edge of the first row.
        figure: String,
    },
}

impl Page {
    /// A section with no lines is left out.
    pub(crate) fn heading(&mut self, title: &'static str) {
        if let Some(Line::Heading(_)) = self.0.last() {
            self.0.pop();
        }
        self.0.push(Line::Heading(title));
    }

    pub(crate) fn line(&mut self, indent: usize, text: impl Display) {
        self.row([" ".repeat(indent), " ".repeat(indent + 2)], text, "");
    }

    pub(crate) fn row(&mut self, margins: [String; 2], text: impl Display, figure: impl Display) {
        self.0.push(Line::Text { margins, text: escape::text(&text.to_string()), figure: figure.to_string() });
    }

    pub(crate) fn print(mut self) -> Result {
        let (mut addresses, names) = (Vec::<String>::new(), names());
        for line in &self.0 {
            let Line::Text { text, .. } = line else { continue };
            for address in text.split(is_between_words).filter(|word| digits_in(word).is_some()) {
                if !addresses.iter().any(|known| known == address) {
                    addresses.push(address.into());
                }
            }
        }
        for line in &mut self.0 {
            let Line::Text { text, .. } = line else { continue };
            let words = text.split_inclusive(is_between_words).map(|piece| {
                let word = piece.trim_end_matches(is_between_words);
                name_of(&names, word).unwrap_or_else(|| shortened(word, &addresses)) + &piece[word.len()..]
            });
            *text = words.collect();
        }
        self.heading("Addresses");
        for address in &addresses {
            let line = name_of(&names, address).map_or_else(|| address.clone(), |name| format!("{name} {address}"));
            self.row([String::new(), "  ".into()], line, "");
        }
        self.0.pop_if(|line| matches!(line, Line::Heading(_)));
        verbatim(&self.0.iter().map(Line::render).collect::<String>())
    }
}

impl Line {
    fn render(&self) -> String {
        let (margins, text, figure) = match self {
            Self::Heading(title) => return format!("\n{}\n", style().bold().apply_to(title)),
            Self::Text { margins, text, figure } => (margins, text, figure),
        };
        let (mut rendered, mut rest) = (String::new(), text.as_str());
        let (mut margin, mut figure) = (&margins[0], figure.as_str());
        loop {
            let room = WIDTH.saturating_sub(measure_text_width(margin) + figure.len());
            let (row, after) = split_to_fit(rest, room.saturating_sub(if figure.is_empty() { 0 } else { 2 }));
            let gap = " ".repeat(room.saturating_sub(measure_text_width(row)));
            rendered += format!("{margin}{row}{gap}{figure}").trim_end();
            rendered.push('\n');
            if after.is_empty() {
                return rendered;
            }
            (rest, margin, figure) = (after, &margins[1], "");
        }
    }
}

/// Splits after the last space or comma that fits, or else inside a word. It always takes at least one character.
fn split_to_fit(text: &str, room: usize) -> (&str, &str) {
    let ends = text.char_indices().map(|(at, character)| at + character.len_utf8());
    let fits = ends.enumerate().take_while(|(count, end)| *count == 0 || measure_text_width(&text[..*end]) <= room);
    let end = fits.last().map_or(0, |(_, end)| end);
    let is_inside_a_word = end < text.len() && !text[end..].starts_with(' ');
    let end = text[..end].rfind([' ', ',']).filter(|_| is_inside_a_word).map_or(end, |last| last + 1);
    (&text[..end], text[end..].trim_start())
}

/// The hex digits of a word that is an address.
fn digits_in(word: &str) -> Option<&str> {
    word.split('-')
        .find(|part| ADDRESS_DIGITS.contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

/// It keeps enough digits to tell the address from every other, since anyone can make one that begins alike.
fn shortened(word: &str, addresses: &[String]) -> String {
    let Some(digits) = digits_in(word) else { return word.into() };
    let others = addresses.iter().filter_map(|other| digits_in(other)).filter(|other| *other != digits);
    let shared = others.map(|other| other.bytes().zip(digits.bytes()).take_while(|(a, b)| a == b).count()).max();
    let kept = shared.map_or(0, |shared| shared + 1).clamp(FEWEST_DIGITS_SHOWN, digits.len());
    format!("{}{}…", word.split(digits).next().unwrap_or_default(), &digits[..kept])
}
