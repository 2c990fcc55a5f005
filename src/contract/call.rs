//! Transactions that call or upgrade a contract.

use super::{Args, Contract, ContractError, OdraInstall, odra::with_factory_settings};
use crate::{
    Error, Result, args,
    builder::Tx,
    client::Receipt,
    codec::ToBytes,
    crypto::{AccountHash, Signer},
    signer::known_code::ATTACH,
    types::{Bytes, LockStatus, Motes, Package, RuntimeArgs},
};

/// The argument in which our session code passes the CSPR.
const CARGO_PURSE: &str = "cargo_purse";

impl Contract {
    /// A call, with its arguments checked against the [schema](Self::schema). Add a payment, and send it.
    ///
    /// Some contracts take arguments that they do not record on chain. Give those a schema, or
    /// skip the check with `Tx::call(contract.target(), …)`.
    ///
    /// # Errors
    ///
    /// It gives [`Error::Contract`] if there is no such entry point, or if an argument is wrong, missing or unknown.
    pub fn call(&self, entry_point: &str, args: impl Into<Args>) -> Result<Tx> {
        Ok(Tx::call(self.target(), entry_point, self.args(entry_point, args)?))
    }

    /// Checks and encodes an entry point's arguments, and [spells their keys](Args::for_network) as the chain does.
    ///
    /// For an Odra factory's `new_contract`, `upgrade_child_contract` and `batch_upgrade_child_contract`, it adds the
    /// `odra_cfg_…` settings that they need, unless you give any of those yourself. Upgrade a factory before its children.
    pub fn args(&self, entry_point: &str, args: impl Into<Args>) -> Result<RuntimeArgs> {
        let args = self.localize(args);
        let encoded = self.check_with(|schema| schema.args(entry_point, args.clone()))?;
        Ok(if self.is_odra() { with_factory_settings(entry_point, encoded) } else { encoded })
    }

    /// A call to a payable Odra entry point, with `amount` from the sender's main purse.
    ///
    /// Only session Wasm can hand over CSPR, so this is a session. Its first use by an account makes
    /// a purse, which costs 2.5 CSPR more in gas on mainnet. If the entry point leaves the CSPR
    /// untaken, the whole call reverts with `InvalidPurse`.
    pub fn call_with_cspr(&self, entry_point: &str, args: impl Into<Args>, amount: Motes) -> Result<Tx> {
        let inner = Bytes::from(self.args_with_cspr(entry_point, args.into())?.to_bytes()?);
        let target = if self.follows_package() { *self.package_hash().as_bytes() } else { *self.hash().as_bytes() };
        let args = args! {
            "target" => target,
            "is_package" => self.follows_package(),
            "entry_point" => entry_point,
            "args" => inner,
            "amount" => amount,
        };
        Ok(Tx::session(ATTACH, args))
    }

    /// The arguments of a payable entry point, without the purse that the session code adds.
    pub(crate) fn args_with_cspr(&self, entry_point: &str, args: Args) -> Result<RuntimeArgs> {
        let args = self.localize(args);
        self.check_with(|schema| {
            let definition = schema.entry_point(entry_point)?;
            if definition.is_payable == Some(false) {
                return Err(ContractError::NotPayable(entry_point.into()).into());
            }
            let mut arguments = definition.arguments.clone();
            arguments.retain(|argument| argument.name != CARGO_PURSE);
            schema.check(entry_point, &arguments, args.clone())
        })
    }

    /// Runs `wasm` to add a version to the package, unless it is locked. For Odra's, see
    /// [`upgrade_as`](Self::upgrade_as).
    pub async fn upgrade(&self, wasm: impl Into<Bytes>, args: RuntimeArgs) -> Result<Tx> {
        self.unlocked_package().await?;
        Ok(Tx::upgrade(wasm, args))
    }

    /// An upgrade that `owner` will send, for any kind of contract. If the Wasm is Odra's, this finds
    /// the owner's named key for the package, and supplies the settings that Odra needs.
    ///
    /// Any other installer decides by itself, usually from a name among its arguments, whether to upgrade or
    /// to make a new package. Check that with an estimate's `changes` before you send it.
    pub async fn upgrade_as(
        &self,
        owner: impl Into<AccountHash>,
        wasm: impl Into<Bytes>,
        args: RuntimeArgs,
    ) -> Result<Tx> {
        let (owner, wasm) = (owner.into(), wasm.into());
        if !OdraInstall::recognizes(&wasm) {
            return self.upgrade(wasm, args).await;
        }
        self.unlocked_package().await?;
        let key_name = self.odra_key_name(owner, &args).await?;
        self.upgrade_odra(wasm, &key_name, args).await
    }

    /// Sends `tx` and waits for it to [succeed](crate::client::Outcome::into_success).
    ///
    /// # Errors
    ///
    /// It gives the errors of [`Client::send`](crate::Client::send) and of
    /// [`into_success`](crate::client::Outcome::into_success). If the call reverts, [`Error::revert`] has the name that
    /// the schema gives to that error. If the client has loaded a project, that is the schema of whichever contract reverted.
    pub async fn execute(&self, tx: Tx, signer: &dyn Signer) -> Result<Receipt> {
        // The trial run that finds a payment can revert too.
        let pending = self.client().send(tx, signer).await.map_err(|error| self.explain(error))?;
        match pending.wait().await?.into_success().map_err(|error| self.explain(error)) {
            #[cfg(feature = "engine")]
            Err(error) if !self.client().names().is_empty() => Err(self.client().explain(error).await),
            outcome => outcome,
        }
    }

    /// Names the [revert](Error::revert) in an error by the schema, and returns any other error as it is.
    pub fn explain(&self, error: Error) -> Error {
        error.with_revert_named_by(self.schema())
    }

    pub(super) async fn unlocked_package(&self) -> Result<Package> {
        let package = self.package().await?;
        match package.lock_status() {
            Some(LockStatus::Locked) => Err(ContractError::Locked(self.package_hash()).into()),
            _ => Ok(package),
        }
    }
}
