//! The text of a file that a spreadsheet saved.

use super::{BadRow, PayoutFile};
use crate::codec::decode_text;

/// What Windows-1252 has at 0x80 to 0x9f. Everywhere else it is Latin-1.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Line ends become `\n`. Older spreadsheets save in a Windows code page, which is read as Windows-1252.
pub(super) fn text_of(contents: &[u8]) -> Result<String, BadRow> {
    if contents.starts_with(b"PK\x03\x04") || contents.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(BadRow::new(1, "this is a spreadsheet's own format; save the sheet as CSV"));
    }
    check_size(contents)?;
    let text = match decode_text(contents) {
        Ok(text) => text.clone(),
        Err(error) if contents.contains(&0) => return Err(BadRow::new(1, error.to_string())),
        Err(_) => contents.iter().map(|byte| from_windows_1252(*byte)).collect(),
    };
    Ok(if text.contains('\r') { text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

fn check_size(contents: &[u8]) -> Result<(), BadRow> {
    // A spreadsheet may save a million empty rows below the last.
    let lines = contents.split(|byte| matches!(byte, b'\n' | b'\r'));
    let mut filled = lines.filter(|line| line.iter().any(u8::is_ascii_alphanumeric));
    if contents.len() > PayoutFile::MAX_BYTES || filled.nth(PayoutFile::MAX_LINES).is_some() {
        let (lines, megabytes) = (PayoutFile::MAX_LINES, PayoutFile::MAX_BYTES >> 20);
        return Err(BadRow::new(
            1,
            format!("the file is above the limit of {lines} lines or {megabytes} MiB; split it"),
        ));
    }
    Ok(())
}

fn from_windows_1252(byte: u8) -> char {
    byte.checked_sub(0x80).and_then(|place| WINDOWS_1252.chars().nth(place.into())).unwrap_or(char::from(byte))
}

/// The text as release 0.2 read it from a file in Windows-1252, which it took for Latin-1, if that differs.
pub(super) fn as_latin_1(text: &str) -> Option<String> {
    let misread = |character| match WINDOWS_1252.chars().position(|special| special == character) {
        Some(place) => char::from(0x80 + place as u8),
        None => character,
    };
    (!text.is_ascii()).then(|| text.chars().map(misread).collect()).filter(|misread| misread != text)
}

/// Marks that a web page or a messenger puts around text, and that nobody can see.
pub(super) fn without_invisible_marks(text: &str) -> String {
    let is_invisible = |mark| matches!(mark, '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}');
    text.replace(is_invisible, "").trim().into()
}
