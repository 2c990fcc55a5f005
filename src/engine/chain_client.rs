//! Clients of a [`LocalChain`].

use super::{LocalChain, rpc_server::Node};
use crate::{
    Client,
    client::ClientBuilder,
    rpc::{Endpoint, Transport},
};

impl LocalChain {
    /// A client of this chain, events included. What it builds is stamped with the chain's time.
    pub fn client(&self) -> Client {
        self.client_builder().build().expect("a local chain's endpoint is valid")
    }

    /// The settings of [`client`](Self::client), to add your own to, such as a trusted hash.
    pub fn client_builder(&self) -> ClientBuilder {
        self.with_clock(Client::builder().node(Endpoint::custom(self.transport_with_controls())))
    }

    /// The chain as a node, with JSON-RPC and events, for [`Endpoint::custom`] or a transport of your own to wrap.
    /// Like a real node, it has none of the [controls](crate::client::DevControl).
    pub fn transport(&self) -> impl Transport + use<> {
        Node::new(self.clone())
    }

    pub(crate) fn transport_with_controls(&self) -> impl Transport + use<> {
        Node::new(self.for_a_task()).with_controls()
    }

    /// For a client whose endpoints lead to this chain. The clock is also what keeps a saved chain open while the client lives.
    pub(crate) fn with_clock(&self, builder: ClientBuilder) -> ClientBuilder {
        let chain = self.clone();
        builder.clock(move || chain.unique_timestamp())
    }
}
