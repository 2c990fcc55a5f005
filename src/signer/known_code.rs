//! The code whose effect is known from its hash. Each hash is the BLAKE2b-256 of a whole module.

use crate::{crypto::Digest, types::ContractHash};

/// Built from `contracts/crates/attach`.
pub(crate) const ATTACH: &[u8] = include_bytes!("../../contracts/wasm/attach.wasm");
/// Built from `contracts/crates/set_keys`.
pub(crate) const SET_KEYS: &[u8] = include_bytes!("../../contracts/wasm/set_keys.wasm");

/// The proxies that Odra 0.8 to 1.5 ship.
const ODRA_1_PROXIES: [&str; 6] = [
    "3ad41460edcffb642e6b37e9d0eacefb983848a23c9ff3adf8144a7ed2cf0505",
    "1765381fefc16d3c30ac1aed5d46a4be618dbc66f8c29a274b3a9fc76f705906",
    "57bed2cf5e8a9b95ff73261c4b6ec9fb230d534734ecceacc2d508bd609ac32b",
    "7f3c26f762a0c0edbcaad4b53518295dbdee798caeab098fc79fe6945ba9691d",
    "126cfd24c3c543cd1ee421029e544ad09afda0999a60519dfd76997a0c24fae6",
    "155c07366c121f4ed305ab630ecc67c621b98919f345e69174fef0a9e7faf32a",
];
/// Those of Odra 2.0 to 2.9.
const ODRA_2_PROXIES: [&str; 5] = [
    "96d49d52832be8e42f7f96ea72d3f09d82d97ad58ec05b6654b3f058c6d28729",
    "ad81efea9d55df86acf9328cdb0486fb269060be767ee64210fe3439adb888da",
    "3af0be2ce7a98638a912b3749ad7ce77c0b55676f38d53d2445eb2c3488ddece",
    "ba596a894783dc42984c6e6846d8131322e592068f4dfe92a286c68e3e1bebf2",
    "63f846d1914a27e2e90b09778e1cab8e60ad78ee3ca8b6badb2f9250641beed1",
];
/// The auction contracts of the public chains, by the chain's name.
const AUCTIONS: [(&str, &str); 2] = [
    ("casper", "ccb576d6ce6dec84a551e48f0d0b7af89ddba44c7390b690036257a04a3ae9ea"),
    ("casper-test", "93d923e336b20a4c4ca14d592b60e5bd3fe330775618290104f9beb326db7ae2"),
];

pub(super) enum KnownCode {
    Attach,
    SetKeys,
    /// It calls the package in the argument of this name.
    OdraProxy(&'static str),
}

impl KnownCode {
    pub(super) fn of(wasm: &[u8]) -> Option<Self> {
        if wasm == ATTACH {
            return Some(Self::Attach);
        }
        if wasm == SET_KEYS {
            return Some(Self::SetKeys);
        }
        let hash = Digest::of(wasm).to_string();
        if ODRA_1_PROXIES.contains(&hash.as_str()) {
            return Some(Self::OdraProxy("contract_package_hash"));
        }
        ODRA_2_PROXIES.contains(&hash.as_str()).then_some(Self::OdraProxy("package_hash"))
    }
}

pub(super) fn is_the_auction(chain: &str, contract: ContractHash) -> bool {
    AUCTIONS.contains(&(chain, &hex::encode(contract.as_bytes())))
}
