//! What the parts of one run share.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Display,
    ops::Range,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use tokio::time::Instant;

use super::{
    database::Server,
    entries::{PAYERS, Planned},
    faults::Fault,
    support::model_chain::{BLOCK_TIME, ModelChain},
};
use crate::{
    crypto::{Algorithm, PublicKey, SecretKey},
    types::{Motes, TimeDiff, Timestamp, TransactionHash},
};

pub(super) const CHAIN_NAME: &str = "model";
/// When the faults begin. It is in the past, so that nothing can depend on this machine's clock.
const START: Timestamp = Timestamp::from_millis(1_750_000_000_000);
pub(super) const EARLIER_BLOCKS: u64 = 5;
pub(super) const DAILY_LIMIT: Motes = Motes::new(7_000_000_000);
pub(super) const PLENTY: Motes = Motes::new(1_000_000_000_000);

pub(super) struct World {
    pub(super) faults: Vec<Fault>,
    pub(super) chain: ModelChain,
    pub(super) other_chain: ModelChain,
    pub(super) database: Server,
    pub(super) payers: [SecretKey; PAYERS],
    pub(super) stranger: SecretKey,
    pub(super) entries: u64,
    pub(super) planned: Vec<Planned>,
    pub(super) clock: Clock,
    state: Mutex<State>,
}

#[derive(Clone, Copy)]
pub(super) struct Clock(Instant);

pub(super) struct State {
    pub(super) random: fastrand::Rng,
    pub(super) has_tables: bool,
    pub(super) have_faults_stopped: bool,
    /// The entries that a person was told are cancelled, and so has refunded.
    pub(super) refunded: BTreeSet<u64>,
    /// The transactions that a restore took off the record.
    pub(super) forgotten: BTreeSet<TransactionHash>,
    /// Each entry's status and transaction after the last step, and how many outcomes it should have had.
    pub(super) observed: BTreeMap<u64, (String, Option<TransactionHash>, usize)>,
    pub(super) failure: Option<String>,
    pub(super) reached: BTreeSet<&'static str>,
    pub(super) log: Vec<String>,
}

impl Clock {
    pub(super) fn now(self) -> Timestamp {
        START.saturating_add(self.0.elapsed().into())
    }
}

impl World {
    pub(super) fn new(seed: u64) -> Arc<Self> {
        Self::without(seed, &[])
    }

    pub(super) fn without(seed: u64, left_out: &[Fault]) -> Arc<Self> {
        let mut random = fastrand::Rng::with_seed(seed);
        // The client's jitter comes from this.
        fastrand::seed(random.u64(..));
        let mut faults = Fault::choose(&mut random);
        faults.retain(|fault| !left_out.contains(fault));
        let key = |byte| SecretKey::new(Algorithm::Ed25519, &[byte; 32]).unwrap();
        let (payers, stranger, planned) = ([1, 3, 4, 5].map(key), key(2), Planned::choose(&mut random, &faults));
        let funds =
            if faults.contains(&Fault::ShortAccount) { Motes::new(random.u128(..9_000_000_000)) } else { PLENTY };
        let chain = |name, lineage, funds, blocks| {
            let genesis = START.saturating_sub(TimeDiff::from_millis(BLOCK_TIME.millis() * blocks));
            let mut funded = Vec::from_iter(payers.iter().map(|payer| (payer.public_key().into(), funds)));
            funded.push((stranger.public_key().into(), PLENTY));
            let chain = ModelChain::new(name, lineage, genesis, &funded);
            chain.advance(blocks);
            chain
        };
        // The manual says that a node which lacks the blocks on record is judged by its name alone.
        let other_name = if random.bool() && !faults.contains(&Fault::HistoryHoles) { CHAIN_NAME } else { "other" };
        let clock = Clock(Instant::now());
        Arc::new(Self {
            chain: chain(CHAIN_NAME, 0, funds, EARLIER_BLOCKS),
            other_chain: chain(other_name, 1, PLENTY, EARLIER_BLOCKS + random.u64(..4)),
            database: Server::new(clock, random.u8(..4) == 0),
            entries: planned.len() as u64,
            planned,
            faults,
            payers,
            stranger,
            clock,
            state: Mutex::new(State {
                random,
                has_tables: false,
                have_faults_stopped: true,
                refunded: BTreeSet::new(),
                forgotten: BTreeSet::new(),
                observed: BTreeMap::new(),
                failure: None,
                reached: BTreeSet::new(),
                log: Vec::new(),
            }),
        })
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(super) fn payer(&self, index: usize) -> PublicKey {
        self.payers[index].public_key()
    }

    pub(super) fn has(&self, fault: Fault) -> bool {
        self.faults.contains(&fault)
    }

    /// Whether this fault happens now, which it does once in `one_in` times while it is on.
    pub(super) fn strikes(&self, fault: Fault, one_in: u64) -> bool {
        self.has(fault) && !self.state().have_faults_stopped && self.pick(0..one_in) == 0
    }

    pub(super) fn pick(&self, range: Range<u64>) -> u64 {
        self.state().random.u64(range)
    }

    pub(super) fn span(&self, millis: Range<u64>) -> Duration {
        Duration::from_millis(self.pick(millis))
    }

    pub(super) fn log(&self, what: impl Display) {
        let line = format!("{:>7} ms  {what}", self.clock.0.elapsed().as_millis());
        self.state().log.push(line);
    }

    pub(super) fn reach(&self, situation: &'static str) {
        self.state().reached.insert(situation);
    }

    pub(super) fn fail(&self, what: impl Display) {
        self.log(format_args!("FAILURE: {what}"));
        self.state().failure.get_or_insert_with(|| what.to_string());
    }
}
