use std::{fmt, marker::PhantomData, pin::Pin};

use casper_execution_engine::{engine_state::Error as Failure, execution::ExecError};

use super::{
    cache::Cache,
    call::{Call, Finished, ViewPath},
    runner,
};
use crate::{
    Client, Error, Result,
    builder::Tx,
    client::State,
    crypto::{AccountHash, PublicKey},
    engine::{
        EngineError,
        convert::{from_engine, to_engine},
        job::Context,
    },
    types::{CLValue, CallTarget, EraId, FromCLValue, Gas, RuntimeArgs},
};

/// Far more than reading needs, and small enough that an endless loop soon ends.
const DEFAULT_GAS_LIMIT: Gas = Gas::new(10_000_000_000);

/// A contract call that runs in this process and changes nothing. Await it for the returned value.
#[must_use = "a view does nothing until it is awaited"]
pub struct View<T> {
    source: Source,
    contract: CallTarget,
    entry_point: String,
    args: RuntimeArgs,
    caller: Option<AccountHash>,
    gas_limit: Gas,
    is_engine_only: bool,
    returns: PhantomData<fn() -> T>,
}

/// How a view ended, from [`View::report`].
#[derive(Debug)]
#[non_exhaustive]
pub struct ViewReport<T> {
    /// What awaiting the view gives: its value, or why the call failed.
    pub result: Result<T>,
    /// The gas that it used.
    pub consumed: Gas,
    /// What ran it.
    pub path: ViewPath,
}

impl<T> ViewReport<T> {
    pub(in crate::engine) fn map<U>(self, change: impl FnOnce(Result<T>) -> Result<U>) -> ViewReport<U> {
        ViewReport { result: change(self.result), consumed: self.consumed, path: self.path }
    }
}

#[derive(Debug)]
enum Source {
    Tip(Client),
    Pinned(State),
}

impl Client {
    /// [`State::view`] at the tip. While this client follows the chain or waits for a transaction, that is the tip which it has
    /// already seen.
    pub fn view<T: FromCLValue>(
        &self,
        contract: impl Into<CallTarget>,
        entry_point: impl Into<String>,
        args: RuntimeArgs,
    ) -> View<T> {
        View::new(Source::Tip(self.clone()), contract.into(), entry_point.into(), args)
    }
}

impl State {
    /// Runs a contract's entry point here, from its Wasm on the chain, and returns what it returns.
    /// It costs nothing, needs no key, and works on 1.x too.
    ///
    /// Each value that it reads is checked against this state's root by its Merkle proof. The
    /// client [keeps](crate::client::ClientBuilder::view_cache_bytes) them, so a repeat asks the node for nothing.
    ///
    /// ```no_run
    /// # use casper_sdk::prelude::*;
    /// # async fn run(client: Client, token: PackageHash, bob: PublicKey) -> casper_sdk::Result<()> {
    /// let state = client.at(BlockId::Latest).await?;
    /// let held: U256 = state.view(token, "balance_of", args! { "address" => Key::from(bob) }).await?;
    /// let mine: u64 = state.view(token, "my_score", args! {}).caller(bob).await?;
    /// # Ok(()) }
    /// ```
    pub fn view<T: FromCLValue>(
        &self,
        contract: impl Into<CallTarget>,
        entry_point: impl Into<String>,
        args: RuntimeArgs,
    ) -> View<T> {
        View::new(Source::Pinned(self.clone()), contract.into(), entry_point.into(), args)
    }
}

impl<T> View<T> {
    fn new(source: Source, contract: CallTarget, entry_point: String, args: RuntimeArgs) -> Self {
        Self {
            source,
            contract,
            entry_point,
            args,
            caller: None,
            gas_limit: DEFAULT_GAS_LIMIT,
            is_engine_only: false,
            returns: PhantomData,
        }
    }

    /// Calls as this account, which need not exist. Default: an empty account that nobody holds.
    pub fn caller(mut self, account: impl Into<AccountHash>) -> Self {
        self.caller = Some(account.into());
        self
    }

