//! Tokens and NFTs. What we read from storage must be what each contract's own getters return.

mod amounts;
#[cfg(feature = "engine")]
mod getters;
#[cfg(all(feature = "engine", feature = "database"))]
mod holders;
#[cfg(feature = "engine")]
mod own_contracts;
mod reads;
mod recorded;
#[cfg(feature = "engine")]
pub(crate) mod scenarios;
#[cfg(feature = "engine")]
pub(crate) mod third_party;
