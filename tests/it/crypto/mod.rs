//! Keys and signatures, against casper-types, OpenSSL and JavaScript libraries.

#[cfg(feature = "encrypted-keys")]
mod encrypted;
mod key_files;
mod keys;
mod signers;
mod wallets;
