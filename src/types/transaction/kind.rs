//! What kind of thing a transaction asks for.

use super::{CallTarget, DeployItem, PricingMode, Transaction};
use crate::{
    codec::FromBytes,
    types::{Bytes, RuntimeArgs},
};

/// What a transaction runs, from [`Transaction::kind`]. Its payment may run more: see
/// [`Transaction::has_custom_payment`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransactionKind<'a> {
    /// A native transfer of CSPR.
    Transfer,
    /// Another of the node's own functions, such as `delegate` or `burn`.
    Native(&'a str),
    /// A call of a stored contract.
    #[non_exhaustive]
    Call {
        /// The contract or package.
        target: CallTarget,
        /// The function that is called.
        entry_point: &'a str,
    },
    /// This Wasm, which runs with all of the account's rights.
    Wasm(&'a [u8]),
    /// Something that this version of the SDK does not know.
    Unknown,
}

impl Transaction {
    /// What it runs, in either format.
    pub fn kind(&self) -> TransactionKind<'_> {
        match (self.wasm(), self.call_target(), self.entry_point()) {
            (Some(wasm), ..) => TransactionKind::Wasm(wasm),
            (_, Some(target), Some(entry_point)) => TransactionKind::Call { target, entry_point },
            _ if self.is_transfer() => TransactionKind::Transfer,
            (_, None, Some(entry_point)) if self.has_native_action() => TransactionKind::Native(entry_point),
            _ => TransactionKind::Unknown,
        }
    }

    /// Whether code of its own pays for it. Such code can spend from the account, whatever the [kind](Self::kind).
    pub fn has_custom_payment(&self) -> bool {
        match self {
            Self::Deploy(deploy) => {
                !matches!(&deploy.payment, DeployItem::ModuleBytes { module_bytes, .. } if module_bytes.is_empty())
            }
            Self::V1(v1) => {
                matches!(v1.payload.pricing_mode, PricingMode::PaymentLimited { standard_payment: false, .. })
            }
            Self::Unknown(_) => false,
        }
    }

    /// The entry point and arguments that its Wasm is given to pass on, as when CSPR is attached to a call.
    /// Nothing shows that the Wasm does so.
    pub fn forwarded_call(&self) -> Option<(String, RuntimeArgs)> {
        let args = self.wasm().and(self.args())?;
        let inner = RuntimeArgs::from_bytes(&args.get("args")?.decode::<Bytes>().ok()?).ok()?;
        Some((args.get("entry_point")?.decode().ok()?, inner))
    }
}
