//! Anyone can put text on a chain, so none of it may reach a terminal as a command.

use casper_sdk::codec::is_terminal_control;
pub(super) use casper_sdk::codec::terminal_text as text;

/// The result parses to the same value.
pub(super) fn json(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for character in json.chars() {
        match character {
            // JSON allows these only between tokens.
            '\n' => safe.push('\n'),
            '\r' | '\t' => safe.push(' '),
            _ if is_terminal_control(character) => safe += &format!("\\u{:04x}", u32::from(character)),
            _ => safe.push(character),
        }
    }
    safe
}
