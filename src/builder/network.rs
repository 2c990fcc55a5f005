use std::sync::Arc;

use super::{Limit, LimitError, limits};
use crate::types::{Chainspec, ContractHash, Lane, ProtocolVersion, Transaction};

/// What building a transaction needs to know about its chain.
///
/// [`Client::network`](crate::Client::network) asks a node for it. Offline, convert a saved
/// [`Chainspec`], or use [`new`](Self::new).
#[derive(Clone, Debug)]
pub struct Network {
    name: String,
    protocol_version: ProtocolVersion,
    chainspec: Option<Arc<Chainspec>>,
    auction_contract: Option<ContractHash>,
}

impl Network {
    /// A chain that is known only by its name and version.
    ///
    /// The SDK assumes that it charges as mainnet does. There is no chainspec, so no limit can be checked.
    pub fn new(name: impl Into<String>, protocol_version: ProtocolVersion) -> Self {
        Self { name: name.into(), protocol_version, chainspec: None, auction_contract: None }
    }

    /// Gives the contract that a deploy's auction calls go to. It is `auction` in the map under
    /// [`Key::SystemRegistry`](crate::types::Key::SystemRegistry).
    #[must_use]
    pub fn with_auction_contract(mut self, contract: ContractHash) -> Self {
        self.auction_contract = Some(contract);
        self
    }

    /// The chain's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The protocol version that the chain runs.
    pub fn protocol_version(&self) -> ProtocolVersion {
        self.protocol_version
    }

    /// The chain's rules, if they are known.
    pub fn chainspec(&self) -> Option<&Chainspec> {
        self.chainspec.as_deref()
    }

    /// The chain's auction contract, if that is known.
    pub fn auction_contract(&self) -> Option<ContractHash> {
        self.auction_contract
    }

    /// Checks a transaction against the chain's name, version and limits, and returns its lane if
    /// the chain has lanes. An unsigned one is measured as if its sender had signed.
    ///
    /// What depends on the time or on state, such as balances and key weights, is left to the node.
    pub fn check(&self, transaction: &Transaction) -> Result<Option<Lane>, LimitError> {
        let Some(name) = transaction.chain_name() else {
            return Err(LimitError::new(Limit::Format, "the transaction is of an unknown kind".into()));
        };
        if name != self.name {
            let message = format!("the transaction is for the chain {name:?}, but this chain is {:?}", self.name);
            return Err(LimitError::new(Limit::ChainName, message));
        }
        if self.protocol_version.is_1x() && !matches!(transaction, Transaction::Deploy(_)) {
            let message =
                format!("this chain runs {}, which takes only deploys; build it as one", self.protocol_version);
            return Err(LimitError::new(Limit::Format, message));
        }
        self.chainspec().map_or(Ok(None), |chainspec| limits::check(transaction, chainspec))
    }
}

impl From<Chainspec> for Network {
    fn from(chainspec: Chainspec) -> Self {
        Self { chainspec: Some(Arc::new(chainspec.clone())), ..Self::new(chainspec.name, chainspec.protocol_version) }
    }
}
