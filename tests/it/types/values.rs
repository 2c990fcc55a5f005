use std::collections::BTreeMap;

use casper_sdk::{
    codec::{FromBytes, ToBytes, from_json},
    crypto::{AccountHash, Algorithm, Digest},
    types::*,
};
use serde_json::json;

use crate::support::{json::to_json, seeded::samples};

#[test]
fn cspr_parses_and_prints_exactly() {
    let cases = [("0", 0), ("0.000000001", 1), ("2.5", 2_500_000_000), ("18446744073.709551616", 1 << 64)];
    for (text, motes) in cases {
        assert_eq!(Motes::from_cspr(text), Ok(Motes::new(motes)));
        assert_eq!(Motes::new(motes).to_cspr(), text);
    }
    assert_eq!(Motes::from_cspr("002.5000000000000"), Ok(Motes::new(2_500_000_000)));
    for amount in samples(500, proptest::num::u128::ANY).map(Motes::new).chain([U512::MAX.into()]) {
        assert_eq!(amount.to_string().parse(), Ok(amount));
    }
    for text in ["2.5 CSPR", "2.5cspr", "2500000000 motes"] {
        assert_eq!(text.parse(), Ok(Motes::new(2_500_000_000)));
    }
    assert_eq!(format!("{:>10.1}", Motes::new(2_550_000_000)), " 2.55 CSPR");
    assert_eq!(to_json(&Motes::new(1 << 64)), json!("18446744073709551616"));
}

#[test]
fn an_amount_is_never_rounded_or_guessed() {
    for text in ["", ".", "1.", "-1", "+1", "1e9", "1,000", "1 000", "1_000", "0x10", "1.2.3", "0.0000000001", "٣"] {
        assert!(Motes::from_cspr(text).is_err(), "{text}");
    }
    assert!(Motes::from_cspr(&U512::MAX.to_string()).unwrap_err().to_string().contains("too large"));
    assert!("25".parse::<Motes>().unwrap_err().to_string().contains("give the unit"));
    assert!("2.5 motes".parse::<Motes>().is_err());
    assert!(from_json::<Motes>("2.5").is_err());
    assert_eq!(Motes::ZERO.checked_sub(Motes::new(1)), None);
    assert!(u64::try_from(U512::new(1 << 64)).is_err());
    assert!(U256::try_from(U512::MAX).is_err());
    assert_eq!(U256::try_from(U256::MAX.widen()), Ok(U256::MAX));
}

#[test]
fn identifiers_print_as_they_parse() {
    macro_rules! check {
        ($($name:ty: $($text:literal)*;)*) => {$($(
            let text = $text.replace('#', &"ab".repeat(32));
            assert_eq!(text.parse::<$name>().unwrap().to_string(), text);
        )*)*};
    }
    check! {
        Digest: "#"; BlockHash: "#"; StateRootHash: "#"; DeployHash: "#"; TransactionV1Hash: "#"; URefAddr: "#";
        ChainNameHash: "#"; TopicNameHash: "#"; Bytes: "" "#"; AccountHash: "account-hash-#"; HashAddr: "hash-#";
        ContractHash: "contract-#"; PackageHash: "package-#"; ByteCodeHash: "byte-code-#"; TransferAddr: "transfer-#";
        DictionaryAddr: "dictionary-#"; MessageChecksum: "message-checksum-#"; URef: "uref-#-000" "uref-#-007";
        EntityAddr: "entity-account-#" "entity-contract-#" "entity-system-#"; BlockId: "latest" "0" "#";
        TransactionHash: "deploy-#" "transaction-#"; TransactionId: "#" "transaction-#"; EraId: "7";
        Algorithm: "ed25519" "secp256k1"; Timestamp: "18446744073709551615";
    }
    let upper = format!("hash-{}", "AB".repeat(32));
    assert_eq!(upper.parse::<Key>().unwrap().to_string(), upper.to_lowercase());
    assert_eq!(upper.parse(), Ok(ContractHash::new([0xab; 32])));
    assert!(format!("account-{upper}").parse::<ContractHash>().is_err());
}

