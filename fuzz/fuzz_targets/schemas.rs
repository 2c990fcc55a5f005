//! A contract's schema, then a zero byte, then bytes or text to read as its types.

#![no_main]

use casper_sdk::contract::{Args, Bindgen, Schema};
use casper_sdk_fuzz::{files, seed};

fn check(json: &[u8], data: &[u8]) -> Option<()> {
    let schema = Schema::from_json(json).ok()?;
    for entry_point in schema.entry_points() {
        for ty in entry_point.arguments.iter().map(|argument| &argument.ty).chain([&entry_point.return_ty]) {
            if let Ok(value) = schema.decode(ty, data)
                && let Ok(encoded) = schema.encode(ty, &value)
            {
                assert_eq!(schema.decode(ty, encoded.bytes()).unwrap(), value);
            }
        }
        let _ = schema.args(&entry_point.name, Args::text(String::from_utf8_lossy(data).lines()));
    }
    let source = Bindgen::new(schema).generate().ok()?;
    syn::parse_file(&source).unwrap_or_else(|error| panic!("{error} in {source}"));
    Some(())
}

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    let files = [files("contracts/schemas"), files("tests/fixtures/contract")].concat();
    files.into_iter().filter(|(_, contents)| Schema::from_json(contents).is_ok()).flat_map(|(_, contents)| {
        let compact = serde_json::from_slice::<serde_json::Value>(&contents).unwrap().to_string();
        [&b"\x01\0\0\0a"[..], b"\x01", br#"motion={"Rename":"x"}"#]
            .map(|data| [compact.as_bytes(), b"\0", data].concat())
    })
}

libfuzzer_sys::fuzz_target!(init: seed("schemas", seeds()), |input: &[u8]| {
    let mut parts = input.splitn(2, |byte| *byte == 0);
    check(parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
});
