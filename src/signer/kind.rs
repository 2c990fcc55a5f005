//! What a transaction does, as far as the transaction alone shows.

use std::fmt;

use super::known_code::{KnownCode, is_the_auction};
use crate::{
    codec::FromBytes,
    crypto::{AccountHash, Digest, PublicKey},
    types::{
        AccountKeys, Bytes, CLTyped, CallTarget, ContractHash, Key, Motes, PackageHash, RuntimeArgs, RuntimeParams,
        Scheduling, Transaction, TransactionEntryPoint, TransactionTarget, U256, U512, URef,
    },
};

/// What a transaction does, from [`Transaction::kind`]. Whatever fits no other case is [`Opaque`](Self::Opaque).
///
/// A contract is always named by a hash. The token cases go by the form of the call, so they are true only of a contract
/// that really is a CEP-18 token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TransactionKind {
    /// A native transfer of CSPR.
    #[non_exhaustive]
    Transfer {
        /// The account or the purse that receives it.
        to: Key,
        /// How much it sends.
        amount: Motes,
        /// The transfer's id.
        id: Option<u64>,
        /// The purse that pays, if it names one in place of the main purse.
        source: Option<URef>,
    },
    /// A call of the auction. In a deploy, that is known only on mainnet and testnet, and is a `Call` elsewhere.
    #[non_exhaustive]
    Staking {
        /// What it asks of the auction.
        action: TransactionEntryPoint,
        /// The validator that a delegator's stake is with.
        validator: Option<PublicKey>,
        /// The validator that a redelegation moves it to.
        new_validator: Option<PublicKey>,
        /// The stake that it moves.
        amount: Option<Motes>,
    },
    /// A token's `transfer` or `transfer_from`.
    #[non_exhaustive]
    TokenTransfer {
        /// The token's contract or package.
        token: CallTarget,
        /// Whose tokens move, if they are not the sender's.
        owner: Option<Key>,
        /// Who receives them.
        to: Key,
        /// How many, in the token's smallest unit.
        amount: U256,
    },
    /// A token's `approve` or `increase_allowance`.
    #[non_exhaustive]
    TokenApproval {
        /// The token's contract or package.
        token: CallTarget,
        /// Who may then take the sender's tokens.
        spender: Key,
        /// How many, or how many more.
        amount: U256,
    },
    /// It destroys tokens or CSPR.
    #[non_exhaustive]
    Burn {
        /// The token's contract or package, or `None` for CSPR.
        token: Option<CallTarget>,
        /// How much, in the token's smallest unit or in motes.
        amount: U512,
    },
    /// It gives the account exactly these keys, through [`Tx::set_keys`](crate::builder::Tx::set_keys).
    KeyChange(AccountKeys),
    /// Any other call of a contract. It may spend [some CSPR](Transaction::most_spent).
    #[non_exhaustive]
    Call {
        /// The contract or package.
        contract: CallTarget,
        /// The function that is called.
        entry_point: String,
        /// What the function is given.
        args: RuntimeArgs,
        /// The CSPR that goes with it, if it is made through this SDK's session code or Odra's proxy.
        attached: Option<Motes>,
    },
    /// Wasm that may install contracts. Like any unknown code, **it runs with all of the account's rights**.
    #[non_exhaustive]
    Install {
        /// The BLAKE2b-256 hash of the Wasm.
        wasm: Digest,
    },
    /// The transaction does not show what it will do.
    Opaque(Opacity),
}

/// Why a transaction is [opaque](TransactionKind::Opaque).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Opacity {
    /// Code of its own pays for it, and that code can spend from the account.
    CustomPayment,
    /// It runs Wasm that the SDK does not know. This is its BLAKE2b-256 hash.
    UnknownCode(Digest),
    /// It finds its contract through a named key of the account, which may lead anywhere by the time that it runs.
    NamedTarget,
    /// Its arguments are missing or of the wrong type, or part of it is of a kind that this release does not know.
    Unreadable,
}

impl Transaction {
    /// What it does, in either format.
    pub fn kind(&self) -> TransactionKind {
        if self.has_custom_payment() {
            return TransactionKind::Opaque(Opacity::CustomPayment);
        }
        self.readable_kind().unwrap_or(TransactionKind::Opaque(Opacity::Unreadable))
    }

    /// The most CSPR that it can send, stake or burn, apart from its cost.
    ///
    /// For Wasm and for a call, that is the argument `amount`, if it is a `U512` or a `U64`. A contract's entry point may be
    /// of a kind that runs as the account, and the chain then lets it take that much from the main purse.
    pub fn most_spent(&self) -> Motes {
        use TransactionEntryPoint::{Redelegate, Undelegate, WithdrawBid};
        match self.kind() {
            TransactionKind::Staking { action: Undelegate | Redelegate | WithdrawBid, .. } => Motes::ZERO,
            _ => self.args().and_then(RuntimeArgs::spending_limit).unwrap_or_default(),
        }
    }

