//! What a trace holds.

use std::fmt;

use serde::Serialize;

use crate::{
    codec::printable,
    contract::{ContractNames, EmittedEvent, Revert},
    crypto::AccountHash,
    engine::dry_run::Caveat,
    types::{CLValue, ContractHash, Gas, Key, Motes, PackageHash, RuntimeArgs, Transaction, U256, URefAddr},
};

/// What a transaction did and how, from [`Client::trace`](crate::Client::trace).
///
/// The changes come from the chain's own record. Only `calls` and `culprit` come from running it again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Trace {
    /// The transaction that is explained. It is unsigned if it has not been sent.
    pub transaction: Transaction,
    /// The height of its block, unless it has not been sent.
    pub block_height: Option<u64>,
    /// Why it failed, in the node's words.
    pub error: Option<String>,
    /// The error that it reverted with. If the [`culprit`](Self::culprit) is known, it is named as that contract names it.
    pub revert: Option<Revert>,
    /// The contract that was running when it failed, if a replay shows that.
    pub culprit: Option<Culprit>,
    /// The gas that it used.
    pub consumed: Gas,
    /// What it was charged. A 1.x result does not say.
    pub charged: Option<Motes>,
    /// Each purse that lost CSPR, and then each that gained. The payer's loss includes the fee.
    pub balances: Vec<BalanceChange>,
    /// Each holder whose balance of a CEP-18 token changed.
    pub tokens: Vec<TokenChange>,
    /// Every other record that changed, apart from the chain's own bookkeeping.
    pub storage: Vec<StorageChange>,
    /// What contracts emitted.
    pub events: Vec<EmittedEvent>,
    /// The contracts that it called.
    pub calls: Calls,
    /// Whether running it again gave what the chain recorded.
    pub replay: Replay,
    /// Each says what else could not be known, and why.
    pub gaps: Vec<TraceGap>,
}

/// A purse that gained or lost CSPR.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BalanceChange {
    /// The address of the purse whose balance changed.
    pub purse: URefAddr,
    /// The account whose main purse it is, if the transaction shows that.
    pub account: Option<AccountHash>,
    /// The contract that keeps it under a named key, if one of those called does.
    pub package: Option<PackageHash>,
    /// How much more it holds. One of this and `lost` is zero.
    pub gained: Motes,
    /// How much less it holds.
    pub lost: Motes,
    /// What it holds afterwards, if the node still has the state from before.
    pub after: Option<Motes>,
}

/// A holder whose balance of a CEP-18 token changed. Amounts are in the token's smallest unit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TokenChange {
    /// The package of the token's contract.
    pub package: PackageHash,
    /// Its symbol, which anyone may have chosen.
    pub symbol: Option<String>,
    /// How many of an amount's digits come after the point.
    pub decimals: Option<u8>,
    /// The account or package.
    pub holder: Key,
    /// What it held before, if the node still has that state.
    pub before: Option<U256>,
    /// What it holds afterwards.
    pub after: U256,
}

/// A record that changed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StorageChange {
    /// The record's key in global state.
    pub key: Key,
    /// The contract that it belongs to, if that is known.
    pub package: Option<PackageHash>,
    /// Its name, if that is known: a named key such as `count`, an item such as `scores[ada]`, or an Odra field such as
    /// `field 2`. For a record that is not a value, this says what kind it is.
    pub name: Option<String>,
    /// Whether nothing was there before. It is `None` if that is not known.
    pub is_new: Option<bool>,
    /// The value before, if there was one and it is known.
    pub before: Option<CLValue>,
    /// The value afterwards, if it is a value and is known.
    pub after: Option<CLValue>,
}

/// The contracts that a transaction called.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Calls {
    /// It is a transfer or an auction call, which runs no Wasm.
    Native,
    /// Every call. The run that showed them gave the same result, changes and gas as an unmodified one.
    Tree(Frame),
    /// No tree could be confirmed, so this has only the contracts that it is known to have read, in order.
    #[non_exhaustive]
    List {
        /// The versions that were read, each once.
        contracts: Vec<ContractHash>,
        /// Why there is no tree.
        reason: String,
    },
}

