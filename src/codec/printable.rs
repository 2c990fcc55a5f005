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
pub fn spreadsheet_text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
        format!("'{text}")
    } else {
        text.into()
    }
}
