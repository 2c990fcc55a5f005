//! A sheet of payouts, in any encoding.

#![no_main]

use casper_sdk::{
    builder::Network,
    store::{Asset, PayoutFile},
    types::ProtocolVersion,
};
use casper_sdk_fuzz::seed;

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    let to = format!("account-hash-{}", "ab".repeat(32));
    let sheets = [
        format!("to,amount,memo\n{to},12,500\n{to}?transferId=7,2.5,\n"),
        format!("May\r\n\r\nID;Amount;To;Tag\r\n=\"0042\";\"1.000,5\";{to};1.23E+65\r\n"),
        format!("\u{feff}to\tamount\tid\n\u{200e}{to}\t5.000\tZoë\n"),
    ];
    let as_utf16 =
        |text: &str| [0xff, 0xfe].into_iter().chain(text.encode_utf16().flat_map(u16::to_le_bytes)).collect();
    sheets.into_iter().flat_map(move |sheet| [as_utf16(&sheet), sheet.into_bytes()])
}

libfuzzer_sys::fuzz_target!(init: seed("sheets", seeds()), |input: &[u8]| {
    let network = Network::new("casper", ProtocolVersion::new(2, 0, 0));
    if let Err(bad) = PayoutFile::parse(input, Asset::Cspr, &network) {
        assert!(!bad.to_string().contains(|it: char| it.is_control() && it != '\n'), "{bad:?}");
    }
});