    fn readable_kind(&self) -> Option<TransactionKind> {
        let (args, entry_point) = (self.args()?, self.entry_point()?);
        let mut installs = false;
        if let Self::V1(v1) = self {
            let fields = &v1.payload.fields;
            match (&fields.target, &fields.scheduling, &fields.entry_point) {
                (TransactionTarget::Native, Scheduling::Standard, action) => return native(action, args),
                (
                    TransactionTarget::Stored { runtime: RuntimeParams::VmCasperV1, .. },
                    Scheduling::Standard,
                    TransactionEntryPoint::Custom(_),
                ) => {}
                (
                    TransactionTarget::Session { is_install_upgrade, runtime: RuntimeParams::VmCasperV1, .. },
                    Scheduling::Standard,
                    TransactionEntryPoint::Call,
                ) => installs = *is_install_upgrade,
                _ => return None,
            }
        }
        if self.is_transfer() {
            return transfer(args);
        }
        if let Some(wasm) = self.wasm() {
            return session(wasm, args, installs);
        }
        Some(match self.call_target()? {
            CallTarget::ByName(_) | CallTarget::ByPackageName { .. } => TransactionKind::Opaque(Opacity::NamedTarget),
            CallTarget::Unknown(_) => return None,
            CallTarget::ByHash(hash)
                if is_the_auction(self.chain_name()?, hash)
                    && let Some(action) = auction_call(entry_point) =>
            {
                native(&action, args)?
            }
            contract => token_call(&contract, entry_point, args).unwrap_or_else(|| TransactionKind::Call {
                contract,
                entry_point: entry_point.into(),
                args: args.clone(),
                attached: None,
            }),
        })
    }
}

fn argument<T: CLTyped + FromBytes>(args: &RuntimeArgs, name: &str) -> Option<T> {
    args.get(name)?.decode().ok()
}

/// The outer `None` is an argument that is there, and has another type.
fn optional_argument<T: CLTyped + FromBytes>(args: &RuntimeArgs, name: &str) -> Option<Option<T>> {
    args.get(name).map(|value| value.decode()).transpose().ok()
}

fn native(action: &TransactionEntryPoint, args: &RuntimeArgs) -> Option<TransactionKind> {
    match action {
        TransactionEntryPoint::Transfer => transfer(args),
        TransactionEntryPoint::Burn => {
            Some(TransactionKind::Burn { token: None, amount: args.spending_limit()?.value() })
        }
        TransactionEntryPoint::Call | TransactionEntryPoint::Custom(_) | TransactionEntryPoint::Unknown(_) => None,
        _ => Some(TransactionKind::Staking {
            action: action.clone(),
            validator: optional_argument(args, "validator")?,
            new_validator: optional_argument(args, "new_validator")?,
            amount: optional_argument(args, "amount")?,
        }),
    }
}

fn auction_call(entry_point: &str) -> Option<TransactionEntryPoint> {
    use TransactionEntryPoint::{ActivateBid, AddBid, Delegate, Redelegate, Undelegate, WithdrawBid};
    let actions = [Delegate, Undelegate, Redelegate, AddBid, WithdrawBid, ActivateBid];
    actions.into_iter().find(|action| action.name() == entry_point)
}

fn transfer(args: &RuntimeArgs) -> Option<TransactionKind> {
    let to = argument::<PublicKey>(args, "target").map(Key::from);
    let to = to.or_else(|| argument::<AccountHash>(args, "target").map(Key::from));
    let to = to.or_else(|| argument::<URef>(args, "target").map(Key::from));
    let to = to.or_else(|| argument(args, "target").filter(|key| matches!(key, Key::Account(_))))?;
    let source = optional_argument(args, "source").or_else(|| argument(args, "source"))?;
    Some(TransactionKind::Transfer { to, amount: args.spending_limit()?, id: argument(args, "id").flatten(), source })
}