#[test]
fn a_ttl_is_text_in_json_and_milliseconds_in_bytes() {
    for (text, millis) in [("1day", 86_400_000u64), ("1h 30m", 5_400_000), ("90m", 5_400_000)] {
        assert_eq!(text.parse::<TimeDiff>().unwrap().to_bytes(), millis.to_bytes());
    }
}

#[test]
fn a_time_is_never_misread() {
    let in_utc = ["2025-05-06T12:00:00.500Z", "2025-05-06T12:00:00.5+00:00"];
    for text in in_utc.into_iter().chain(["2025-05-06T17:30:00.500+05:30", "2025-05-05T23:00:00.500-13:00"]) {
        assert_eq!(text.parse(), Ok(Timestamp::from_millis(1_746_532_800_500)));
    }
    for text in ["2025-05-06T12:00:00.500+25:30", "2025-05-06T12:00:00.500-04:60", "2025-02-30T12:00:00Z", "1746532800"]
    {
        assert!(text.parse::<Timestamp>().is_err(), "{text}");
    }
    for text in
        ["30", "-1h", "18446744073709551615s", "18446744073709551615s 1000ms", "18446744073709551615s 1000000000ns"]
    {
        assert!(text.parse::<TimeDiff>().is_err(), "{text}");
    }
    let longest = TimeDiff::from_millis(u64::MAX);
    assert_eq!(longest.to_string().parse(), Ok(longest));
}

#[test]
fn a_map_need_not_be_sorted() {
    let bytes = vec![(2u8, true), (1u8, false)].to_bytes().unwrap();
    let value = CLValue::from_parts("Map<U8, Bool>".parse().unwrap(), bytes.clone());
    assert_eq!(value.decode(), Ok(BTreeMap::from([(1u8, false), (2, true)])));
    assert_eq!(to_json(&value)["parsed"], json!([{ "key": 2, "value": true }, { "key": 1, "value": false }]));
    assert_eq!(value.to_dynamic().unwrap().to_bytes().unwrap(), bytes);
}

#[test]
fn an_any_has_no_length() {
    assert_eq!(CLValue::from_parts(CLType::Any, &[1, 2]).to_dynamic(), Ok(DynValue::Any((&[1, 2]).into())));
    assert!(CLValue::from_parts("Option<Any>".parse().unwrap(), &[1, 2]).to_dynamic().is_err());
    assert!(CLValue::from_dynamic(CLType::U64, &DynValue::U8(1)).is_err());
}

#[test]
fn a_package_target_may_have_a_null_or_missing_protocol_version() {
    let missing = json!({ "ByPackageName": { "name": "a", "version": null } });
    let with = |major| json!({ "ByPackageName": { "name": "a", "version": null, "protocol_version_major": major } });
    for json in [missing, with(None), with(Some(2))] {
        let theirs: casper_types::TransactionInvocationTarget = serde_json::from_value(json.clone()).unwrap();
        let bytes = casper_types::bytesrepr::serialize(theirs).unwrap();
        let ours: CallTarget = from_json(json.to_string()).unwrap();
        assert_eq!(ours.to_bytes().unwrap(), bytes);
        assert_eq!(CallTarget::from_bytes(&bytes), Ok(ours));
    }
}

#[test]
fn hex_with_0x_before_it_is_refused_at_any_length() {
    for digits in [0, 62, 64] {
        for prefix in ["0x", "0X"] {
            let text = format!("{prefix}{}", "1".repeat(digits));
            assert!(text.parse::<Digest>().unwrap_err().to_string().contains("not a hex digit"), "{text}");
            assert!(text.parse::<Bytes>().unwrap_err().to_string().contains("not a hex digit"), "{text}");
        }
    }
}

#[test]
fn amounts_parse_on_both_sides_of_each_width() {
    for power in [10u128.pow(18), 10u128.pow(19), 1 << 64, 10u128.pow(20), u128::MAX] {
        for number in [power - 1, power] {
            assert_eq!(number.to_string().parse(), Ok(U512::new(number)));
        }
    }
}
