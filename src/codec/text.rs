//! Text files, as editors and shells save them.

use zeroize::Zeroizing;

use super::ParseError;

/// The text of a file in UTF-8 or UTF-16, with or without a byte-order mark. It is zeroed on drop.
pub fn decode_text(bytes: &[u8]) -> Result<impl std::ops::Deref<Target = String> + use<>, ParseError> {
    decode(bytes)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
///
/// The result is zeroed on drop, because key files pass through here.
pub(crate) fn decode(bytes: &[u8]) -> Result<Zeroizing<String>, ParseError> {
    match utf16_units(bytes) {
        Some(units) => {
            let mut text = Zeroizing::new(String::with_capacity(bytes.len() * 2));
            for character in char::decode_utf16(units) {
                text.push(character.map_err(|_| ParseError::new("text", "it is broken UTF-16"))?);
            }
            Ok(text)
        }
        None => {
            let text = str::from_utf8(bytes).map_err(|error| {
                let offset = error.valid_up_to();
                ParseError::new("text", format!("byte {offset} is not UTF-8; save the file as UTF-8"))
            })?;
            Ok(Zeroizing::new(text.trim_start_matches('\u{feff}').to_owned()))
        }
    }
}

fn utf16_units(bytes: &[u8]) -> Option<impl Iterator<Item = u16>> {
    let (big_endian, body) = match bytes {
        [0xff, 0xfe, body @ ..] => (false, body),
        [0xfe, 0xff, body @ ..] => (true, body),
        // Every format that we read starts in ASCII, so zero bytes give away unmarked UTF-16.
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => (false, bytes),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => (true, bytes),
        _ => return None,
    };
    let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
    Some(body.as_chunks().0.iter().map(move |pair| unit(*pair)))
}
