//! Compiles the manual's Rust snippets as doctests.

macro_rules! pages {
    ($($(#[$condition:meta])* $page:ident: $path:literal,)*) => {$(
        $(#[$condition])*
        #[doc = include_str!($path)]
        mod $page {}
    )*};
}

pages! {
    readme: "../README.md",
    migration: "../MIGRATION.md",
    connecting: "../docs/connecting.md",
    #[cfg(feature = "engine")]
    contracts: "../docs/contracts.md",
    economics: "../docs/economics.md",
    errors: "../docs/errors.md",
    events: "../docs/events.md",
    following: "../docs/following.md",
    #[cfg(all(feature = "bindgen", feature = "engine"))]
    generated_clients: "../docs/generated-clients.md",
    #[cfg(feature = "database")]
    indexing: "../docs/indexing.md",
    load: "../docs/load.md",
    #[cfg(feature = "devnet")]
    local_chain: "../docs/local-chain.md",
    #[cfg(feature = "database")]
    payouts: "../docs/payouts.md",
    staking: "../docs/staking.md",
    tokens: "../docs/tokens.md",
    #[cfg(feature = "encrypted-keys")]
    transactions: "../docs/transactions.md",
    types: "../docs/types.md",
    verification: "../docs/verification.md",
}
