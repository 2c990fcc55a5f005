//! What a transaction will do that its sender may not expect.

use std::fmt;

use serde::Serialize;

use crate::{
    codec::printable,
    crypto::PublicKey,
    types::{ContractHash, Key, Motes, PackageHash, Transaction},
};

/// Something that a valid transaction will do, and that its sender may not expect. From
/// [`Client::review`](crate::Client::review). Show its text to whoever is about to sign.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Caution {
    /// Another amount of stake will leave than the one asked for.
    #[non_exhaustive]
    OtherAmountLeaves {
        /// The amount in the transaction.
        asked: Motes,
        /// The whole stake, all of which will leave.
        leaves: Motes,
        /// The least that may stay staked.
        minimum: Motes,
    },
    /// A validator's whole bid will be withdrawn, and all of its delegators unbonded.
    #[non_exhaustive]
    BidCloses {
        /// The validator's own stake, all of which will leave.
        leaves: Motes,
        /// The chain's smallest bid.
        minimum: Motes,
    },
    /// The new validator cannot take this stake, so after the unbonding delay it will go to the main purse.
    #[non_exhaustive]
    RedelegationLapses {
        /// The stake that will move.
        amount: Motes,
        /// The validator that it is meant for.
        new_validator: PublicKey,
        /// Why the new validator cannot take the stake.
        reason: Lapse,
    },
    /// The new validator has no bid under that key, so on 2.x the redelegation fails at once, and is charged.
    #[non_exhaustive]
    RedelegationFails {
        /// The validator that it is meant for.
        new_validator: PublicKey,
        /// The key that the validator has moved its bid to, if it has.
        current_key: Option<PublicKey>,
    },
    /// A native call offers more than its price, and will be charged all of it.
    #[non_exhaustive]
    PaymentNotRefunded {
        /// What it will be charged.
        charged: Motes,
        /// The chain's price for the call, which would have been enough.
        price: Motes,
    },
    /// An argument holds a form of key that no account or contract on this chain has. Tokens sent to it can never be
    /// spent.
    #[non_exhaustive]
    KeyNeedsEntities {
        /// The argument's name.
        argument: String,
        /// The key as it was given.
        key: Key,
    },
    /// A transfer of tokens names one version of a contract, which holds tokens only under its package.
    #[non_exhaustive]
    RecipientIsAVersion {
        /// The argument's name.
        argument: String,
        /// The package that was probably meant.
        package: PackageHash,
    },
    /// A CEP-78 token is sent to a package. Such a collection knows a contract only by its version's hash.
    #[non_exhaustive]
    RecipientIsAPackage {
        /// The argument's name.
        argument: String,
        /// The package's current version.
        version: ContractHash,
    },
    /// The signers weigh too little for the account, so no node takes the transaction.
    #[non_exhaustive]
    TooLittleWeight {
        /// The account's threshold for sending.
        needed: u8,
        /// The signers' weights together.
        weight: u8,
    },
    /// An install puts a new package under named keys that the account already uses.
    #[non_exhaustive]
    NamedKeysReplaced {
        /// Their names. One is usually the right to upgrade the earlier package, which is then lost.
        names: Vec<String>,
    },
    /// An upgrade's new version lacks entry points that the current one has.
    #[non_exhaustive]
    EntryPointsRemoved {
        /// The package that is upgraded.
        package: PackageHash,
        /// Their names.
        names: Vec<String>,
    },
    /// The installer was built for Casper 1.x, and the chain runs 2.x.
    #[serde(rename = "built_for_1x")]
    BuiltFor1x,
}

/// Why a validator cannot take a redelegated stake.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", content = "limit", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Lapse {
    /// It has no active bid. This is on 1.x; see [`Caution::RedelegationFails`].
    NoBid,
    /// It takes no delegation smaller than this.
    BelowMinimum(Motes),
    /// It takes no delegation larger than this.
    AboveMaximum(Motes),
    /// At the last auction it had this many delegators, which is all that it takes without a reservation.
    NoRoom(u32),
}

impl Caution {
    /// Whether its Wasm imports the function by which 1.x installs a contract. Names in Wasm follow their length.
    pub(crate) fn is_built_for_1x(transaction: &Transaction) -> bool {
        transaction.wasm().is_some_and(|wasm| memchr::memmem::find(wasm, b"\x1bcasper_add_contract_version").is_some())
    }
}

impl fmt::Display for Caution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OtherAmountLeaves { asked, leaves, .. } if asked > leaves => {
                write!(f, "only {leaves} is staked, so that will leave, and not {asked}")
            }
            Self::OtherAmountLeaves { asked, leaves, minimum } => write!(
                f,
                "all {leaves} of the stake will leave, and not {asked}, because the rest is below the validator's minimum of {minimum}"
            ),
            Self::BidCloses { leaves, minimum } => write!(
                f,
                "all {leaves} of the bid will leave and every delegator will be unbonded, because the rest is below the chain's minimum bid of {minimum}"
            ),
            Self::RedelegationLapses { amount, new_validator, reason } => write!(
                f,
                "the {amount} will not be staked again, and will go to the main purse after the unbonding delay: {new_validator} {reason}"
            ),
            Self::RedelegationFails { new_validator, current_key: None } => {
                write!(f, "it will fail and be charged, because {new_validator} has no bid")
            }
            Self::RedelegationFails { new_validator, current_key: Some(current) } => {
                write!(f, "it will fail and be charged, because {new_validator} has changed its key; use {current}")
            }
            Self::RecipientIsAPackage { argument, version } => write!(
                f,
                "the argument \"{}\" is a package, and a CEP-78 token that is sent there is stuck; use its version, {}",
                printable(argument),
                Key::from(*version)
            ),
            Self::TooLittleWeight { needed, weight } => {
                write!(f, "the account needs signatures of weight {needed}, and this has weight {weight}")
            }
            Self::NamedKeysReplaced { names } => write!(
                f,
                "it installs a new package and replaces the account's named keys {}, so the package that they belong to may never be upgraded again",
                listed(names)
            ),
            Self::EntryPointsRemoved { package, names } => {
                write!(f, "the new version of {package} lacks the entry points {}", listed(names))
            }
            Self::PaymentNotRefunded { charged, price } => {
                write!(f, "all {charged} of the payment will be charged, since a native call gets no refund; {price} is enough")
            }
            Self::KeyNeedsEntities { argument, key } => write!(
                f,
                "the argument \"{}\" holds {key}, but this chain has no addressable entities, so tokens sent there can never be spent; use {}",
                printable(argument),
                key.without_entities()
            ),
            Self::RecipientIsAVersion { argument, package } => write!(
                f,
                "the argument \"{}\" is one version of a contract, so tokens sent there can never be spent; use its package, {}",
                printable(argument),
                Key::from(*package)
            ),
            Self::BuiltFor1x => f.write_str(
                "this Wasm was built for Casper 1.x, and on 2.x such an installer usually fails with EarlyEndOfStream; if it does, rebuild it with casper-contract 5 or later",
            ),
        }
    }
}

impl fmt::Display for Lapse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoBid => f.write_str("has no active bid"),
            Self::BelowMinimum(minimum) => write!(f, "has a minimum delegation of {minimum}"),
            Self::AboveMaximum(maximum) => write!(f, "has a maximum delegation of {maximum}"),
            Self::NoRoom(most) => write!(f, "has no room for more than its {most} delegators"),
        }
    }
}

fn listed(names: &[String]) -> String {
    names.iter().map(|name| format!("\"{}\"", printable(name))).collect::<Vec<_>>().join(", ")
}
