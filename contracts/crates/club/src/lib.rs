//! A club with its own CEP-18 token, dues in CSPR, motions and branches. It uses every kind of Odra storage.

#![no_std]

extern crate alloc;

use odra::{
    args::Maybe,
    casper_types::{U256, U512},
    prelude::*,
};
use odra_modules::cep18_token::Cep18;

/// What a member asks the club to do.
#[odra::odra_type]
pub enum Motion {
    Adjourn,
    Rename(String),
    Meet(u64, String),
    Grant { to: Address, amount: U256 },
}

/// A motion and who made it.
#[odra::odra_type]
pub struct Proposal {
    pub id: u32,
    pub by: Address,
    pub motion: Motion,
    pub note: Option<String>,
}

/// A member's standing in a branch.
#[odra::odra_type]
pub enum Rank {
    Member,
    Officer,
}

#[odra::odra_error]
pub enum Error {
    /// Only the founder may do this.
    NotFounder = 1,
    /// No CSPR was attached.
    NoDues = 2,
    /// There is no proposal with this id.
    NoSuchProposal = 3,
}

#[odra::event]
pub struct Proposed {
    pub id: u32,
    pub by: Address,
}

#[odra::event]
pub struct DuesPaid {
    pub member: Address,
    pub amount: U512,
}

#[odra::event]
pub struct MottoChanged {
    pub motto: String,
}

#[odra::module]
pub struct Treasury {
    total: Var<U512>,
    dues: Mapping<Address, U512>,
}

#[odra::module]
impl Treasury {}

#[odra::module]
pub struct Branch {
    ranks: Mapping<Address, Rank>,
}

#[odra::module]
impl Branch {}

#[odra::module(events = [Proposed, DuesPaid, MottoChanged], errors = Error)]
#[allow(dead_code)]
pub struct Club {
    token: SubModule<Cep18>,
    motto: Var<String>,
    proposals: List<Proposal>,
    ids: Sequence<u32>,
    votes: Mapping<(u32, Address), bool>,
    treasury: SubModule<Treasury>,
    branches: Mapping<String, Branch>,
    // Odra derives keys another way past field 15. These push the last two fields there.
    spare_8: Var<u8>,
    spare_9: Var<u8>,
    spare_10: Var<u8>,
    spare_11: Var<u8>,
    spare_12: Var<u8>,
    spare_13: Var<u8>,
    spare_14: Var<u8>,
    spare_15: Var<u8>,
    founder: Var<Address>,
    old_mottos: List<String>,
}

#[odra::module]
impl Club {
    /// Founds the club, and gives the founder every token.
    pub fn init(&mut self, name: String, symbol: String, decimals: u8, initial_supply: U256, motto: String) {
        self.token.init(symbol, name, decimals, initial_supply);
        self.motto.set(motto);
        self.founder.set(self.env().caller());
    }

    delegate! {
        to self.token {
            fn name(&self) -> String;
            fn symbol(&self) -> String;
            fn decimals(&self) -> u8;
            fn total_supply(&self) -> U256;
            fn balance_of(&self, address: &Address) -> U256;
            fn allowance(&self, owner: &Address, spender: &Address) -> U256;
            fn approve(&mut self, spender: &Address, amount: &U256);
            fn transfer(&mut self, recipient: &Address, amount: &U256);
            fn transfer_from(&mut self, owner: &Address, recipient: &Address, amount: &U256);
        }
    }

    /// Replaces the motto.
    pub fn set_motto(&mut self, motto: String) {
        self.require_founder();
        self.old_mottos.push(self.motto());
        self.motto.set(motto.clone());
        self.env().emit_native_event(MottoChanged { motto });
    }

    /// Makes a motion, and returns its id.
    pub fn propose(&mut self, motion: Motion, note: Maybe<String>) -> u32 {
        let (id, by) = (self.ids.next_value(), self.env().caller());
        let note = match note {
            Maybe::Some(note) => Some(note),
            Maybe::None => None,
        };
        self.proposals.push(Proposal { id, by, motion, note });
        self.env().emit_event(Proposed { id, by });
        id
    }

    /// Records the caller's vote.
    pub fn vote(&mut self, id: u32, in_favour: bool) {
        if id >= self.proposals.len() {
            self.env().revert(Error::NoSuchProposal);
        }
        self.votes.set(&(id, self.env().caller()), in_favour);
    }

    /// Takes the attached CSPR as the caller's dues. It cannot be withdrawn.
    #[odra(payable)]
    pub fn pay_dues(&mut self) {
        let (member, amount) = (self.env().caller(), self.env().attached_value());
        if amount.is_zero() {
            self.env().revert(Error::NoDues);
        }
        self.treasury.total.add(amount);
        self.treasury.dues.add(&member, amount);
        self.env().emit_event(DuesPaid { member, amount });
        self.env().emit_native_event(DuesPaid { member, amount });
    }

    /// Gives a member a rank in a branch.
    pub fn appoint(&mut self, branch: String, member: Address, rank: Rank) {
        self.require_founder();
        self.branches.module(&branch).ranks.set(&member, rank);
    }

    /// Forgets the most recent of the old mottos.
    pub fn forget_motto(&mut self) {
        self.require_founder();
        self.old_mottos.pop();
    }

    /// The motto.
    pub fn motto(&self) -> String {
        self.motto.get_or_default()
    }

    /// The earlier mottos, oldest first.
    pub fn old_mottos(&self) -> Vec<String> {
        self.old_mottos.iter().collect()
    }

    /// Who installed the contract.
    pub fn founder(&self) -> Address {
        self.founder.get_or_revert_with(Error::NotFounder)
    }

    /// The proposal with this id.
    pub fn proposal(&self, id: u32) -> Proposal {
        self.proposals.get(id).unwrap_or_revert_with(self, Error::NoSuchProposal)
    }

    /// The id of the latest proposal.
    pub fn last_id(&self) -> u32 {
        self.ids.get_current_value()
    }

    /// How a member voted.
    pub fn vote_of(&self, id: u32, member: Address) -> Option<bool> {
        self.votes.get(&(id, member))
    }

    /// What a member has paid, in motes.
    pub fn dues_of(&self, member: Address) -> U512 {
        self.treasury.dues.get_or_default(&member)
    }

    /// What every member has paid, in motes.
    pub fn total_dues(&self) -> U512 {
        self.treasury.total.get_or_default()
    }

    /// A member's rank in a branch.
    pub fn rank_of(&self, branch: String, member: Address) -> Option<Rank> {
        self.branches.module(&branch).ranks.get(&member)
    }
}

impl Club {
    fn require_founder(&self) {
        if self.env().caller() != self.founder() {
            self.env().revert(Error::NotFounder);
        }
    }
}
