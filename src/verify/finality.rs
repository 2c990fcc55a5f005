use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    fmt,
    sync::Arc,
};

use super::{VerifyError, parallel::first_failing};
use crate::{
    crypto::PublicKey,
    types::{Block, ChainNameHash, EraId, FinalitySignature, Motes, SignedBlock, U512, chainspec::Ratio},
};

/// How much of an era's weight has signed a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Finality {
    /// More than may be faulty, so at least one honest validator: over a third, on mainnet.
    Weak,
    /// So much that two conflicting blocks cannot both have it: over two thirds, on mainnet.
    #[default]
    Strict,
}

impl fmt::Display for Finality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Weak => "weak",
            Self::Strict => "strict",
        })
    }
}

/// What makes a block final. None of it can be taken from a node, which could lie about it too.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FinalityRules {
    chain_name: Arc<str>,
    required: Finality,
    may_be_faulty: (u64, u64),
}

impl FinalityRules {
    /// Strict finality on the named chain, where a third of the weight may be faulty, as on mainnet.
    pub fn new(chain_name: &str) -> Self {
        Self { chain_name: chain_name.into(), required: Finality::Strict, may_be_faulty: (1, 3) }
    }

    /// Sets the threshold that a block must pass.
    #[must_use]
    pub fn require(mut self, finality: Finality) -> Self {
        self.required = finality;
        self
    }

    /// Sets the share of the weight that may be faulty: the chainspec's `finality_threshold_fraction`.
    #[must_use]
    pub fn fault_tolerance(mut self, share: Ratio) -> Self {
        self.may_be_faulty = (share.numerator(), share.denominator());
        self
    }

    fn finality(&self, signed: Motes, total: Motes) -> Option<Finality> {
        let (faulty, whole) = (U512::from(self.may_be_faulty.0), U512::from(self.may_be_faulty.1));
        let is_over = |above, below| {
            let sides = signed.value().checked_mul(below).zip(total.value().checked_mul(above));
            sides.is_some_and(|(signed, threshold)| signed > threshold)
        };
        match is_over(whole + faulty, whole + whole) {
            true => Some(Finality::Strict),
            false => is_over(faulty, whole).then_some(Finality::Weak),
        }
    }
}

/// One era's validators and their weights. It is cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ValidatorSet {
    era: EraId,
    weights: Arc<BTreeMap<PublicKey, Motes>>,
}

impl ValidatorSet {
    /// Takes the weights from a source that you trust.
    pub fn new(era: EraId, weights: BTreeMap<PublicKey, Motes>) -> Self {
        Self { era, weights: Arc::new(weights) }
    }

    /// The validators that a switch block names for the next era, or `None` for any other block.
    pub fn after(block: &Block) -> Option<Self> {
        let weights = block.era_end()?.next_era_validator_weights().clone();
        Some(Self::new(EraId::new(block.era_id().value().checked_add(1)?), weights))
    }

    /// The era that they serve in.
    pub fn era(&self) -> EraId {
        self.era
    }

    /// Each validator's weight.
    pub fn weights(&self) -> &BTreeMap<PublicKey, Motes> {
        &self.weights
    }

    /// Checks a block's hashes and every one of its signatures, and gives the finality that it has reached.
    ///
    /// From 32 signatures on, the work is shared with short-lived threads, at most one for each core.
    pub fn verify(&self, signed: &SignedBlock, rules: &FinalityRules) -> Result<Finality, VerifyError> {
        self.verify_signatures(&signed.block, signed.finality_signatures(&rules.chain_name), rules)
    }

    /// Checks a block's hashes, and its signatures from the heaviest down until they give the
    /// finality that `rules` require. With mainnet's weights that is a small part of them.
    ///
    /// Every signer must still be a validator. The lighter signatures are not checked, so
    /// use [`verify`](Self::verify) if you will keep them or pass them on.
    pub fn verify_quorum(&self, signed: &SignedBlock, rules: &FinalityRules) -> Result<(), VerifyError> {
        let weigh = |signature: FinalitySignature| Ok((self.weight_of(signature.public_key())?, signature));
        // Before the signers, since another era's are strangers here for a plainer reason.
        self.check_block(&signed.block)?;
        let mut weighed: Vec<_> =
            signed.finality_signatures(&rules.chain_name).map(weigh).collect::<Result<_, VerifyError>>()?;
        weighed.sort_by_key(|(weight, _)| Reverse(*weight));
        let (total, mut so_far) = (self.total_weight(), Motes::ZERO);
        let quorum = weighed.into_iter().map_while(|(weight, signature)| {
            let is_needed = rules.finality(so_far, total) < Some(rules.required);
            so_far = so_far.saturating_add(weight);
            is_needed.then_some(signature)
        });
        self.check_signatures(&signed.block, quorum, rules).map(drop)
    }

    /// As [`verify`](Self::verify), for signatures that came on their own, as from the event stream.
    pub fn verify_signatures(
        &self,
        block: &Block,
        signatures: impl IntoIterator<Item = FinalitySignature>,
        rules: &FinalityRules,
    ) -> Result<Finality, VerifyError> {
        self.check_block(block)?;
        self.check_signatures(block, signatures, rules)
    }

    fn check_block(&self, block: &Block) -> Result<(), VerifyError> {
        block.verify_hashes()?;
        if block.era_id() != self.era {
            return Err(VerifyError::OutsideEra { height: block.height(), era: self.era });
        }
        Ok(())
    }

    fn check_signatures(
        &self,
        block: &Block,
        signatures: impl IntoIterator<Item = FinalitySignature>,
        rules: &FinalityRules,
    ) -> Result<Finality, VerifyError> {
        let chain = ChainNameHash::of(&rules.chain_name);
        let (mut signers, mut signed, mut fitting) = (BTreeSet::new(), Motes::ZERO, Vec::new());
        let all_fit = signatures.into_iter().try_for_each(|signature| {
            let signer = signature.public_key();
            signed = signed.saturating_add(self.weight_of(signer)?);
            if !signers.insert(signer) {
                return Err(VerifyError::RepeatedSigner(signer));
            }
            if !is_for(&signature, block, chain) {
                return Err(VerifyError::BadSignature(signer));
            }
            fitting.push(signature);
            Ok(())
        });
        // These come before any that does not fit, so the error is always the first in order.
        if let Some(forged) = first_failing(&fitting, |signature| signature.verify().is_ok()) {
            return Err(VerifyError::BadSignature(forged.public_key()));
        }
        all_fit?;
        let total = self.total_weight();
        rules.finality(signed, total).filter(|reached| *reached >= rules.required).ok_or_else(|| {
            let (signed, total) = (Box::new(signed), Box::new(total));
            VerifyError::TooLittleWeight { height: block.height(), signed, total, required: rules.required }
        })
    }

    fn weight_of(&self, signer: PublicKey) -> Result<Motes, VerifyError> {
        self.weights.get(&signer).copied().ok_or(VerifyError::UnknownSigner { signer, era: self.era })
    }

    fn total_weight(&self) -> Motes {
        self.weights.values().copied().fold(Motes::ZERO, Motes::saturating_add)
    }
}

fn is_for(signature: &FinalitySignature, block: &Block, chain: ChainNameHash) -> bool {
    let fits_version = match (signature, block) {
        (FinalitySignature::V1(_), Block::V1(_)) => true,
        (FinalitySignature::V2(v2), Block::V2(_)) => v2.chain_name_hash == chain && v2.block_height == block.height(),
        _ => false,
    };
    fits_version && signature.block_hash() == block.hash() && signature.era_id() == block.era_id()
}
