//! Prints the schema that Odra's macros derive for the contract.

use locker as _;
use odra::schema::casper_contract_schema::ContractSchema;

extern "Rust" {
    fn casper_contract_schema() -> ContractSchema;
}

fn main() {
    // SAFETY: `#[odra::module]` exports the function with this signature when ODRA_MODULE names the module.
    let schema = unsafe { casper_contract_schema() };
    println!("{}", schema.as_json().expect("a schema has a JSON form"));
}
