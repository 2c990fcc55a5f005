//! The manual, which has a tutorial, two recipes and a page for each task.
//!
//! These modules exist only in the documentation. They hold the same pages as the repository's `docs` folder.
//!
//! # Start here
//!
//! - [Tutorial: from `cargo new` to a backend](crate::manual::tutorial)
//! - [Concepts](crate::manual::concepts)
//! - [Recipe: a dApp backend](crate::manual::dapp_backend)
//! - [Recipe: a wallet service](crate::manual::wallet_service)
//!
//! # Use a chain
//!
//! - [Connecting, reading and sending](crate::manual::connecting)
//! - [Under load](crate::manual::load)
//! - [Keys and transactions](crate::manual::transactions)
//! - [Types](crate::manual::types)
//! - [Verifying what a node says](crate::manual::verification)
//! - [Errors and limits](crate::manual::errors)
//!
//! # Follow a chain
//!
//! - [Events](crate::manual::events)
//! - [Following blocks and deposits](crate::manual::following)
//! - [Indexing the chain](crate::manual::indexing)
//! - [Databases](crate::manual::databases)
//!
//! # Move money
//!
//! - [Paying many people exactly once](crate::manual::payouts)
//! - [Deposits and books](crate::manual::deposits)
//! - [Fees, stakes and rewards](crate::manual::economics)
//!
//! # Use contracts
//!
//! - [Contracts](crate::manual::contracts)
//! - [Projects and deploys](crate::manual::projects)
//! - [Tokens and NFTs](crate::manual::tokens)
//! - [Generated clients](crate::manual::generated_clients)
//! - [Example contracts](crate::manual::example_contracts)
//!
//! # Develop and test
//!
//! - [Offline calls and the local chain](crate::manual::local_chain)
//! - [Forks, and controlling a devnet](crate::manual::forks)
//! - [Explaining a transaction](crate::manual::tracing)
//! - [The `cspr` command](crate::manual::command)
//!
//! # Background
//!
//! - [Migration](crate::manual::migration)
//! - [Performance](crate::manual::performance)
//! - [Architecture](crate::manual::architecture)

