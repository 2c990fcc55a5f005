//! Making, running and signing one block.

use std::{collections::BTreeMap, sync::Arc};

use casper_storage::{
    data_access_layer::{
        BlockRewardsRequest, BlockRewardsResult, EraValidatorsRequest, EraValidatorsResult, FeeRequest, FeeResult,
        StepRequest, StepResult, TotalSupplyRequest, TotalSupplyResult,
    },
    global_state::state::{CommitProvider, StateProvider},
};
use casper_types as cs;

use super::{
    change::Sealed,
    ledger::{Ledger, StoredBlock, Waiting},
    setup::Setup,
    state::ChainState,
};
use crate::{
    Result,
    codec::ToBytes,
    crypto::{Digest, PublicKey, SecretKey},
    engine::{
        EngineError,
        convert::{from_engine, to_engine},
        error::fault,
        execute::{Executed, execute},
        job::Context,
        rules::Rules,
        scratch::{Changes, ROOT, Scratch},
    },
    types::{
        Block, BlockBodyV2, BlockHash, BlockHeaderV2, BlockV2, ChainNameHash, EraEndV2, EraId, ExecutionResult, Motes,
        RewardedSignatures, SignedBlock, StateRootHash, TimeDiff, Timestamp, TransformV2,
    },
};

type Rewards = BTreeMap<PublicKey, Vec<Motes>>;

/// All that is decided about a block before it runs.
pub(super) struct Proposal<'a> {
    context: Context<'a>,
    state: ChainState,
    /// How that differs from the parent's state.
    written: Changes,
    parent_seed: Digest,
    last_switch_block_hash: Option<BlockHash>,
    /// In the order of their lanes.
    transactions: Vec<Waiting>,
    rewarded_signatures: Vec<RewardedSignatures>,
    /// The era's rewards, if this block ends it.
    rewards: Option<Rewards>,
}

impl<'a> Proposal<'a> {
    /// Block 0 is an era by itself, which the system proposes.
    pub(super) fn genesis(rules: &'a Rules, written: Changes, timestamp: Timestamp) -> Result<Self> {
        let state = ChainState::default().with(&written)?;
        let (parent_hash, gas_price) = (BlockHash::new([0; 32]), rules.spec.vacancy_config.min_gas_price);
        Ok(Self {
            context: Context {
                rules,
                parent_hash,
                parent_state: StateRootHash::new(state.root()?.value()),
                height: 0,
                timestamp,
                era_id: EraId::new(0),
                proposer: PublicKey::SYSTEM,
                gas_price,
            },
            state,
            written,
            parent_seed: Digest::new([0; 32]),
            last_switch_block_hash: None,
            transactions: Vec::new(),
            rewarded_signatures: Vec::new(),
            rewards: Some(Rewards::new()),
        })
    }

    /// The block after the tip. It ends its era when that is due, or if `ends_era`.
    pub(super) fn next(
        setup: &'a Setup,
        ledger: &Ledger,
        timestamp: Timestamp,
        transactions: Vec<Waiting>,
        ends_era: bool,
    ) -> Result<Self> {
        let (rules, proposer, tip) = (&*setup.rules, setup.proposer(), ledger.tip());
        let Block::V2(parent) = tip.block() else { return Err(fault("a local chain has a 1.x block").into()) };
        let era_end = parent.header.era_end.as_ref();
        let mut proposal = Self {
            context: Context {
                rules,
                parent_hash: parent.hash,
                parent_state: parent.header.state_root_hash,
                height: parent.header.height + 1,
                timestamp,
                era_id: EraId::new(parent.header.era_id.value() + u64::from(era_end.is_some())),
                proposer,
                gas_price: era_end.map_or(parent.header.current_gas_price, |end| end.next_era_gas_price),
            },
            state: tip.latest_state(),
            written: Changes::new(),
            parent_seed: parent.header.accumulated_seed,
            last_switch_block_hash: ledger.last_switch_block_hash(),
            transactions,
            rewarded_signatures: Vec::new(),
            rewards: None,
        };
        if setup.upstream.is_some() {
            // No real validator signs a fork's blocks, so none earns anything. Its auction reads every bid, so it waits to be asked.
            proposal.rewards = ends_era.then(Rewards::new);
            return Ok(proposal);
        }
        proposal.rewarded_signatures = rewarded_signatures(ledger, rules.spec.core_config.signature_rewards_max_delay);
        if ends_era || proposal.is_due_to_end_its_era(ledger) {
            proposal.rewards = Some(super::rewards::of_era(rules, ledger, proposer, &proposal.rewarded_signatures)?);
        }
        Ok(proposal)
    }

