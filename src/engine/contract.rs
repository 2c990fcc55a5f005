//! Views on a [`Contract`], checked and decoded by its schema.

use std::{fmt, pin::Pin};

use serde_json::Value;

use super::ViewReport;
use crate::{
    Result,
    contract::{
        Args, Contract, Schema,
        schema::{Type, compatible},
    },
    crypto::AccountHash,
    types::{CLValue, CLValueError, FromCLValue, Gas},
};

/// A [`View`](super::View) whose arguments are checked first, and whose revert is named. Await it
/// for the returned value.
#[must_use = "a view does nothing until it is awaited"]
pub struct ContractView<T> {
    contract: Contract,
    entry_point: String,
    args: Args,
    caller: Option<AccountHash>,
    gas_limit: Option<Gas>,
    is_engine_only: bool,
    decode: fn(&Schema, &Type, CLValue) -> Result<T>,
}

impl Contract {
    /// Runs an entry point in this process, at no cost, for what it returns. It changes nothing.
    ///
    /// ```no_run
    /// # use casper_sdk::prelude::*;
    /// # async fn run(token: Contract, bob: PublicKey) -> casper_sdk::Result<()> {
    /// let held: U256 = token.view("balance_of", args! { "address" => Key::from(&bob) }).await?;
    /// # Ok(()) }
    /// ```
    pub fn view<T: FromCLValue>(&self, entry_point: &str, args: impl Into<Args>) -> ContractView<T> {
        self.view_with(entry_point, args.into(), |_, _, value| Ok(decode_as(value)?))
    }

    /// [`view`](Self::view), as JSON in the form of [`Schema::decode`].
    pub fn view_json(&self, entry_point: &str, args: impl Into<Args>) -> ContractView<Value> {
        self.view_with(
            entry_point,
            args.into(),
            |schema, declared, value| Ok(schema.decode_returned(declared, &value)?),
        )
    }

    fn view_with<T>(
        &self,
        entry_point: &str,
        args: Args,
        decode: fn(&Schema, &Type, CLValue) -> Result<T>,
    ) -> ContractView<T> {
        let (contract, entry_point) = (self.clone(), entry_point.into());
        ContractView { contract, entry_point, args, caller: None, gas_limit: None, is_engine_only: false, decode }
    }
}

impl<T> ContractView<T> {
    /// As [`View::caller`](super::View::caller).
    pub fn caller(mut self, account: impl Into<AccountHash>) -> Self {
        self.caller = Some(account.into());
        self
    }

    /// As [`View::gas_limit`](super::View::gas_limit).
    pub fn gas_limit(mut self, limit: Gas) -> Self {
        self.gas_limit = Some(limit);
        self
    }

    /// As [`View::engine_only`](super::View::engine_only).
    pub fn engine_only(mut self) -> Self {
        self.is_engine_only = true;
        self
    }

    /// As [`View::report`](super::View::report).
    pub async fn report(self) -> Result<ViewReport<T>> {
        let Self { contract, entry_point, args, caller, gas_limit, is_engine_only, decode } = self;
        let schema = contract.schema();
        let args = contract.args(&entry_point, args)?;
        let mut view = contract.state_for_views().await?.view::<CLValue>(contract.target(), &entry_point, args);
        if let Some(caller) = caller {
            view = view.caller(caller);
        }
        if let Some(limit) = gas_limit {
            view = view.gas_limit(limit);
        }
        if is_engine_only {
            view = view.engine_only();
        }
        Ok(view.report().await?.map(|result| {
            let value = result.map_err(|error| contract.explain(error))?;
            decode(schema, &schema.entry_point(&entry_point)?.return_ty, value)
        }))
    }
}

/// [`CLValue::decode`], except that `Any` on either side matches whatever is on the other.
fn decode_as<T: FromCLValue>(value: CLValue) -> Result<T, CLValueError> {
    match T::from_cl_value(value.clone()) {
        Err(CLValueError::WrongType { expected, found }) if compatible(&expected, &found) => {
            T::from_cl_value(CLValue::from_parts(expected, value.bytes()))
        }
        decoded => decoded,
    }
}

impl<T: 'static> IntoFuture for ContractView<T> {
    type Output = Result<T>;
    type IntoFuture = Pin<Box<dyn Future<Output = Result<T>> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async { self.report().await?.result })
    }
}

impl<T> fmt::Debug for ContractView<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ContractView")
            .field("contract", &self.contract)
            .field("entry_point", &self.entry_point)
            .finish_non_exhaustive()
    }
}