    /// The most gas to use. Default: 10,000,000,000, the worth of 10 CSPR.
    pub fn gas_limit(mut self, limit: Gas) -> Self {
        self.gas_limit = limit;
        self
    }

    /// Runs it on the network's own engine, even if the fast path could answer.
    pub fn engine_only(mut self) -> Self {
        self.is_engine_only = true;
        self
    }

    /// Runs it, and also gives the gas that it used and the path that it took.
    ///
    /// A call that fails still has a report. One that could not be run, as when a read fails, has none.
    pub async fn report(self) -> Result<ViewReport<T>>
    where
        T: FromCLValue,
    {
        Ok(self.run().await?.map(|value| Ok(T::from_cl_value(value?)?)))
    }

    async fn run(self) -> Result<ViewReport<CLValue>> {
        if self.caller.is_none() && matches!(self.contract, CallTarget::ByName(_) | CallTarget::ByPackageName { .. }) {
            return Err(EngineError::Invalid(
                "a contract's name is a named key of the caller; say who that is with `caller`".into(),
            )
            .into());
        }
        let state = match self.source {
            Source::Tip(client) => client.at_the_followed_tip().await?,
            Source::Pinned(state) => state,
        };
        let cache = Cache::of(state.client());
        let rules = cache.rules(state.client(), state.protocol_version()).await?;
        // Wasm cannot see the era, the proposer or the price.
        let context = Context {
            rules: &rules,
            parent_hash: state.block_hash(),
            parent_state: state.root(),
            height: state.height().saturating_add(1),
            timestamp: state.timestamp(),
            era_id: EraId::new(0),
            proposer: PublicKey::SYSTEM,
            gas_price: 1,
        };
        let call = Call {
            block: context.block_info(),
            caller: self.caller.as_ref().map(to_engine).transpose()?,
            target: to_engine(&self.contract)?,
            entry_point: self.entry_point.clone(),
            args: to_engine(&self.args)?,
            gas_limit: to_engine(&self.gas_limit)?,
            rules,
        };
        let is_engine_only = self.is_engine_only || state.client().view_settings().is_engine_only;
        let first = if is_engine_only { ViewPath::Engine } else { ViewPath::Fast };
        let (Finished { result, consumed }, path) = runner::run(&state, cache, call, first).await?;
        let result = match result {
            Ok(value) => Ok(from_engine(&value)?),
            Err(Failure::TrackingCopy(_) | Failure::Exec(ExecError::TrackingCopy(_))) if consumed.value().is_zero() => {
                Err(not_found(&self.contract))
            }
            Err(error) if state.client().names().is_empty() => Err(EngineError::call_failed(error.to_string()).into()),
            Err(error) => {
                let call = Tx::call(self.contract, self.entry_point, self.args);
                Err(Box::pin(state.failure_of_a_view(error.to_string(), call, self.caller, self.gas_limit))
                    .await
                    .into())
            }
        };
        Ok(ViewReport { result, consumed: from_engine(&consumed)?, path })
    }
}

fn not_found(contract: &CallTarget) -> Error {
    Error::NotFound(match contract {
        CallTarget::ByHash(hash) => format!("the contract {hash}"),
        CallTarget::ByPackageHash { addr, .. } => format!("the package {addr}"),
        CallTarget::ByName(name) | CallTarget::ByPackageName { name, .. } => {
            format!("what the caller saved as {name:?}")
        }
        CallTarget::Unknown(_) => "the contract".into(),
    })
}

impl<T: FromCLValue + 'static> IntoFuture for View<T> {
    type Output = Result<T>;
    type IntoFuture = Pin<Box<dyn Future<Output = Result<T>> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async { self.report().await?.result })
    }
}

impl<T> fmt::Debug for View<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("View")
            .field("source", &self.source)
            .field("contract", &self.contract)
            .field("entry_point", &self.entry_point)
            .finish_non_exhaustive()
    }
}