    fn is_due_to_end_its_era(&self, ledger: &Ledger) -> bool {
        let Context { rules, height, timestamp, .. } = self.context;
        let core = &rules.spec.core_config;
        ledger.switch_block(ledger.last_ended_era()).map(|switch| switch.block()).is_some_and(|switch| {
            height - switch.height() >= core.minimum_era_height
                && timestamp.since(switch.timestamp()) >= TimeDiff::from_millis(core.era_duration.millis())
        })
    }

    /// Changes the state that the block begins from.
    pub(super) fn edit(mut self, changes: impl FnOnce(&ChainState) -> Result<Changes>) -> Result<Self> {
        self.write(changes(&self.state)?)?;
        Ok(self)
    }

    fn write(&mut self, mut changes: Changes) -> Result<()> {
        self.state = self.state.with(&changes)?;
        self.written.append(&mut changes);
        Ok(())
    }

    /// Runs and signs it.
    pub(super) fn seal(mut self, validator: &SecretKey) -> Result<Sealed> {
        let scratch = Scratch::new(Arc::new(self.state.clone()), self.context.rules.has_entities());
        let (executed, closing, total_supply) = scratch.run(|state| {
            self.context.open_block(state)?;
            let run = |waiting: &Waiting| execute(&self.context, state, &waiting.job(state)?);
            let executed = self.transactions.iter().map(run).collect::<Result<Vec<_>, _>>()?;
            write_checksums(state, &self.transactions, &executed)?;
            let closing = self.rewards.clone().map(|rewards| end_era(&self.context, state, rewards)).transpose()?;
            match state.total_supply(TotalSupplyRequest::new(ROOT, self.context.rules.version())) {
                TotalSupplyResult::Success { total_supply } => Ok((executed, closing, from_engine(&total_supply)?)),
                failure => Err(fault(format_args!("{failure:?}")).into()),
            }
        })?;
        self.write(scratch.take_changes())?;
        let (era_end, step) = closing.unzip();
        let block = self.block(StateRootHash::new(self.state.root()?.value()), era_end)?;
        let signed = sign(block, validator, &self.context.rules.ours.name)?;
        let (results, messages): (Vec<_>, _) =
            executed.into_iter().map(|ran| (ExecutionResult::V2(Box::new(ran.result)), ran.messages)).unzip();
        Ok(Sealed {
            stored: Arc::new(StoredBlock::new(signed, self.state, &results, total_supply)?),
            written: self.written,
            transactions: self.transactions.into_iter().map(|waiting| waiting.transaction).collect(),
            messages,
            step,
            expired: Vec::new(),
        })
    }

    fn block(&self, state_root_hash: StateRootHash, era_end: Option<EraEndV2>) -> Result<Block> {
        let context = &self.context;
        let mut body =
            BlockBodyV2 { transactions: BTreeMap::new(), rewarded_signatures: self.rewarded_signatures.clone() };
        for waiting in &self.transactions {
            body.transactions.entry(waiting.lane).or_default().push(waiting.transaction.hash());
        }
        body.transactions.values_mut().for_each(Vec::shrink_to_fit);
        let header = BlockHeaderV2 {
            parent_hash: context.parent_hash,
            state_root_hash,
            body_hash: Digest::of_encoded(&body)?,
            random_bit: false,
            accumulated_seed: Digest::of_parts(&[self.parent_seed.as_ref(), &[0]]),
            era_end,
            timestamp: context.timestamp,
            era_id: context.era_id,
            height: context.height,
            protocol_version: context.rules.ours.protocol_version,
            proposer: context.proposer,
            current_gas_price: context.gas_price,
            last_switch_block_hash: self.last_switch_block_hash,
        };
        Ok(Block::V2(BlockV2 { hash: BlockHash::new(*Digest::of_encoded(&header)?.as_bytes()), header, body }))
    }
}

