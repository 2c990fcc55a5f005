//! What a file of payouts is paid in.

use crate::{
    codec::decimal,
    contract::{Cep18, TokenMetadata},
    types::{Motes, U512},
};

/// What a [`PayoutFile`](super::PayoutFile) pays in.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Asset {
    /// CSPR.
    Cspr,
    /// A CEP-18 token, from [`Asset::token`].
    #[non_exhaustive]
    Token {
        /// The token's contract.
        token: Cep18,
        /// Its decimals and symbol, by which amounts are read.
        metadata: TokenMetadata,
    },
}

impl Asset {
    /// Reads the token's decimals and symbol.
    pub async fn token(token: Cep18) -> crate::Result<Self> {
        Ok(Self::Token { metadata: token.metadata().await?, token })
    }

    /// A count of the smallest unit as a number of whole ones, such as `12.5`.
    pub fn format(&self, units: U512) -> String {
        match self {
            Self::Cspr => Motes::from(units).to_cspr(),
            Self::Token { metadata, .. } => decimal::from_units(units, metadata.decimals.into()),
        }
    }

    /// `CSPR`, or the token's symbol.
    pub fn symbol(&self) -> &str {
        match self {
            Self::Cspr => "CSPR",
            Self::Token { metadata, .. } => &metadata.symbol,
        }
    }
}