fn session(wasm: &[u8], args: &RuntimeArgs, installs: bool) -> Option<TransactionKind> {
    let contract = match KnownCode::of(wasm) {
        None if installs => return Some(TransactionKind::Install { wasm: Digest::of(wasm) }),
        None => return Some(TransactionKind::Opaque(Opacity::UnknownCode(Digest::of(wasm)))),
        Some(KnownCode::SetKeys) => {
            return Some(TransactionKind::KeyChange(AccountKeys {
                weights: argument(args, "keys")?,
                send_threshold: argument(args, "send_threshold")?,
                manage_threshold: argument(args, "manage_threshold")?,
            }));
        }
        Some(KnownCode::Attach) if argument(args, "is_package")? => PackageHash::new(argument(args, "target")?).into(),
        Some(KnownCode::Attach) => ContractHash::new(argument(args, "target")?).into(),
        Some(KnownCode::OdraProxy(package)) => PackageHash::new(argument(args, package)?).into(),
    };
    Some(TransactionKind::Call {
        contract,
        entry_point: argument(args, "entry_point")?,
        args: RuntimeArgs::from_bytes(&argument::<Bytes>(args, "args")?).ok()?,
        attached: Some(args.spending_limit().unwrap_or_default()),
    })
}

/// Tokens name their arguments in several ways. With no argument to spare, none can be a decoy for the one that is read.
fn token_call(token: &CallTarget, entry_point: &str, args: &RuntimeArgs) -> Option<TransactionKind> {
    let amount =
        args.iter().filter(|(name, _)| *name != "token_id").find_map(|(_, value)| value.decode::<U256>().ok())?;
    let (token, holder) = (token.clone(), || args.iter().find_map(|(_, value)| value.decode::<Key>().ok()));
    Some(match (entry_point, args.len()) {
        ("transfer", 2) => TransactionKind::TokenTransfer { token, owner: None, to: holder()?, amount },
        ("transfer_from", 3) => {
            let (owner, to) = (Some(argument(args, "owner")?), argument(args, "recipient")?);
            TransactionKind::TokenTransfer { token, owner, to, amount }
        }
        ("approve" | "increase_allowance", 2) => TransactionKind::TokenApproval { token, spender: holder()?, amount },
        ("burn", count) if count == 1 + usize::from(holder().is_some()) => {
            TransactionKind::Burn { token: Some(token), amount: amount.widen() }
        }
        _ => return None,
    })
}

/// One sentence for whoever is about to sign.
impl fmt::Display for TransactionKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Transfer { to, amount, id, source } => {
                write!(f, "send {amount} to {to}")?;
                id.map_or(Ok(()), |id| write!(f, " with the id {id}"))?;
                source.map_or(Ok(()), |source| write!(f, " from {source}"))
            }
            Self::Staking { action, validator, new_validator, amount } => {
                f.write_str(action.name())?;
                amount.map_or(Ok(()), |amount| write!(f, " {amount}"))?;
                validator.map_or(Ok(()), |validator| write!(f, " with the validator {validator}"))?;
                new_validator.map_or(Ok(()), |validator| write!(f, " to {validator}"))
            }
            Self::TokenTransfer { token, owner, to, amount } => {
                write!(f, "send {amount} units of the token {} to {to}", Callee(token))?;
                owner.as_ref().map_or(Ok(()), |owner| write!(f, " from {owner}"))
            }
            Self::TokenApproval { token, spender, amount } => {
                write!(f, "let {spender} take {amount} units of the token {}", Callee(token))
            }
            Self::Burn { token: None, amount } => write!(f, "burn {}", Motes::from(*amount)),
            Self::Burn { token: Some(token), amount } => {
                write!(f, "burn {amount} units of the token {}", Callee(token))
            }
            Self::KeyChange(keys) => write!(f, "replace the account's keys with {keys}"),
            Self::Call { contract, entry_point, attached, .. } => {
                write!(f, "call {entry_point:?} on {}", Callee(contract))?;
                attached.map_or(Ok(()), |amount| write!(f, " with {amount} attached"))
            }
            Self::Install { wasm } => write!(f, "run the installer {wasm}, with all of the account's rights"),
            Self::Opaque(why) => write!(f, "cannot be told, since {why}"),
        }
    }
}

impl fmt::Display for Opacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CustomPayment => f.write_str("code of its own pays for it, and can spend from the account"),
            Self::UnknownCode(_) => f.write_str("it runs unknown Wasm, with all of the account's rights"),
            Self::NamedTarget => f.write_str("it finds its contract through a named key, which may lead anywhere"),
            Self::Unreadable => f.write_str("its arguments or its form are not what this release knows"),
        }
    }
}

pub(super) struct Callee<'a>(pub(super) &'a CallTarget);

impl fmt::Display for Callee<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            CallTarget::ByHash(hash) => hash.fmt(f),
            CallTarget::ByPackageHash { addr, version: None, .. } => addr.fmt(f),
            CallTarget::ByPackageHash { addr, version: Some(version), .. } => write!(f, "{addr}, version {version}"),
            other => write!(f, "{other:?}"),
        }
    }
}
