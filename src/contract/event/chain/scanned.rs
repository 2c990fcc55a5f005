//! What a reader found in one step.

use super::{ChainEvent, ChainEventCursor};
use crate::{
    client::ExecutedBlock,
    contract::{
        ContractEvent,
        event::{Placed, in_emission_order},
    },
    types::{ContractHash, PackageHash},
};

#[cfg_attr(not(feature = "database"), allow(dead_code, reason = "only an index needs all of it"))]
pub(crate) struct Scanned {
    /// Every block below this has been read or ruled out.
    pub(crate) next_height: u64,
    /// The contracts that are followed from this step on.
    pub(crate) children: Vec<Child>,
    /// The block that was read, if any, with a list for each of its transactions.
    pub(crate) block: Option<(ExecutedBlock, Vec<Vec<Emitted>>)>,
}

#[cfg_attr(not(feature = "database"), allow(dead_code, reason = "only an index needs it"))]
pub(crate) struct Child {
    pub(crate) package: PackageHash,
    pub(crate) parent: PackageHash,
}

/// One contract's events in one transaction. It has none if the contract was installed there, or keeps no count of events.
#[cfg_attr(not(feature = "database"), allow(dead_code, reason = "only an index needs all of it"))]
pub(crate) struct Emitted {
    pub(crate) package: PackageHash,
    pub(crate) version: Option<ContractHash>,
    pub(crate) events: Vec<Placed<ContractEvent>>,
}

impl Scanned {
    pub(super) fn into_events(self) -> Vec<ChainEvent> {
        let Some((ExecutedBlock { block, transactions }, emitted)) = self.block else { return Vec::new() };
        let mut events = Vec::new();
        for (place, (receipt, emitted)) in transactions.iter().zip(emitted).enumerate() {
            let with_packages =
                |it: Emitted| it.events.into_iter().map(move |(place, event)| (place, (it.package, event)));
            let in_order = in_emission_order(&receipt.result, emitted.into_iter().flat_map(with_packages).collect());
            events.extend(in_order.enumerate().map(|(number, (package, event))| ChainEvent {
                cursor: ChainEventCursor { height: block.height(), transaction: place, event: number },
                block_height: block.height(),
                block_hash: block.hash(),
                timestamp: block.timestamp(),
                transaction: receipt.hash(),
                sender: receipt.transaction.initiator().and_then(|initiator| initiator.account_hash()),
                package,
                event,
            }));
        }
        events
    }
}
