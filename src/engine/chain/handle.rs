use std::{
    collections::BTreeSet,
    fmt,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use super::{
    Refusal, Snapshot, accept,
    change::{Change, History, Sealed},
    events::EventLog,
    genesis::well_known_key,
    ledger::{Ledger, Waiting},
    log::Logs,
    producer::Proposal,
    selection::{Selection, select},
    setup::Setup,
    state::ChainState,
};
use crate::{
    Error, Result,
    builder::{Recipient, Tx},
    crypto::{AccountHash, Algorithm, PublicKey, SecretKey},
    engine::{EngineError, rules::Rules, scratch::Changes},
    lock::lock,
    rpc::{Body, ErrorCode, TransportError},
    types::{Block, Chainspec, Motes, TimeDiff, Timestamp, Transaction, TransactionHash},
};

pub(super) const ACCOUNTS: usize = 10;
const MILLISECOND: TimeDiff = TimeDiff::from_millis(1);

/// A Casper 2.x chain in this process, for tests. Clones are the same chain.
///
/// It runs transactions on the network's own engine, and refuses and charges as a node does.
/// [`client`](Self::client) is an ordinary [`Client`](crate::Client) of it. By default each transaction gets a
/// block at once. Its other methods block while they run, which takes milliseconds.
///
/// ```
/// use casper_sdk::{engine::LocalChain, prelude::*};
///
/// # #[tokio::main] async fn main() -> casper_sdk::Result<()> {
/// let chain = LocalChain::new()?;
/// let alice = SecretKey::generate(Algorithm::Ed25519)?.public_key();
/// chain.fund(alice, Motes::from_cspr("100")?)?;
///
/// let balance = chain.client().balance(alice).await?;
/// assert_eq!(balance.map(|balance| balance.total), Some(Motes::from_cspr("100")?));
/// # Ok(()) }
/// ```
///
/// It keeps every block in memory, and [by default](super::LocalChainBuilder::keep_states) every state. Its keys
/// are the same everywhere, so never send anything of value to them.
#[derive(Clone)]
pub struct LocalChain(
    pub(super) Arc<Shared>,
    #[cfg(feature = "database")]
    #[expect(dead_code, reason = "it acts when it is dropped")]
    pub(super) Option<Arc<super::saved::Claim>>,
);

pub(super) struct Shared {
    pub(super) setup: Arc<Setup>,
    ledger: Mutex<Ledger>,
    /// Held while the chain changes, so that `ledger` need not be, and reads go on meanwhile.
    pub(super) history: Mutex<History>,
    pub(super) impersonated: Mutex<BTreeSet<AccountHash>>,
    /// The snapshots that were taken through JSON-RPC.
    pub(super) snapshots: Mutex<Vec<Snapshot>>,
    pub(super) events: EventLog,
    /// It is made when the first log is asked for.
    pub(super) logs: OnceLock<Logs>,
    pub(super) last_timestamp_given: AtomicU64,
}

pub(super) fn account_key(index: usize) -> SecretKey {
    well_known_key(
        &format!("account {index}"),
        if index.is_multiple_of(2) { Algorithm::Ed25519 } else { Algorithm::Secp256k1 },
    )
}

impl LocalChain {
    /// The rules of [`new`](Self::new): mainnet's prices, lanes and limits on transactions, but short eras,
    /// no sustain fund and a larger minimum bid. Edit its [`toml`](Chainspec::toml) to try others.
    pub fn default_chainspec() -> Result<Chainspec> {
        Ok(Rules::standard()?.ours.clone())
    }

    /// Mainnet's rules as of 2.2.0, under the name `casper-local`.
    pub fn mainnet_chainspec() -> Result<Chainspec> {
        Ok(crate::engine::rules::mainnet_chainspec()?)
    }

    /// A well-known key. Those from 0 to 9 start with 1,000,000 CSPR each, and any other with no
    /// account. Even ones are Ed25519, and odd ones secp256k1.
    pub fn key(&self, index: usize) -> SecretKey {
        account_key(index)
    }

    /// The ten funded keys.
    pub fn keys(&self) -> Vec<SecretKey> {
        (0..ACCOUNTS).map(account_key).collect()
    }

    /// The validator that makes every block, and that accounts can delegate to. On a fork it is one of the real chain's.
    pub fn validator(&self) -> PublicKey {
        self.setup().proposer()
    }

    /// The latest block.
    pub fn tip(&self) -> Block {
        self.ledger().tip().block().clone()
    }

    /// The chain's time.
    pub fn now(&self) -> Timestamp {
        self.ledger().now()
    }

    /// Sends CSPR from a faucet of 5 billion, and makes the block for it. It is a real transfer,
    /// so the chain's minimum applies.
    pub fn fund(&self, to: impl Into<Recipient>, amount: Motes) -> Result<()> {
        let Setup { rules, faucet, .. } = self.setup();
        let mut transfer =
            Tx::transfer(to, amount).timestamp(self.unique_timestamp()).build(&rules.network, faucet.public_key())?;
        transfer.add_approval(faucet.public_key(), faucet.sign(transfer.bytes_to_sign()?))?;
        let (hash, failed) =
            (transfer.hash(), |reason: &str| EngineError::Invalid(format!("the faucet's transfer failed: {reason}")));
        self.submit(transfer)?.map_err(|Refusal(reason)| failed(&reason))?;
        loop {
            let status = self.ledger().transaction(&hash);
            match status.and_then(|status| status.executed) {
                Some((block, place)) => {
                    return block.result(place)?.error_message().map_or(Ok(()), |reason| Err(failed(reason).into()));
                }
                None if self.ledger().is_waiting(&hash) => self.advance_blocks(1)?,
                None => return Err(failed("it expired").into()),
            }
        }
    }

    /// Makes this many blocks, with whatever transactions are waiting. They take no time beyond
    /// a millisecond each.
    pub fn advance_blocks(&self, count: u64) -> Result<()> {
        (0..count).try_for_each(|_| self.make_block(&mut lock(&self.0.history), false))
    }

    /// Ends this many eras, with one block each: rewards are paid, the auction runs, and unbonded
    /// stake moves closer to its return. It takes no time; an era also ends by itself when it is due.
    pub fn advance_eras(&self, count: u64) -> Result<()> {
        (0..count).try_for_each(|_| self.make_block(&mut lock(&self.0.history), true))
    }

    /// Moves the clock forward and makes a block, so that contracts see the new time.
    pub fn advance_time(&self, span: impl Into<TimeDiff>) -> Result<()> {
        let mut history = lock(&self.0.history);
        self.move_clock(&mut history, self.now().saturating_add(span.into()))?;
        self.make_block(&mut history, false)
    }

    /// Moves the clock forward to `time`, and makes no block. It never moves back.
    pub fn set_time(&self, time: Timestamp) {
        Self::log_a_failure(self.move_clock(&mut lock(&self.0.history), time));
    }

    fn move_clock(&self, history: &mut History, time: Timestamp) -> Result<()> {
        let before = self.ledger().clock;
        let mut after = before;
        after.advance_to(time);
        if after == before { Ok(()) } else { self.commit(history, Change::ClockMoved(after)) }
    }

    pub(super) fn start(setup: Arc<Setup>, ledger: Ledger, event_buffer: usize) -> Self {
        Self::unclaimed(Arc::new(Shared {
            setup,
            ledger: Mutex::new(ledger),
            history: Mutex::default(),
            impersonated: Mutex::default(),
            snapshots: Mutex::default(),
            events: EventLog::new(event_buffer),
            logs: OnceLock::new(),
            last_timestamp_given: AtomicU64::new(0),
        }))
    }

    fn unclaimed(shared: Arc<Shared>) -> Self {
        Self(
            shared,
            #[cfg(feature = "database")]
            None,
        )
    }

    /// The same chain, for a task that ends only some time after its owner is dropped. It does not keep the folder open.
    pub(crate) fn for_a_task(&self) -> Self {
        Self::unclaimed(self.0.clone())
    }

    pub(in crate::engine) fn setup(&self) -> &Setup {
        &self.0.setup
    }

    pub(in crate::engine) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        lock(&self.0.ledger)
    }

    pub(in crate::engine) fn subscribe(&self, start_from: Option<u32>) -> Result<Body, TransportError> {
        self.0.events.subscribe(start_from, self.setup().rules.ours.protocol_version).map(Body::from_stream)
    }

    /// Takes a transaction as a node would. One that it already has is taken again, and not run again.
    pub(in crate::engine) fn submit(&self, transaction: Transaction) -> Result<Result<(), Refusal>> {
        let mut history = lock(&self.0.history);
        let (tip, now) = {
            let ledger = self.ledger();
            (ledger.tip().clone(), ledger.now())
        };
        let sender = transaction.initiator().and_then(|initiator| initiator.account_hash());
        let is_impersonated = sender.is_some_and(|sender| lock(&self.0.impersonated).contains(&sender));
        let waiting = match accept::check(transaction, is_impersonated, &self.setup().rules, &tip, now)? {
            Ok(waiting) => waiting,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let transaction = waiting.transaction.clone();
        if self.ledger().transaction(&transaction.hash()).is_none() {
            self.commit(&mut history, Change::Accepted(waiting))?;
        }
        self.make_its_block(&mut history, &transaction).map(Ok)
    }

    /// It may still be waiting from an earlier try, whose block failed or was cut short by a kill.
    pub(super) fn make_its_block(&self, history: &mut History, transaction: &Transaction) -> Result<()> {
        if !self.setup().block_per_transaction || !self.ledger().is_waiting(&transaction.hash()) {
            return Ok(());
        }
        // It may be up to the leeway ahead, and no later block would come for it.
        self.move_clock(history, transaction.timestamp().unwrap_or_else(|| self.now()))?;
        self.make_block(history, false)
    }

    fn make_block(&self, history: &mut History, ends_era: bool) -> Result<()> {
        let setup = self.setup();
        let ledger = self.ledger();
        let time = next_block_time(&ledger);
        let Selection { included, expired } = select(&ledger.waiting, &setup.rules, time);
        let (tried, expired) = (hashes(&included), hashes(&expired));
        let proposal = Proposal::next(setup, &ledger, time, included, ends_era)?;
        drop(ledger);

        match proposal.seal(&setup.validator) {
            Ok(sealed) => self.commit(history, Change::Sealed(Sealed { expired, ..sealed })),
            Err(error) if ends_era && is_a_refused_listing(&error) => {
                let reason =
                    "an era's end reads every bid, and the real node does not set `allow_request_get_all_values`";
                Err(EngineError::Unsupported(reason.into()).into())
            }
            // A transaction that can never run must not be tried again in every later block.
            Err(error) if !ends_era && will_recur(&error) => {
                self.commit(history, Change::Dropped([tried, expired].concat()))?;
                Err(error)
            }
            Err(error) => Err(error),
        }
    }

    /// Makes a block with no transactions, on a state that has these changes.
    pub(super) fn make_edited_block(&self, changes: impl FnOnce(&ChainState) -> Result<Changes>) -> Result<()> {
        let mut history = lock(&self.0.history);
        let ledger = self.ledger();
        let proposal = Proposal::next(self.setup(), &ledger, next_block_time(&ledger), Vec::new(), false)?;
        drop(ledger);

        let sealed = proposal.edit(changes)?.seal(&self.setup().validator)?;
        self.commit(&mut history, Change::Sealed(sealed))
    }

    /// Two equal transactions at one time would be one, and the clock may be stopped. So this
    /// counts up from a little before now.
    pub(in crate::engine) fn unique_timestamp(&self) -> Timestamp {
        let now = self.now().millis();
        let earliest = now.saturating_sub(10_000);
        let after = |last: u64| if (earliest..now + 1000).contains(&last) { last + 1 } else { earliest };
        let (Ok(last) | Err(last)) =
            self.0.last_timestamp_given.fetch_update(Relaxed, Relaxed, |last| Some(after(last)));
        Timestamp::from_millis(after(last))
    }
}

fn hashes(transactions: &[Waiting]) -> Vec<TransactionHash> {
    transactions.iter().map(|waiting| waiting.transaction.hash()).collect()
}

fn next_block_time(ledger: &Ledger) -> Timestamp {
    ledger.now().max(ledger.tip().block().timestamp().saturating_add(MILLISECOND))
}

fn is_a_refused_listing(error: &Error) -> bool {
    matches!(error, Error::Rpc(error) if error.code() == Some(ErrorCode::FUNCTION_DISABLED))
}

/// Any other failure is of a fork's read from the real node.
fn will_recur(error: &Error) -> bool {
    is_a_refused_listing(error) || !matches!(error, Error::Rpc(_) | Error::Verify(_))
}

impl fmt::Debug for LocalChain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalChain").field("height", &self.tip().height()).finish_non_exhaustive()
    }
}
