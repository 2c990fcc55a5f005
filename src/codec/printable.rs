/// Makes a message that quotes outside text safe to print: one line, of bounded length.
pub(crate) fn printable(message: &str) -> String {
    const KEPT_AT_EACH_END: usize = 200;
    let safe = |character: char| if character.is_control() { ' ' } else { character };
    let mut characters = message.chars().map(safe);
    let mut kept: String = characters.by_ref().take(KEPT_AT_EACH_END).collect();
    let tail: Vec<char> = characters.by_ref().rev().take(KEPT_AT_EACH_END).collect();
    kept.extend(characters.next().map(|_| '…'));
    kept.extend(tail.iter().rev());
    kept
}

/// Text for a cell of a CSV file. If a spreadsheet would run it as a formula, it gets an apostrophe in front.
///
/// In many countries a spreadsheet starts a new cell at each semicolon, so the same goes for the text after one.
pub fn spreadsheet_text(text: &str) -> String {
    let mut safe = String::new();
    for part in text.split_inclusive(';') {
        let start = part.trim_start_matches(|mark: char| mark.is_whitespace() || mark == '"');
        if start.starts_with(['=', '+', '-', '@']) || part.starts_with(['\t', '\r']) {
            safe.push('\'');
        }
        safe.push_str(part);
    }
    safe
}

/// Whether a terminal would act on this character: a control code, or a mark that reorders or breaks a line.
pub fn is_terminal_control(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text from the chain or a file, with each [terminal control](is_terminal_control) written as an escape.
pub fn terminal_text(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if is_terminal_control(character) { safe.extend(character.escape_default()) } else { safe.push(character) }
    }
    safe
}
