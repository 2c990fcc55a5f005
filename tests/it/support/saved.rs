//! Text as editors and shells save it.

/// `text` with each kind of line end, in each encoding, with and without a byte-order mark.
pub fn as_people_save(text: &str) -> Vec<Vec<u8>> {
    let lines = ["\n", "\r\n", "\r"].map(|end| text.replace('\n', end));
    let marked = lines.into_iter().flat_map(|text| [format!("\u{feff}{text}"), text]);
    let encoded = marked.flat_map(|text| {
        let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), text.clone().into_bytes()]
    });
    encoded.collect()
}
