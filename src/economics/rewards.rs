use std::collections::BTreeMap;

use serde::Serialize;

use super::{EconomicsError, fraction::Fraction};
use crate::{
    crypto::PublicKey,
    types::{Block, Chainspec, EraId, Motes, RewardedSignatures, U512},
};

/// What an era's rewards are worked out from: its validators, and the supply when it began.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EraStart {
    era: EraId,
    switch_height: u64,
    /// Whether it follows genesis or an upgrade, before which nothing is rewarded.
    is_first_of_version: bool,
    weights: BTreeMap<PublicKey, Motes>,
    total_supply: Motes,
}

impl EraStart {
    /// The era that follows a switch block. `total_supply` is the mint's, in that block's state.
    pub fn after(switch_block: &Block, total_supply: Motes) -> Result<Self, EconomicsError> {
        let end = switch_block.era_end().ok_or(EconomicsError::NotASwitchBlock(switch_block.height()))?;
        Ok(Self {
            era: EraId::new(switch_block.era_id().value().checked_add(1).ok_or(EconomicsError::OutOfRange)?),
            switch_height: switch_block.height(),
            is_first_of_version: switch_block.proposer() == PublicKey::SYSTEM,
            weights: end.next_era_validator_weights().clone(),
            total_supply,
        })
    }

    /// The supply's worth of `weight`: the supply times its part of the era's whole weight.
    fn worth(&self, weight: Motes) -> Result<Fraction, EconomicsError> {
        let total = self.weights.values().try_fold(Motes::ZERO, |sum, weight| add(sum, *weight))?;
        Fraction::new(weight.value(), total.value())?.times(Fraction::whole(self.total_supply.value()))
    }
}

/// The parts of a block that earn rewards. A `&Block` converts into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Proposal<'a> {
    /// The block's height.
    pub height: u64,
    /// The era that the block belongs to.
    pub era: EraId,
    /// Who proposed it.
    pub proposer: PublicKey,
    /// The signatures that it publishes, those of its parent first.
    pub rewarded_signatures: &'a [RewardedSignatures],
}

impl<'a> Proposal<'a> {
    /// For a block that is yet to be made, or of which only these parts were kept.
    pub fn new(height: u64, era: EraId, proposer: PublicKey, rewarded_signatures: &'a [RewardedSignatures]) -> Self {
        Self { height, era, proposer, rewarded_signatures }
    }
}

impl<'a> From<&'a Block> for Proposal<'a> {
    fn from(block: &'a Block) -> Self {
        Self::new(block.height(), block.era_id(), block.proposer(), block.rewarded_signatures())
    }
}

/// What a validator and its delegators earned, before the sustain fund takes its share.
///
/// A node rounds each era's sum and not its parts, so the three parts, each rounded down, may add
/// up to a few motes more or less than [`total`](Self::total).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reward {
    /// The part that was earned by proposing blocks.
    pub block_production: Motes,
    /// The part that was earned by making finality signatures which were then published.
    pub signature_creation: Motes,
    /// The part that was earned by publishing signatures in the validator's own blocks.
    pub signature_publication: Motes,
    /// As the era's end lists it: first for this era, then for signing blocks of each era before.
    pub amounts: Vec<Motes>,
}

impl Reward {
    /// All that the era's end lists for it. This is the gross reward.
    pub fn total(&self) -> Motes {
        self.amounts.iter().copied().fold(Motes::ZERO, Motes::saturating_add)
    }

    /// What it and its delegators are paid, once the sustain fund has its share.
    pub fn net_total(&self, spec: &Chainspec) -> Result<Motes, EconomicsError> {
        super::distribution::net(&self.amounts, super::distribution::sustain_share(spec)?)
    }
}

