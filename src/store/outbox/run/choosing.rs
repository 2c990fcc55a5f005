//! The part of a step that decides whose turn it is.

use std::{
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use tokio::time::{self, Instant};

use super::{Next, POLL_WHILE_PAUSED, Run};
use crate::{
    Result,
    codec::printable,
    crypto::PublicKey,
    store::outbox::{
        Drained, EntryCause, EntryStatus,
        contents::payer_in,
        queue::{Listed, QueuedEntry, Snapshot},
        transitions,
    },
};

const ENTRIES_IN_A_PLAN: usize = 100;
const PAGE: usize = 500;
/// How long an answer of the source of signers is kept, and how long one is waited for.
const SOURCE_IS_FRESH: Duration = Duration::from_secs(10);

enum Turn {
    /// This worker would pay it from this account.
    Payer(PublicKey),
    Unreadable(String),
    NoSigner(PublicKey),
    AnotherWorkers,
}

/// What a reading of the queue found, apart from entries to sign.
#[derive(Default)]
struct Findings {
    unsendable: Vec<(String, String)>,
    waiting_in_vain: Vec<(String, String)>,
    /// The first entry of each payer.
    without_a_signer: BTreeMap<PublicKey, String>,
    /// Checking a key takes far longer than reading a row.
    payers: HashMap<String, Result<PublicKey, String>>,
}

impl Run<'_> {
    /// The oldest entries that this worker could sign now. It sets aside those on the way that nobody ever could.
    pub(super) async fn entries_to_sign(&mut self, snapshot: &Snapshot) -> Result<Vec<QueuedEntry>> {
        self.delays.drop_those_that_are_over(&snapshot.in_flight_by_payer());
        let in_flight = snapshot.in_flight().count();
        let is_unchanged =
            |(then, at): &(_, Instant)| *then == (snapshot.version, in_flight) && at.elapsed() < POLL_WHILE_PAUSED;
        if snapshot.is_recovering
            || self.blocked.as_ref().is_some_and(is_unchanged)
            || Instant::now() < self.next_search
        {
            return Ok(Vec::new());
        }
        self.served.retain(|_, (_, asked_at)| asked_at.elapsed() < SOURCE_IS_FRESH);
        let (room, mut findings) =
            (self.config.max_in_flight.saturating_sub(in_flight).min(ENTRIES_IN_A_PLAN), Findings::default());
        let chosen = self.choose(room, &mut findings).await?;

        let mut queued = self.queue.queued(&chosen).await?;
        let unreadable = queued.extract_if(.., |entry| entry.tx.mistake().is_some());
        findings.unsendable.extend(unreadable.filter_map(|entry| Some((entry.key, entry.tx.mistake()?.to_string()))));
        self.set_aside(&findings.unsendable, EntryCause::CannotBeSent).await?;
        self.set_aside(&findings.waiting_in_vain, EntryCause::WaitsInVain).await?;
        let note = |(payer, key)| (key, EntryCause::NoSigner, format!("a worker has no signer for {payer}"));
        self.queue.note_waits(findings.without_a_signer.into_iter().map(note).collect()).await?;
        Ok(queued)
    }

    /// The positions of up to `room` entries, each with its payer.
    async fn choose(&mut self, room: usize, findings: &mut Findings) -> Result<BTreeMap<u64, PublicKey>> {
        let (mut chosen, mut position, mut page_size, began) = (BTreeMap::new(), 0, room, Instant::now());
        while chosen.len() < room {
            let page = self.queue.list(position, page_size, false).await?;
            let is_last = page.len() < page_size;
            for entry in page {
                position = entry.position;
                if chosen.len() < room
                    && let Some(payer) = self.payer_if_ready(entry, findings).await?
                {
                    chosen.insert(position, payer);
                }
            }
            if is_last {
                break;
            }
            page_size = PAGE;
        }
        if chosen.is_empty() && page_size == PAGE {
            self.next_search = Instant::now() + (5 * began.elapsed()).min(POLL_WHILE_PAUSED);
        }
        Ok(chosen)
    }

    async fn payer_if_ready(&mut self, entry: Listed, findings: &mut Findings) -> Result<Option<PublicKey>> {
        if transitions::set_aside_if_misread(&self.outbox.database, entry.position, &entry.key).await? {
            return Ok(None);
        }
        match (self.turn_of(&entry, findings).await, entry.after) {
            (Turn::Unreadable(reason), _) => findings.unsendable.push((entry.key, reason)),
            (Turn::NoSigner(payer), _) => _ = findings.without_a_signer.entry(payer).or_insert(entry.key),
            (Turn::Payer(_), Some((after, Some(EntryStatus::Cancelled)))) => {
                let reason = format!("it waits for \"{}\", which was cancelled", printable(&after));
                findings.waiting_in_vain.push((entry.key, reason));
            }
            (Turn::Payer(payer), None | Some((_, Some(EntryStatus::Paid)))) => {
                return Ok(Some(payer).filter(|payer| !self.delays.includes(&entry.key, *payer)));
            }
            (Turn::Payer(_) | Turn::AnotherWorkers, _) => {}
        }
        Ok(None)
    }

    async fn turn_of(&mut self, entry: &Listed, findings: &mut Findings) -> Turn {
        if !self.config.is_in_scope(&entry.key) {
            return Turn::AnotherWorkers;
        }
        let Some(text) = &entry.payer else {
            return self.config.default_payer.map_or(Turn::AnotherWorkers, Turn::Payer);
        };
        let payer = match findings.payers.entry(text.clone()).or_insert_with(|| payer_in(text)) {
            Ok(payer) => *payer,
            Err(reason) => return Turn::Unreadable(format!("the entry cannot be read: {reason}")),
        };
        if self.config.default_payer == Some(payer) {
            return Turn::Payer(payer);
        }
        if !self.config.has_a_source {
            return Turn::AnotherWorkers;
        }
        match self.served.get(&payer) {
            Some((true, _)) => Turn::Payer(payer),
            Some((false, _)) => Turn::AnotherWorkers,
            None => {
                // A source that fails will say why when it is asked to sign.
                let answer = time::timeout(SOURCE_IS_FRESH, self.signers.signers_for(payer)).await;
                let is_served = !matches!(answer, Ok(Ok(signers)) if signers.is_empty());
                self.served.insert(payer, (is_served, Instant::now()));
                if is_served { Turn::Payer(payer) } else { Turn::NoSigner(payer) }
            }
        }
    }

    /// Ends a drain unless one of this worker's entries can still move without a person.
    pub(super) async fn stop_if_nothing_can_move(&mut self, snapshot: &Snapshot) -> Result<Next> {
        let (in_flight, mut findings) = (snapshot.in_flight_by_payer(), Findings::default());
        let (mut position, mut page_size, mut first_pause) = (0, 1, None);
        loop {
            let page = self.queue.list(position, page_size, true).await?;
            let is_last = page.len() < page_size;
            for entry in page {
                position = entry.position;
                let payer = match self.turn_of(&entry, &mut findings).await {
                    Turn::Payer(payer) if !entry.is_in_flight => payer,
                    Turn::Payer(_) | Turn::Unreadable(_) => return Ok(Next::Wait),
                    Turn::NoSigner(_) | Turn::AnotherWorkers => continue,
                };
                let pause = match entry.after {
                    Some((_, Some(EntryStatus::Sent | EntryStatus::Cancelled))) => return Ok(Next::Wait),
                    Some((after, status)) if status != Some(EntryStatus::Paid) => {
                        Drained::Waiting { key: entry.key, after }
                    }
                    _ => match self.delays.pause_of(&entry.key, payer) {
                        Some(pause) if !in_flight.contains_key(&payer) => pause.clone(),
                        _ => return Ok(Next::Wait),
                    },
                };
                // An entry that waits for another is the less telling of two causes.
                if first_pause.as_ref().is_none_or(|first| is_for_an_entry(first) && !is_for_an_entry(&pause)) {
                    first_pause = Some(pause);
                }
            }
            if is_last {
                break;
            }
            page_size = PAGE;
        }
        Ok(match first_pause {
            Some(_) if self.delays.look_again() => Next::GoOn,
            pause => Next::Stop(pause.unwrap_or(Drained::Settled)),
        })
    }
}

fn is_for_an_entry(pause: &Drained) -> bool {
    matches!(pause, Drained::Waiting { .. })
}
