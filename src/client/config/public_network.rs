//! The two public networks.

use std::{fmt, str::FromStr};

use super::ClientBuilder;
use crate::codec::ParseError;

/// A public Casper network, with its free public node.
///
/// ```no_run
/// use casper_sdk::{Client, client::PublicNetwork};
///
/// # async fn run() -> casper_sdk::Result<()> {
/// let client = Client::builder().public_network(PublicNetwork::Testnet).connect().await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PublicNetwork {
    /// The chain `casper`, where CSPR has value.
    Mainnet,
    /// The chain `casper-test`, whose CSPR is free.
    Testnet,
}

impl PublicNetwork {
    pub(super) const ALL: [Self; 2] = [Self::Mainnet, Self::Testnet];

    /// The name that its transactions are signed for.
    pub const fn chain_name(self) -> &'static str {
        match self {
            Self::Mainnet => "casper",
            Self::Testnet => "casper-test",
        }
    }

    /// Its public node, which serves JSON-RPC at `/rpc` and events at `/events`.
    pub const fn node_url(self) -> &'static str {
        match self {
            Self::Mainnet => "https://node.mainnet.casper.network",
            Self::Testnet => "https://node.testnet.casper.network",
        }
    }
}

impl ClientBuilder {
    /// Adds the network's public node, and [refuses any other chain](Self::chain_name).
    /// Add your own node before this, and the public one is used only when yours fails.
    pub fn public_network(self, network: PublicNetwork) -> Self {
        self.node(network.node_url()).chain_name(network.chain_name())
    }
}

impl FromStr for PublicNetwork {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let named = Self::ALL.into_iter().find(|network| text.eq_ignore_ascii_case(&network.to_string()));
        named.ok_or_else(|| ParseError::new("network", "expected mainnet or testnet"))
    }
}

impl fmt::Display for PublicNetwork {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Mainnet => "mainnet",
            Self::Testnet => "testnet",
        })
    }
}
