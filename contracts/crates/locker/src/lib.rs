//! An Odra factory of lockers. Each locker belongs to a club, and passes some calls on to it.

#![no_std]

extern crate alloc;

use odra::{prelude::*, ContractRef};

/// How a locker stands.
#[odra::odra_type]
pub enum Door {
    Shut,
    Open,
}

#[odra::odra_error]
pub enum Error {
    /// The locker has no club.
    NoClub = 1,
    /// That is not the locker's code.
    WrongCode = 3,
}

#[odra::event]
pub struct Moved {
    pub door: Door,
}

#[odra::external_contract]
pub trait Club {
    fn vote(&mut self, id: u32, in_favour: bool);
}

#[odra::module(factory = on, events = [Moved], errors = Error)]
pub struct Locker {
    club: Var<Address>,
    code: Var<u32>,
}

#[odra::module(factory = on)]
impl Locker {
    /// Gives the locker its club and its code.
    pub fn init(&mut self, club: Address, code: u32) {
        self.club.set(club);
        self.code.set(code);
    }

    /// Opens the locker.
    pub fn open(&mut self, code: u32) -> Door {
        if self.code.get() != Some(code) {
            self.env().revert(Error::WrongCode);
        }
        self.env().emit_event(Moved { door: Door::Open });
        Door::Open
    }

    /// Votes in its club for a proposal.
    pub fn support(&mut self, id: u32) {
        ClubContractRef::new(self.env(), self.club()).vote(id, true);
    }

    /// The club that it belongs to.
    pub fn club(&self) -> Address {
        self.club.get_or_revert_with(Error::NoClub)
    }
}