/// Where each link between the pages leads in rustdoc.
///
/// A page links to another as `[text][label]`, and defines the label at its end as the path of a file. Markdown takes the
/// first definition of a label, so putting these before the page overrides those.
macro_rules! links {
    () => {
        "
[command]: crate::manual::command
[concepts]: crate::manual::concepts
[concepts#the-network]: crate::manual::concepts#the-network
[concepts#transactions]: crate::manual::concepts#transactions
[connecting#api-keys-and-failover]: crate::manual::connecting#api-keys-and-failover
[connecting#behind-nginx-or-a-load-balancer]: crate::manual::connecting#behind-nginx-or-a-load-balancer
[connecting#endpoints]: crate::manual::connecting#endpoints
[connecting#paying-once]: crate::manual::connecting#paying-once
[connecting#settings-from-the-environment]: crate::manual::connecting#settings-from-the-environment
[connecting#several-nodes]: crate::manual::connecting#several-nodes
[contracts#events]: crate::manual::contracts#events
[contracts#reverts]: crate::manual::contracts#reverts
[contracts#schemas-and-json]: crate::manual::contracts#schemas-and-json
[dapp-backend]: crate::manual::dapp_backend
[databases]: crate::manual::databases
[databases#beside-your-own-tables]: crate::manual::databases#beside-your-own-tables
[databases#how-values-are-stored]: crate::manual::databases#how-values-are-stored
[databases#what-is-refused]: crate::manual::databases#what-is-refused
[deposits]: crate::manual::deposits
[deposits#addresses-with-no-secret]: crate::manual::deposits#addresses-with-no-secret
[deposits#statements]: crate::manual::deposits#statements
[deposits#when-it-stops]: crate::manual::deposits#when-it-stops
[economics]: crate::manual::economics
[economics#cost-and-refund]: crate::manual::economics#cost-and-refund
[economics#released-stake]: crate::manual::economics#released-stake
[economics#stakes]: crate::manual::economics#stakes
[errors]: crate::manual::errors
[errors#limits]: crate::manual::errors#limits
[events]: crate::manual::events
[events#gaps]: crate::manual::events#gaps
[example-contracts]: crate::manual::example_contracts
[example-contracts#club]: crate::manual::example_contracts#club
[following]: crate::manual::following
[following#deposits]: crate::manual::following#deposits
[forks]: crate::manual::forks
[forks#controls]: crate::manual::forks#controls
[generated-clients]: crate::manual::generated_clients
[indexing]: crate::manual::indexing
[indexing#chosen-contracts]: crate::manual::indexing#chosen-contracts
[indexing#the-feed]: crate::manual::indexing#the-feed
[indexing#your-own-tables]: crate::manual::indexing#your-own-tables
[indexing#history]: crate::manual::indexing#history
[indexing#repairing-an-index]: crate::manual::indexing#repairing-an-index
[indexing#several-workers]: crate::manual::indexing#several-workers
[indexing#tables]: crate::manual::indexing#tables
[load]: crate::manual::load
[load#budgets-and-several-nodes]: crate::manual::load#budgets-and-several-nodes
[load#pacing]: crate::manual::load#pacing
[load#what-a-stock-node-allows]: crate::manual::load#what-a-stock-node-allows
[local-chain]: crate::manual::local_chain
[local-chain#devnet]: crate::manual::local_chain#devnet
[local-chain#estimates]: crate::manual::local_chain#estimates
[local-chain#localchain]: crate::manual::local_chain#localchain
[local-chain#saving-a-chain]: crate::manual::local_chain#saving-a-chain
[local-chain#the-log]: crate::manual::local_chain#the-log
[local-chain#views]: crate::manual::local_chain#views
[migration#arguments]: crate::manual::migration#arguments
[payouts]: crate::manual::payouts
[payouts#after-a-restore]: crate::manual::payouts#after-a-restore
[payouts#from-a-program]: crate::manual::payouts#from-a-program
[payouts#in-your-own-transaction]: crate::manual::payouts#in-your-own-transaction
[payouts#lost-records]: crate::manual::payouts#lost-records
[payouts#running-an-outbox]: crate::manual::payouts#running-an-outbox
[payouts#several-payers]: crate::manual::payouts#several-payers
[payouts#the-worker]: crate::manual::payouts#the-worker
[performance]: crate::manual::performance
[performance#indexing-mainnet]: crate::manual::performance#indexing-mainnet
[performance#on-real-nodes]: crate::manual::performance#on-real-nodes
[projects]: crate::manual::projects
[tokens]: crate::manual::tokens
[tracing]: crate::manual::tracing
[transactions#a-policy]: crate::manual::transactions#a-policy
[transactions#building]: crate::manual::transactions#building
[transactions#encrypted-keys]: crate::manual::transactions#encrypted-keys
[transactions#keys]: crate::manual::transactions#keys
[transactions#recovery-phrases-and-wallet-messages]: crate::manual::transactions#recovery-phrases-and-wallet-messages
[transactions#reviewing-before-you-sign]: crate::manual::transactions#reviewing-before-you-sign
[transactions#several-signatures]: crate::manual::transactions#several-signatures
[transactions#signers]: crate::manual::transactions#signers
[transactions#signing-offline]: crate::manual::transactions#signing-offline
[tutorial]: crate::manual::tutorial
[types#whether-a-transaction-succeeded]: crate::manual::types#whether-a-transaction-succeeded
[verification]: crate::manual::verification
[wallet-service]: crate::manual::wallet_service

"
    };
}

/// Makes a module of each page. Its snippets are compiled as doctests when the features that they need are on.
macro_rules! pages {
    ($($page:ident: $path:literal $(needs $($feature:literal)+)?,)*) => {
        $(
            #[cfg_attr(
                any(not(doctest), all($($(feature = $feature),+)?)),
                doc = concat!(links!(), include_str!($path))
            )]
            pub mod $page {}
        )*

        #[cfg(test)]
        const PAGES: &[(&str, &str)] = &[$(($path, include_str!($path))),*];
    };
}

pages! {
    tutorial: "../docs/tutorial.md" needs "devnet",
    concepts: "../docs/concepts.md",
    dapp_backend: "../docs/dapp-backend.md" needs "devnet" "database",
    wallet_service: "../docs/wallet-service.md" needs "database",
    connecting: "../docs/connecting.md",
    load: "../docs/load.md",
    transactions: "../docs/transactions.md" needs "encrypted-keys",
    types: "../docs/types.md",
    verification: "../docs/verification.md",
    errors: "../docs/errors.md",
    events: "../docs/events.md",
    following: "../docs/following.md",
    indexing: "../docs/indexing.md" needs "database",
    databases: "../docs/databases.md",
    deposits: "../docs/deposits.md",
    payouts: "../docs/payouts.md" needs "database",
    economics: "../docs/economics.md",
    contracts: "../docs/contracts.md" needs "engine",
    projects: "../docs/projects.md" needs "project",
    tokens: "../docs/tokens.md",
    generated_clients: "../docs/generated-clients.md" needs "bindgen" "engine",
    example_contracts: "../contracts/README.md",
    local_chain: "../docs/local-chain.md" needs "devnet",
    forks: "../docs/forks.md" needs "engine",
    tracing: "../docs/tracing.md" needs "engine",
    command: "../docs/command.md",
    migration: "../MIGRATION.md",
    performance: "../docs/performance.md",
    architecture: "../docs/architecture.md",
}

/// This recipe is now part of [the dApp backend's](dapp_backend).
pub mod indexer {}

/// This page is now part of [Fees, stakes and rewards](economics).
pub mod staking {}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}

#[cfg(test)]
mod tests {
    use super::PAGES;

    #[test]
    fn every_link_between_pages_also_works_in_rustdoc() {
        for (path, page) in PAGES {
            for line in page.lines() {
                for target in line.split("](").skip(1) {
                    let works = target.starts_with('#') || target.starts_with("https://");
                    assert!(works, "{path} must write this link as [text][label]: {line}");
                }
                if line.starts_with('[')
                    && let Some((label, _)) = line.split_once("]: ")
                {
                    assert!(links!().contains(&format!("{label}]: ")), "add {label}] from {path} to `links!`");
                }
            }
        }
    }

    #[test]
    fn no_snippet_has_a_line_that_only_rustdoc_hides() {
        for (path, page) in PAGES {
            for after_fence in page.split("```rust").skip(1) {
                let snippet = after_fence.split("```").next().unwrap_or_default();
                let hidden = snippet.lines().find(|line| line.trim_start().starts_with("# "));
                assert_eq!(hidden, None, "in {path}");
            }
        }
    }
}
