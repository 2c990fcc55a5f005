use std::{
    fmt,
    sync::{
        Arc, Mutex, MutexGuard, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use super::{
    Refusal, accept,
    events::EventLog,
    genesis::well_known_key,
    ledger::Ledger,
    producer::Proposal,
    selection::{Selection, select},
};
use crate::{
    Result,
    builder::{Recipient, Tx},
    crypto::{Algorithm, PublicKey, SecretKey},
    engine::{EngineError, rules::Rules},
    lock::lock,
    rpc::{Body, TransportError},
    sse::{Event, TransactionExpired},
    types::{Block, Chainspec, Motes, TimeDiff, Timestamp, Transaction},
};

pub(super) const ACCOUNTS: usize = 10;
const MILLISECOND: TimeDiff = TimeDiff::from_millis(1);

/// A Casper 2.x chain in this process, for tests. Clones are the same chain.
///
/// It runs transactions on the network's own engine, and refuses and charges as a node does.
/// [`client`](Self::client) is an ordinary [`Client`](crate::Client) of it. By default each transaction gets a
/// block at once. Its other methods block while they run, which takes milliseconds.
///
/// It keeps every block in memory, and [by default](super::LocalChainBuilder::keep_states) every state. Its keys
/// are the same everywhere, so never send anything of value to them.
#[derive(Clone)]
pub struct LocalChain(Arc<Shared>);

struct Shared {
    setup: Setup,
    ledger: Mutex<Ledger>,
    /// Held while the chain changes, so that `ledger` need not be, and reads go on meanwhile.
    changing: Mutex<()>,
    events: EventLog,
    last_timestamp_given: AtomicU64,
}

pub(in crate::engine) struct Setup {
    pub(in crate::engine) rules: Arc<Rules>,
    pub(in crate::engine) accounts_toml: Option<String>,
    pub(super) validator: SecretKey,
    pub(super) faucet: SecretKey,
    pub(super) block_per_transaction: bool,
}

/// A chain's blocks, state, waiting transactions and clock, for [`LocalChain::revert`].
#[derive(Clone)]
pub struct Snapshot {
    chain: Weak<Shared>,
    ledger: Ledger,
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

    /// The validator that makes every block, and that accounts can delegate to.
    pub fn validator(&self) -> PublicKey {
        self.setup().validator.public_key()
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
                None if self.ledger().waiting.iter().any(|waiting| waiting.transaction.hash() == hash) => {
                    self.advance_blocks(1)?
                }
                None => return Err(failed("it expired").into()),
            }
        }
    }

    /// Makes this many blocks, with whatever transactions are waiting. They take no time beyond
    /// a millisecond each.
    pub fn advance_blocks(&self, count: u64) -> Result<()> {
        (0..count).try_for_each(|_| self.make_block(&lock(&self.0.changing), false))
    }

    /// Ends this many eras, with one block each: rewards are paid, the auction runs, and unbonded
    /// stake moves closer to its return. It takes no time; an era also ends by itself when it is due.
    pub fn advance_eras(&self, count: u64) -> Result<()> {
        (0..count).try_for_each(|_| self.make_block(&lock(&self.0.changing), true))
    }

    /// Moves the clock forward and makes a block, so that contracts see the new time.
    pub fn advance_time(&self, span: impl Into<TimeDiff>) -> Result<()> {
        self.set_time(self.now().saturating_add(span.into()));
        self.advance_blocks(1)
    }

    /// Moves the clock forward to `time`, and makes no block. It never moves back.
    pub fn set_time(&self, time: Timestamp) {
        self.ledger().clock.advance_to(time);
    }

    /// Remembers the chain as it is.
    pub fn snapshot(&self) -> Snapshot {
        let _changing = lock(&self.0.changing);
        Snapshot { chain: Arc::downgrade(&self.0), ledger: self.ledger().clone() }
    }

    /// Returns to a snapshot of this chain, which can be used again. Events that were announced
    /// since are not taken back, and their ids are not reused.
    pub fn revert(&self, snapshot: &Snapshot) -> Result<()> {
        if !snapshot.chain.ptr_eq(&Arc::downgrade(&self.0)) {
            return Err(EngineError::Invalid("that snapshot is of another chain".into()).into());
        }
        let _changing = lock(&self.0.changing);
        *self.ledger() = snapshot.ledger.clone();
        Ok(())
    }

    pub(super) fn start(setup: Setup, ledger: Ledger, event_buffer: usize, genesis_events: Vec<Event>) -> Self {
        let events = EventLog::new(event_buffer);
        events.announce(genesis_events);
        Self(Arc::new(Shared {
            setup,
            ledger: Mutex::new(ledger),
            changing: Mutex::new(()),
            events,
            last_timestamp_given: AtomicU64::new(0),
        }))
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
        let changing = lock(&self.0.changing);
        let (tip, now) = {
            let ledger = self.ledger();
            (ledger.tip().clone(), ledger.now())
        };
        let lane = match accept::check(&transaction, &self.setup().rules, &tip, now) {
            Ok(lane) => lane,
            Err(refusal) => return Ok(Err(refusal)),
        };
        if self.ledger().transaction(&transaction.hash()).is_some() {
            return Ok(Ok(()));
        }
        let begins = transaction.timestamp().unwrap_or(now);
        self.ledger().enqueue(transaction.clone(), lane);
        self.0.events.announce([Event::TransactionAccepted(transaction)]);
        if self.setup().block_per_transaction {
            // It may be up to the leeway ahead, and no later block would come for it.
            self.set_time(begins);
            self.make_block(&changing, false)?;
        }
        Ok(Ok(()))
    }

    fn make_block(&self, _changing: &MutexGuard<'_, ()>, ends_era: bool) -> Result<()> {
        let Setup { rules, validator, .. } = self.setup();
        let mut ledger = self.ledger();
        let time = ledger.now().max(ledger.tip().block().timestamp().saturating_add(MILLISECOND));
        let Selection { included, expired, left } = select(&ledger.waiting, rules, time);
        let proposal = Proposal::next(rules, &ledger, validator.public_key(), time, included, ends_era)?;
        // If the engine fails, what caused it must not be tried again in every later block.
        ledger.waiting = left;
        drop(ledger);

        let (sealed, events) = proposal.seal(validator)?;
        self.ledger().append(sealed);
        let expiries =
            expired.iter().map(|waiting| TransactionExpired { transaction_hash: waiting.transaction.hash() });
        self.0.events.announce(events.into_iter().chain(expiries.map(Event::TransactionExpired)));
        Ok(())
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

impl fmt::Debug for LocalChain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalChain").field("height", &self.tip().height()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("height", &self.ledger.tip().block().height()).finish_non_exhaustive()
    }
}
