//! Keys and signatures, against casper-types, OpenSSL and JavaScript libraries.

mod key_files;
mod keys;
mod signers;
mod wallets;
