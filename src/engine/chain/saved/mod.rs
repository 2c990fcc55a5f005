//! A chain that is kept in a folder.
//!
//! The folder holds each [`Change`](super::change::Change) in order. A block's record has what the block wrote, so
//! opening a chain runs no transaction, and gives the same chain whatever engine a later release embeds.

mod folder;
mod origin;
mod record;
mod restore;

use std::sync::Arc;

pub(super) use self::{folder::Folder, origin::Origin};
use super::{LocalChain, handle::Shared};
use crate::lock::lock;

/// A chain's clones, clients and devnets share this, and the last of them to go closes the folder.
pub(super) struct Claim(Arc<Shared>);

impl Drop for Claim {
    fn drop(&mut self) {
        close(&self.0);
    }
}

impl LocalChain {
    /// Lets go of the chain's [folder](super::LocalChainBuilder::state_dir), so that it can be opened again.
    /// The chain can still be read, but every change to it then fails. A chain with no folder is left as it is.
    ///
    /// Dropping all of the chain's clones, clients and devnets does the same.
    pub fn close(&self) {
        close(&self.0);
    }
}

fn close(chain: &Shared) {
    if let Some(folder) = &mut lock(&chain.history).folder {
        folder.close();
    }
}
