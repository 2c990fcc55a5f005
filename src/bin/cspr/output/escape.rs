//! Anyone can put text on a chain, so none of it may reach a terminal as a command.

/// Control codes, and the marks that reorder or break a line.
fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub(super) fn text(text: &str) -> String {
    replace_unsafe(text, |character| character.escape_default().to_string())
}

/// The result parses to the same value.
pub(super) fn json(json: &str) -> String {
    replace_unsafe(json, |character| match character {
        // JSON allows these only between tokens.
        '\n' => "\n".into(),
        '\r' | '\t' => " ".into(),
        _ => format!("\\u{:04x}", u32::from(character)),
    })
}

fn replace_unsafe(text: &str, replacement: impl Fn(char) -> String) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if is_unsafe(character) { safe += &replacement(character) } else { safe.push(character) }
    }
    safe
}
