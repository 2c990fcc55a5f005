use std::{collections::BTreeSet, fmt, marker::PhantomData, pin::Pin};

use casper_execution_engine::{
    engine_state::{Error as Failure, ExecutableItem, WasmV1Request},
    execution::ExecError,
};
use casper_types as cs;

use super::{authority::authority, remote};
use crate::{
    Client, Error, Result,
    client::State,
    crypto::{AccountHash, Digest, PublicKey},
    engine::{
        EngineError,
        convert::{from_engine, to_engine},
        error::fault,
        job::Context,
        scratch::Scratch,
    },
    types::{BlockId, CLValue, CallTarget, EraId, FromCLValue, Gas, RuntimeArgs},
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
    returns: PhantomData<fn() -> T>,
}

#[derive(Debug)]
enum Source {
    Tip(Client),
    Pinned(State),
}

impl Client {
    /// [`State::view`] at the tip.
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
    /// client keeps up to 64 MiB of them, so a repeat asks the node for nothing.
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
        Self { source, contract, entry_point, args, caller: None, gas_limit: DEFAULT_GAS_LIMIT, returns: PhantomData }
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

    async fn run(self) -> Result<CLValue> {
        if self.caller.is_none() && matches!(self.contract, CallTarget::ByName(_) | CallTarget::ByPackageName { .. }) {
            return Err(EngineError::Invalid(
                "a contract's name is a named key of the caller; say who that is with `caller`".into(),
            )
            .into());
        }
        let state = match self.source {
            Source::Tip(client) => client.at(BlockId::Latest).await?,
            Source::Pinned(state) => state,
        };
        let (parent_hash, height, timestamp) =
            (state.block_hash(), state.height().saturating_add(1), state.timestamp());
        let parent_state = state.root();
        let Self { contract, entry_point, args, caller, gas_limit, .. } = self;
        remote::run(&state, move |rules, scratch| {
            // Wasm cannot see the era, the proposer or the price.
            let context = Context {
                rules,
                parent_hash,
                parent_state,
                height,
                timestamp,
                era_id: EraId::new(0),
                proposer: PublicKey::SYSTEM,
                gas_price: 1,
            };
            let (caller, authorization_keys) = act_as(scratch, caller)?;
            let request = WasmV1Request {
                block_info: context.block_info(),
                transaction_hash: cs::TransactionV1Hash::new(cs::Digest::hash("view")).into(),
                gas_limit: to_engine(&gas_limit)?,
                initiator_addr: caller.into(),
                executable_item: ExecutableItem::Invocation(to_engine(&contract)?),
                entry_point,
                args: to_engine(&args)?,
                authorization_keys,
                phase: cs::Phase::Session,
            };
            let result = rules.engine.execute(scratch, request);
            match (result.error(), result.ret()) {
                (Some(Failure::TrackingCopy(_) | Failure::Exec(ExecError::TrackingCopy(_))), _)
                    if result.consumed().value().is_zero() =>
                {
                    Err(not_found(&contract))
                }
                (Some(error), _) => Err(EngineError::call_failed(error.to_string()).into()),
                (None, Some(value)) => Ok(from_engine(value)?),
                (None, None) => Ok(CLValue::new(())?),
            }
        })
        .await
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

type Signers = BTreeSet<cs::account::AccountHash>;

/// The caller and its signers. A caller that the chain does not have is made up, with an empty purse.
fn act_as(state: &Scratch, caller: Option<AccountHash>) -> Result<(cs::account::AccountHash, Signers), EngineError> {
    let nobody = *Digest::of("the caller of a view").as_bytes();
    let account = cs::account::AccountHash::new(caller.map_or(nobody, |caller| *caller.as_bytes()));
    if caller.is_some()
        && let Some(signers) = authority(state, account)?
    {
        return Ok((account, signers));
    }
    let purse = cs::URef::new(nobody, cs::AccessRights::READ_ADD_WRITE);
    state.write(account.into(), cs::account::Account::create(account, Default::default(), purse).into());
    state.write(cs::Key::Balance(purse.addr()), cs::CLValue::from_t(cs::U512::zero()).map_err(fault)?.into());
    Ok((account, Signers::from([account])))
}

impl<T: FromCLValue + 'static> IntoFuture for View<T> {
    type Output = Result<T>;
    type IntoFuture = Pin<Box<dyn Future<Output = Result<T>> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async { Ok(T::from_cl_value(self.run().await?)?) })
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
