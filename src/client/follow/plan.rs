use crate::{
    Client,
    types::{Block, BlockHash},
    verify::VerifyError,
};

/// What is left to do.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub(super) client: Client,
    /// `None` after the end, or an error.
    pub(super) next: Option<u64>,
    pub(super) last: u64,
    pub(super) parent: Option<BlockHash>,
    pub(super) with_transactions: bool,
    pub(super) concurrency: usize,
}

impl Plan {
    pub(super) fn check_parent(&self, block: &Block) -> Result<(), VerifyError> {
        let (height, found) = (block.height(), block.parent_hash());
        match self.parent {
            Some(expected) if expected != found => Err(VerifyError::WrongParent { height, expected, found }),
            _ => Ok(()),
        }
    }

    pub(super) fn pass(&mut self, block: &Block) {
        (self.next, self.parent) = (block.height().checked_add(1), Some(block.hash()));
    }
}
