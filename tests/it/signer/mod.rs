//! What a signer is shown, and what a policy lets through.

#[cfg(feature = "engine")]
mod keys;
mod kinds;
#[cfg(feature = "engine")]
mod policy;
