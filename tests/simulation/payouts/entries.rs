//! The entries of one run: who pays each, what it waits for, and how it is enqueued.

use super::faults::Fault;
use crate::{
    builder::Tx,
    crypto::{AccountHash, PublicKey},
    store::NewEntry,
    types::Motes,
};

/// The key of a row that describes no transaction.
pub(super) const BAD_ROW: u64 = 99;
/// The first is the workers' default one. The last pays only a whole balance.
pub(super) const PAYERS: usize = 4;

/// An entry's number is its key, and the id of its transfers.
pub(super) struct Planned {
    pub(super) number: u64,
    pub(super) payer: Option<usize>,
    pub(super) after: Option<u64>,
    pub(super) whole_balance: bool,
    pub(super) way: Way,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Way {
    Library,
    Statement,
    Columns,
}

impl Planned {
    /// Half of the seeds have one payer and plain entries.
    pub(super) fn choose(random: &mut fastrand::Rng, faults: &[Fault]) -> Vec<Self> {
        let (count, is_plain) = (random.u64(2..=4), random.bool());
        let mut choose_one = |number| {
            if is_plain {
                return Self { number, payer: None, after: None, whole_balance: false, way: Way::Library };
            }
            // The manual says that only the procedure after a restore finds a whole balance that was sent.
            let whole_balance = number == count - 1 && random.u8(..3) == 0 && !faults.contains(&Fault::SilentRestore);
            Self {
                number,
                payer: if whole_balance { Some(PAYERS - 1) } else { random.usize(..PAYERS).checked_sub(1) },
                after: (number > 0 && random.u8(..3) == 0).then(|| random.u64(..number)),
                whole_balance,
                way: [Way::Library, Way::Statement, Way::Columns][random.usize(..3)],
            }
        };
        (0..count).map(&mut choose_one).collect()
    }

    pub(super) fn recipient(&self) -> AccountHash {
        AccountHash::new([self.number as u8 + 10; 32])
    }

    pub(super) fn amount(&self) -> Motes {
        Motes::new(3_000_000_000 + u128::from(self.number))
    }

    pub(super) fn entry(&self, payer: Option<PublicKey>) -> NewEntry {
        let mut entry =
            NewEntry::new(self.number.to_string(), Tx::transfer(self.recipient(), self.amount()).id(self.number));
        if let Some(payer) = payer {
            entry = entry.payer(payer);
        }
        if let Some(after) = self.after {
            entry = entry.after(after.to_string());
        }
        if self.whole_balance { entry.whole_balance() } else { entry }
    }
}
