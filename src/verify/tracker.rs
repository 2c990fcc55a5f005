use super::{FinalityRules, ValidatorSet, VerifyError};
use crate::types::{Block, BlockHash, ProtocolVersion, SignedBlock};

/// Which of a block's signatures to check.
#[derive(Clone, Copy)]
pub(crate) enum Signatures {
    /// For when the caller gets to see them.
    All,
    /// Enough to prove the block.
    Quorum,
}

/// Carries the validator set from one trusted block hash through the switch blocks after it.
///
/// It holds one era at a time, so its size never grows, and it is cheap to clone. To resume after
/// a restart, save [`switch_hash`](Self::switch_hash) and trust that.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ValidatorTracker {
    rules: FinalityRules,
    validators: ValidatorSet,
    switch_hash: BlockHash,
    switch_height: u64,
    version: ProtocolVersion,
    earlier: Option<BlockHash>,
}

impl ValidatorTracker {
    /// Starts from the block that has the trusted hash. The block itself may come from anyone.
    ///
    /// Only a switch block, such as genesis, names validators. For any other, the error
    /// [`VerifyError::NotASwitchBlock`] gives the hash of an ancestor to try next.
    pub fn new(rules: FinalityRules, trusted: BlockHash, block: &Block) -> Result<Self, VerifyError> {
        if block.hash() != trusted {
            return Err(VerifyError::WrongBlock { expected: trusted, found: block.hash() });
        }
        block.verify_hashes()?;
        Self::after(rules, block).ok_or_else(|| match earlier(block) {
            Some(earlier) => VerifyError::NotASwitchBlock { height: block.height(), earlier },
            None => VerifyError::UnknownValidators(block.era_id()),
        })
    }

    /// The validators of the era that it has reached.
    pub fn validators(&self) -> &ValidatorSet {
        &self.validators
    }

    /// The hash of the switch block that named them.
    pub fn switch_hash(&self) -> BlockHash {
        self.switch_hash
    }

    /// That block's height.
    pub fn switch_height(&self) -> u64 {
        self.switch_height
    }

    /// Checks a block of the era that it has reached, or the switch block before that era.
    pub fn verify(&self, signed: &SignedBlock) -> Result<(), VerifyError> {
        self.check(signed, Signatures::All)
    }

    fn check(&self, signed: &SignedBlock, signatures: Signatures) -> Result<(), VerifyError> {
        let block = &signed.block;
        if block.hash() == self.switch_hash {
            return Ok(block.verify_hashes()?);
        }
        // A 1.x signature does not name its chain, so a 2.x chain must never take a 1.x block.
        if block.height() <= self.switch_height || block.protocol_version() < self.version {
            return Err(VerifyError::OutsideEra { height: block.height(), era: self.validators.era() });
        }
        match signatures {
            Signatures::All => self.validators.verify(signed, &self.rules).map(drop),
            Signatures::Quorum => self.validators.verify_quorum(signed, &self.rules),
        }
    }

    /// [Checks](Self::verify) a block, and moves on to the next era if the block ends this one.
    /// Only switch blocks must be given; any others may be left out.
    pub fn advance(&mut self, signed: &SignedBlock) -> Result<(), VerifyError> {
        self.advance_checking(signed, Signatures::All)
    }

    pub(crate) fn advance_checking(&mut self, signed: &SignedBlock, signatures: Signatures) -> Result<(), VerifyError> {
        self.check(signed, signatures)?;
        if let Some(next) = Self::after(self.rules.clone(), &signed.block) {
            *self = next;
        }
        Ok(())
    }

    /// The ancestor to trust in order to go back an era.
    pub(crate) fn earlier(&self) -> Option<BlockHash> {
        self.earlier
    }

    fn after(rules: FinalityRules, block: &Block) -> Option<Self> {
        Some(Self {
            rules,
            validators: ValidatorSet::after(block)?,
            switch_hash: block.hash(),
            switch_height: block.height(),
            version: block.protocol_version(),
            earlier: earlier(block),
        })
    }
}

fn earlier(block: &Block) -> Option<BlockHash> {
    (block.height() > 0).then(|| block.last_switch_block_hash().unwrap_or(block.parent_hash()))
}
