//! The payers and entries that a worker passes over for a while, so that they delay nobody else.

use std::{collections::HashMap, time::Duration};

use tokio::time::Instant;

use super::{Mode, POLL_WHILE_PAUSED};
use crate::{
    crypto::PublicKey,
    store::outbox::{Drained, plan::Wait},
};

/// How long other entries go first, after the signer failed on one without saying why.
const POSTPONEMENT: Duration = Duration::from_secs(30);
/// It is longer than the pause after an error, so that the other payers get a turn.
const REST_FOR_A_SIGNER: Duration = Duration::from_secs(3);
/// Each look at a payer takes a request, so thousands that are short are looked at less often.
const POLL_FOR_EACH_PAYER: Duration = Duration::from_millis(50);

pub(super) struct Delays {
    mode: Mode,
    payers: HashMap<PublicKey, Delay>,
    entries: HashMap<String, Delay>,
    /// Whether a transaction has ended since a pause began. It may have paid the payer that is short.
    may_be_out_of_date: bool,
}

struct Delay {
    until: Instant,
    /// It also ends when this payer has another number of entries in flight.
    in_flight: Option<(PublicKey, usize)>,
    pause: Option<Drained>,
}

impl Delays {
    pub(super) fn new(mode: Mode) -> Self {
        Self { mode, payers: HashMap::new(), entries: HashMap::new(), may_be_out_of_date: false }
    }

    /// `in_flight` counts the payer's entries.
    pub(super) fn add(&mut self, wait: Wait, in_flight: usize) {
        let until = Instant::now() + POLL_WHILE_PAUSED.max(POLL_FOR_EACH_PAYER * self.payers.len() as u32);
        let delay = Delay { until, in_flight: Some((wait.payer, in_flight)), pause: wait.pause };
        if wait.holds_up_its_payer {
            self.payers.insert(wait.payer, delay);
        } else {
            self.entries.insert(wait.key, delay);
        }
    }

    pub(super) fn add_after_a_signers_error(&mut self, key: String, payer: PublicKey, is_retryable: bool) {
        let lasting = |span| Delay { until: Instant::now() + span, in_flight: None, pause: None };
        self.payers.insert(payer, lasting(REST_FOR_A_SIGNER));
        if !is_retryable {
            self.entries.insert(key, lasting(POSTPONEMENT));
        }
    }

    pub(super) fn drop_those_that_are_over(&mut self, in_flight: &HashMap<PublicKey, usize>) {
        let (now, mode) = (Instant::now(), self.mode);
        let goes_on = |delay: &Delay| match delay.in_flight {
            Some((payer, then)) if in_flight.get(&payer).copied().unwrap_or(0) != then => false,
            // A drain must get to the end of the queue, however many payers are short.
            Some((_, 0)) if mode == Mode::Drain => true,
            _ => now < delay.until,
        };
        self.payers.retain(|_, delay| goes_on(delay));
        self.entries.retain(|_, delay| goes_on(delay));
    }

    pub(super) fn includes(&self, key: &str, payer: PublicKey) -> bool {
        self.payers.contains_key(&payer) || self.entries.contains_key(key)
    }

    pub(super) fn pause_of(&self, key: &str, payer: PublicKey) -> Option<&Drained> {
        [self.entries.get(key), self.payers.get(&payer)].into_iter().flatten().find_map(|delay| delay.pause.as_ref())
    }

    pub(super) fn note_that_money_has_moved(&mut self) {
        self.may_be_out_of_date |= !self.payers.is_empty() || !self.entries.is_empty();
    }

    /// Ends the pauses if they may be out of date, and says whether it did.
    pub(super) fn look_again(&mut self) -> bool {
        if self.may_be_out_of_date {
            self.payers.retain(|_, delay| delay.pause.is_none());
            self.entries.retain(|_, delay| delay.pause.is_none());
        }
        std::mem::take(&mut self.may_be_out_of_date)
    }
}