fn sign(block: Block, validator: &SecretKey, chain_name: &str) -> Result<SignedBlock> {
    let key = validator.public_key();
    let covered = (block.hash(), block.height(), block.era_id());
    let signature = validator.sign((covered, ChainNameHash::of(chain_name)).to_bytes()?);
    Ok(SignedBlock { block, proofs: BTreeMap::from([(key, signature)]) })
}

/// The checksums by which a block's state proves its approvals and results.
fn write_checksums(state: &Scratch, transactions: &[Waiting], executed: &[Executed]) -> Result<()> {
    let id = |waiting: &Waiting| Ok(to_engine::<cs::Transaction>(&*waiting.transaction)?.compute_id());
    let ids = transactions.iter().map(id).collect::<Result<Vec<_>, EngineError>>()?;
    let results = executed.iter().map(|executed| ExecutionResult::V2(Box::new(executed.result.clone())));
    let results = results.collect::<Vec<_>>().to_bytes()?;

    let mut registry = cs::ChecksumRegistry::new();
    registry.insert("approvals_checksum", cs::Digest::hash(cs::bytesrepr::ToBytes::to_bytes(&ids).map_err(fault)?));
    registry.insert("execution_results_checksum", cs::Digest::hash_into_chunks_if_necessary(&results));
    state.write(cs::Key::ChecksumRegistry, cs::CLValue::from_t(registry).map_err(fault)?.into());
    Ok(())
}

/// Each block publishes its parent's signature, so those of earlier blocks are already rewarded.
fn rewarded_signatures(ledger: &Ledger, max_delay: u64) -> Vec<RewardedSignatures> {
    let earlier = ledger.blocks_from(0).iter().rev().take(max_delay as usize).enumerate();
    let marks = |(distance, sealed): (usize, &Arc<StoredBlock>)| {
        let elected_by = ledger.switch_block(sealed.block().era_id().value().saturating_sub(1));
        let validators =
            elected_by.and_then(|switch| switch.block().era_end()).map(|end| end.next_era_validator_weights().keys());
        let is_signed_by = |key| sealed.proofs.iter().any(|(signer, _)| signer == key);
        validators.into_iter().flatten().map(|key| distance == 0 && is_signed_by(key)).collect()
    };
    earlier.map(marks).collect()
}

/// Pays out the era and runs its auction, whose effects it also gives.
fn end_era(
    context: &Context<'_>,
    state: &Scratch,
    rewards: Rewards,
) -> Result<(EraEndV2, Vec<TransformV2>), EngineError> {
    let (config, version, time) = (&context.rules.native, context.rules.version(), context.time());
    if let FeeResult::Failure(error) = state.distribute_fees(FeeRequest::new(config.clone(), ROOT, version, time)) {
        return Err(fault(error));
    }
    let request = BlockRewardsRequest::new(config.clone(), ROOT, version, time, to_engine(&rewards)?);
    if let BlockRewardsResult::Failure(error) = state.distribute_block_rewards(request) {
        return Err(fault(error));
    }
    let next_era = cs::EraId::new(context.era_id.value() + 1);
    let effects = match state.step(StepRequest::new(
        config.clone(),
        ROOT,
        version,
        Vec::new(),
        Vec::new(),
        next_era,
        time.value(),
    )) {
        StepResult::Success { effects, .. } => effects,
        failure => return Err(fault(format_args!("the auction failed: {failure:?}"))),
    };
    let weights = match state.era_validators(EraValidatorsRequest::new(ROOT)) {
        EraValidatorsResult::Success { mut era_validators } => era_validators.remove(&next_era),
        _ => None,
    };
    let era_end = EraEndV2 {
        equivocators: Vec::new(),
        inactive_validators: Vec::new(),
        next_era_validator_weights: from_engine(&weights.ok_or_else(|| fault("the next era has no validators"))?)?,
        rewards,
        next_era_gas_price: context.gas_price,
    };
    Ok((era_end, from_engine(&effects)?))
}