/// One call, with the calls that it made.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Frame {
    /// The version that ran. It is `None` for the transaction's own Wasm, and for a call by package that could not be followed.
    pub contract: Option<ContractHash>,
    /// Its package, if that is known.
    pub package: Option<PackageHash>,
    /// The name of the entry point that was called.
    pub entry_point: String,
    /// The arguments. For a call that the transaction's own Wasm made, these are only the ones that the contract read.
    pub args: RuntimeArgs,
    /// The gas that it used, with the calls that it made. It is `None` for a call that could not be followed, whose gas
    /// counts as its caller's: one to a system contract, to one that this transaction installed, or one that the engine refused.
    pub consumed: Option<Gas>,
    /// Whether the transaction failed in this very call, and not in one that it made.
    pub failed_here: bool,
    /// The calls that it made, in order.
    pub calls: Vec<Frame>,
}

impl Frame {
    /// The gas that it used itself. Over a whole tree, these add up to the transaction's gas.
    pub fn own_consumed(&self) -> Gas {
        self.calls.iter().filter_map(|call| call.consumed).fold(self.consumed.unwrap_or_default(), Gas::saturating_sub)
    }
}

/// The contract that was running when a transaction failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Culprit {
    /// The version that ran.
    pub contract: ContractHash,
    /// The package that this version belongs to.
    pub package: PackageHash,
    /// What the client's [project](crate::contract::ContractNames) calls it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contract_name: Option<String>,
    /// The name of the entry point that was running.
    pub entry_point: String,
    /// Whether another contract called it. If so, the schema of the transaction's own contract does not name its errors.
    pub is_nested: bool,
}

impl fmt::Display for Culprit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.contract_name {
            Some(name) => write!(f, "{} of @{name}", printable(&self.entry_point)),
            None => write!(f, "{} of {}", printable(&self.entry_point), self.package),
        }
    }
}

impl Culprit {
    pub(in crate::engine) fn named_by(self, names: &ContractNames) -> Self {
        Self { contract_name: names.name_of(self.package).map(Into::into), ..self }
    }
}

/// How running a transaction again compared with the chain's record.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Replay {
    /// It gave the same gas, the same error and the same changes.
    Matched,
    /// It gave something else.
    #[non_exhaustive]
    Differed {
        /// What the difference is.
        reason: String,
    },
    /// It was not run again.
    #[non_exhaustive]
    NotRun {
        /// Why it could not be.
        reason: String,
    },
    /// The transaction has not been sent, so there is no record to compare with.
    NotSent,
}

/// Something that a [`Trace`] could not find out. Its text says why.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum TraceGap {
    /// The node no longer holds the state before the transaction's block. Old values are unknown, and
    /// [`balances`](Trace::balances) are counted from the transfers and the fee.
    NoEarlierState,
    /// A contract's list of events is malformed, so the trace has no events.
    MalformedEvents,
    /// The transaction emitted native messages, and no replay recovered them.
    UnrecoveredMessages,
    /// The transaction has not been sent, and its estimate may not be exact.
    #[non_exhaustive]
    InexactEstimate {
        /// Why it may not be.
        caveat: Caveat,
    },
}

impl fmt::Display for TraceGap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoEarlierState => f.write_str(
                "the node no longer holds the state before this block, so old values are unknown, \
                 and CSPR is counted from the transfers and the fee",
            ),
            Self::MalformedEvents => f.write_str("a contract's list of events is malformed, so no events are shown"),
            Self::UnrecoveredMessages => {
                f.write_str("it emitted native messages, which only a matching replay can show")
            }
            Self::InexactEstimate { caveat } => caveat.fmt(f),
        }
    }
}