/// Each validator's gross reward for one 2.x era, exactly as its switch block lists it.
///
/// `blocks` are the era's own, in order from its first; stop early for the rewards so far. `eras`
/// needs the start of this era and of each one whose blocks these publish signatures for, which is
/// usually just the one before. Others are ignored.
pub fn era_rewards<'a>(
    spec: &Chainspec,
    eras: &[EraStart],
    blocks: impl IntoIterator<Item = impl Into<Proposal<'a>>>,
) -> Result<BTreeMap<PublicKey, Reward>, EconomicsError> {
    let rates = Rates::of(spec)?;
    // The block that genesis or an upgrade makes is an era of its own, and earns nothing.
    let mut blocks = blocks.into_iter().map(Into::into).filter(|block| block.proposer != PublicKey::SYSTEM).peekable();
    let Some(first) = blocks.peek() else { return Ok(BTreeMap::new()) };
    let current = eras.iter().find(|start| start.era == first.era).ok_or(EconomicsError::MissingEra(first.height))?;
    let lowest_rewarded = if current.is_first_of_version { current.switch_height } else { 0 };

    let mut work: BTreeMap<_, _> = current.weights.keys().map(|key| (*key, Work::default())).collect();
    let mut parent = current.switch_height;
    for block in blocks {
        if parent.checked_add(1) != Some(block.height) {
            return Err(EconomicsError::OutOfOrder { expected: parent.saturating_add(1), found: block.height });
        }
        if block.era != current.era {
            return Err(EconomicsError::SeveralEras(block.height));
        }
        parent = block.height;
        work.entry(block.proposer).or_default().blocks += 1;
        for (marks, height) in block.rewarded_signatures.iter().zip((lowest_rewarded..block.height).rev()) {
            let (eras_back, era) = era_of(eras, current, height)?;
            for (signer, weight) in marks.signers(&era.weights) {
                let signed = &mut work.entry(*signer).or_default().of(eras_back, era).signed;
                *signed = add(*signed, *weight)?;
                let published = &mut work.entry(block.proposer).or_default().of(eras_back, era).published;
                *published = add(*published, *weight)?;
            }
        }
    }
    work.into_iter().map(|(validator, work)| Ok((validator, rates.reward(&work, current)?))).collect()
}

/// The era of a signed block, and how many eras before `current` that is.
fn era_of<'a>(
    eras: &'a [EraStart],
    current: &'a EraStart,
    height: u64,
) -> Result<(usize, &'a EraStart), EconomicsError> {
    let (mut eras_back, mut era) = (0, current);
    while height <= era.switch_height {
        eras_back += 1;
        // Genesis is signed by the validators that it names.
        if era.switch_height == 0 {
            break;
        }
        let before = eras.iter().find(|before| before.era.value().checked_add(1) == Some(era.era.value()));
        era = before.ok_or(EconomicsError::MissingEra(height))?;
    }
    Ok((eras_back, era))
}

fn add(a: Motes, b: Motes) -> Result<Motes, EconomicsError> {
    a.checked_add(b).ok_or(EconomicsError::OutOfRange)
}

/// What one validator did.
#[derive(Default)]
struct Work<'a> {
    blocks: u64,
    /// By how many eras back the signed blocks are.
    signatures: BTreeMap<usize, Signatures<'a>>,
}

/// The summed weights of signatures of one era's blocks.
struct Signatures<'a> {
    era: &'a EraStart,
    signed: Motes,
    published: Motes,
}

impl<'a> Work<'a> {
    fn of(&mut self, eras_back: usize, era: &'a EraStart) -> &mut Signatures<'a> {
        self.signatures.entry(eras_back).or_insert(Signatures { era, signed: Motes::ZERO, published: Motes::ZERO })
    }
}

/// The part of the supply that one block mints for each kind of work.
struct Rates {
    production: Fraction,
    creation: Fraction,
    publication: Fraction,
}

impl Rates {
    fn of(spec: &Chainspec) -> Result<Self, EconomicsError> {
        let round = Fraction::share(spec.core.round_seigniorage_rate, "round_seigniorage_rate")?;
        let signatures = Fraction::share(spec.core.finality_signature_proportion, "finality_signature_proportion")?;
        let finders_fee = Fraction::share(spec.core.finders_fee, "finders_fee")?;
        Ok(Self {
            production: round.times(signatures.rest())?,
            creation: round.times(signatures)?.times(finders_fee.rest())?,
            publication: round.times(signatures)?.times(finders_fee)?,
        })
    }

    fn reward(&self, work: &Work<'_>, current: &EraStart) -> Result<Reward, EconomicsError> {
        let supply = Fraction::whole(current.total_supply.value());
        let production = self.production.times(supply)?.times(Fraction::whole(U512::from(work.blocks)))?;
        let (mut creation, mut publication) = (Fraction::ZERO, Fraction::ZERO);
        let mut amounts = vec![Fraction::ZERO];
        for (&eras_back, signatures) in &work.signatures {
            publication = publication.plus(self.publication.times(signatures.era.worth(signatures.published)?)?)?;
            let earned = self.creation.times(signatures.era.worth(signatures.signed)?)?;
            if earned != Fraction::ZERO {
                creation = creation.plus(earned)?;
                amounts.resize(eras_back + 1, Fraction::ZERO);
                amounts[eras_back] = earned;
            }
        }
        // A signature is paid to the era of the block that it signs, and all else to this era.
        amounts[0] = amounts[0].plus(production)?.plus(publication)?;
        Ok(Reward {
            block_production: production.floor(),
            signature_creation: creation.floor(),
            signature_publication: publication.floor(),
            amounts: amounts.into_iter().map(Fraction::floor).collect(),
        })
    }
}
