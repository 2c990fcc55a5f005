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
    connecting: "../docs/connecting.md",
    #[cfg(feature = "engine")]
    contracts: "../docs/contracts.md",
    #[cfg(all(feature = "bindgen", feature = "engine"))]
    generated_clients: "../docs/generated-clients.md",
    errors: "../docs/errors.md",
    events: "../docs/events.md",
    #[cfg(feature = "devnet")]
    local_chain: "../docs/local-chain.md",
    transactions: "../docs/transactions.md",
    types: "../docs/types.md",
}
