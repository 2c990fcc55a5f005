//! A type and then a value's bytes, against the `parsed` JSON of casper-types.

#![no_main]

use casper_sdk::{
    codec::{FromBytes, Reader, ToBytes},
    types::{CLType, CLValue},
};
use casper_sdk_fuzz::{samples, seed};
use casper_types::{self as cs, bytesrepr, gens};

fn check(input: &[u8]) -> Option<()> {
    let mut reader = Reader::new(input);
    let cl_type = CLType::read(&mut reader).ok()?;
    assert_eq!(cl_type.to_string().parse().as_ref(), Ok(&cl_type));
    let value = CLValue::from_parts(cl_type.clone(), reader.remaining());
    let theirs: cs::CLValue = bytesrepr::deserialize(value.to_bytes().unwrap()).ok()?;
    match value.to_dynamic() {
        Ok(ours) => {
            let written = CLValue::from_dynamic(cl_type.clone(), &ours).unwrap();
            assert_eq!(written.to_dynamic().unwrap(), ours);
            let parsed = cs::cl_value_to_json(&theirs).filter(|_| cl_type != CLType::Any)?;
            assert_eq!(serde_json::to_value(&ours).unwrap(), parsed);
        }
        // casper-types has no limit on empty items, and would make billions.
        Err(error) if error.to_string().contains("max_empty_items") => {}
        Err(_) if ["Any", "Unit", "ByteArray<0>"].iter().any(|name| cl_type.to_string().contains(name)) => {}
        Err(error) => assert_eq!(cs::cl_value_to_json(&theirs), None, "{error}"),
    }
    Some(())
}

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    samples(300, gens::cl_value_arb()).map(|theirs| {
        let value = CLValue::from_bytes(&bytesrepr::serialize(theirs).unwrap()).unwrap();
        [&value.cl_type().to_bytes().unwrap(), value.bytes()].concat()
    })
}

libfuzzer_sys::fuzz_target!(init: seed("cl_value", seeds()), |input: &[u8]| {
    check(input);
});
