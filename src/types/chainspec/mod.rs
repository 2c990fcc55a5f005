//! A chain's rules, read from its `chainspec.toml`.

mod core_rules;
mod costs;
mod transactions;

use std::{fmt, str::FromStr, sync::Arc};

pub use core_rules::{CoreRules, FeeHandling, HoldHandling, PricingHandling, Ratio, RefundHandling, RewardsHandling};
pub use costs::{SystemCosts, Vacancy};
use serde::{Deserialize, Deserializer};
pub use transactions::{LaneLimits, Lanes, TransactionRules};

use super::{Motes, ProtocolVersion};
use crate::codec::ParseError;

/// A chain's rules, for any release from 1.0 on.
///
/// It types the settings that a client needs and ignores the rest, which [`toml`](Self::toml)
/// still has. A setting that some releases lack is an `Option`.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Chainspec {
    /// The protocol version that these rules are for.
    pub protocol_version: ProtocolVersion,
    /// The chain's name, which every transaction must carry.
    pub name: String,
    /// Eras, stakes, fees and rewards.
    pub core: CoreRules,
    /// The limits that a transaction must keep to.
    pub transactions: TransactionRules,
    /// The gas for native calls.
    pub system_costs: SystemCosts,
    /// How the gas price moves. 1.x has no such thing.
    pub vacancy: Option<Vacancy>,
    toml: Arc<str>,
}

impl Chainspec {
    /// The text of the whole chainspec file.
    pub fn toml(&self) -> &str {
        &self.toml
    }

    #[cfg(feature = "engine")]
    pub(crate) fn is_as_written(&self) -> bool {
        self.toml.parse::<Self>().is_ok_and(|written| written == *self)
    }
}

impl FromStr for Chainspec {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        #[derive(Deserialize)]
        struct File {
            protocol: Protocol,
            network: Network,
            core: CoreRules,
            #[serde(alias = "deploys")]
            transactions: TransactionRules,
            #[serde(default)]
            system_costs: SystemCosts,
            vacancy: Option<Vacancy>,
        }

        #[derive(Deserialize)]
        struct Protocol {
            version: ProtocolVersion,
        }

        #[derive(Deserialize)]
        struct Network {
            name: String,
        }

        let text = text.trim_start_matches('\u{feff}');
        let file: File = crate::codec::toml::decode(text).map_err(|reason| ParseError::new("chainspec", reason))?;
        Ok(Self {
            protocol_version: file.protocol.version,
            name: file.network.name,
            core: file.core,
            transactions: file.transactions,
            system_costs: file.system_costs,
            vacancy: file.vacancy,
            toml: text.into(),
        })
    }
}

impl fmt::Debug for Chainspec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chainspec")
            .field("protocol_version", &self.protocol_version)
            .field("name", &self.name)
            .field("core", &self.core)
            .field("transactions", &self.transactions)
            .field("system_costs", &self.system_costs)
            .field("vacancy", &self.vacancy)
            .finish_non_exhaustive()
    }
}

/// A chainspec writes amounts as integers, where JSON has strings.
fn motes<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Motes>, D::Error> {
    u64::deserialize(deserializer).map(|count| Some(Motes::new(count.into())))
}
