//! Deciding what a step still needs. A plan, a deploy and a test all decide here.

use std::{collections::HashMap, path::PathBuf};

use super::{
    deployment::{Deployment, packages_made},
    error::{in_file, in_step, refused},
    record::{Called, Intent, StepAction},
    step::{Call, Kind, Step, Values, Wasm},
};
use crate::{
    Result,
    builder::Tx,
    client::State,
    codec::{printable, read_file},
    contract::{Args, OdraInstall, Schema},
    crypto::Digest,
    engine::Estimate,
    types::{Bytes, CLValue, Key, LockStatus, PackageHash, RuntimeArgs},
};

const MOST_WASM_BYTES: usize = 16 << 20;
const UPGRADE_CHILD: &str = "upgrade_child_contract";

/// The Wasm files, read once, so that a build in the meantime cannot change what a plan has shown.
pub(super) type Code = HashMap<PathBuf, Bytes>;

/// A transaction that is yet to be sent.
pub(super) struct Due {
    pub(super) intent: Intent,
    pub(super) tx: Tx,
}

impl Deployment {
    pub(super) fn read_code(&self) -> Result<Code> {
        let mut code = Code::new();
        for step in self.project.steps.iter().filter(|step| step.address_on(&self.record.chain).is_none()) {
            let Kind::Wasm(Wasm { path, .. }) = &step.kind else { continue };
            let bytes = read_file(path, MOST_WASM_BYTES).map_err(|error| in_step(&step.name)(in_file(path, error)))?;
            if !bytes.starts_with(b"\0asm") {
                return Err(in_step(&step.name)(in_file(path, "it is not a Wasm module; build the contract first")));
            }
            code.insert(path.clone(), bytes.into());
        }
        Ok(code)
    }

    /// It is `None` if the step is done.
    pub(super) async fn due(&self, step: &Step, code: &Code, state: &State) -> Result<Option<Due>> {
        if step.address_on(&self.record.chain).is_some() {
            return Ok(None);
        }
        let due = match (&step.kind, self.record.last(&step.name).map(|done| &done.step)) {
            (Kind::Existing, _) => {
                return Err(refused(format_args!("give its `address` on the chain {:?}", self.record.chain)));
            }
            (Kind::Wasm(wasm), None) => Some(self.install(step, wasm, &code[&wasm.path], state).await?),
            (Kind::Wasm(wasm), Some(last)) => self.upgrade(step, wasm, &code[&wasm.path], last, state).await?,
            (Kind::Child { call, .. }, None) => Some(self.call(step, call, StepAction::Create, state).await?),
            (Kind::Child { call, upgraded_by }, Some(_)) => {
                self.upgrade_child(step, call, upgraded_by.as_deref(), state).await?
            }
            (Kind::Call(call), last) => {
                let due = self.call(step, call, StepAction::Call, state).await?;
                Some(due).filter(|due| !last.is_some_and(|last| is_the_same_call(last, &due.intent)))
            }
        };
        let Some(Due { intent, tx }) = due else { return Ok(None) };
        if let Some(deployer) = self.record.deployer.filter(|deployer| *deployer != self.sender) {
            return Err(refused(format_args!("the project was deployed by {deployer}; use that account's key")));
        }
        Ok(Some(Due { intent, tx: step.payment.into_iter().fold(tx, Tx::payment) }))
    }

    /// Runs it here, and fails unless it would succeed and do what its step is for.
    pub(super) async fn try_out(&self, Due { intent, tx }: &Due, state: &State) -> Result<Estimate> {
        let estimate = Box::pin(state.estimate(tx, self.sender)).await?;
        if let Some(name) = &estimate.missing_argument {
            return Err(refused(format_args!("it asks for the argument {:?}, which is not given", printable(name))));
        }
        if let Err(error) = estimate.clone().into_payment() {
            // Code that is being installed has no address yet, by which its schema could be found.
            let own = self.project.schema(&intent.name).filter(|_| intent.wasm.is_some() && estimate.culprit.is_none());
            return Err(own.into_iter().fold(error, |error, schema| error.with_revert_named_by(schema)));
        }
        match (intent.action, packages_made(estimate.result()).len()) {
            (StepAction::Upgrade, _) => estimate.check_upgrade(self.address_of(&intent.name)?)?,
            (StepAction::Install | StepAction::Create, 0) => {
                return Err(refused("it would make no new contract; if the contract exists, give its `address`"));
            }
            (StepAction::Install, 2..) if intent.named_key.is_none() => {
                return Err(refused("it would make several contracts; give the `named_key` of the one that is meant"));
            }
            (StepAction::Create, 2..) => return Err(refused("it would make several contracts, and a name is for one")),
            _ => {}
        }
        Ok(estimate)
    }

    pub(super) fn address_of(&self, name: &str) -> Result<PackageHash> {
        let unknown =
            || refused("it is not clear which contract it made; give its `address`, or check its `named_key`");
        self.record.addresses.get(name).copied().ok_or_else(unknown)
    }

    async fn install(&self, step: &Step, wasm: &Wasm, code: &Bytes, state: &State) -> Result<Due> {
        let args = self.installer_args(step).await?;
        let mut intent = Intent { wasm: Some(Digest::of(code)), ..intent(step, StepAction::Install, args.clone()) };
        intent.named_key.clone_from(&wasm.named_key);
        if !OdraInstall::recognizes(code) {
            if wasm.upgradable.is_some() {
                return Err(refused(
                    "`upgradable` is only for an Odra contract; any other installer decides by itself",
                ));
            }
            return Ok(Due { intent, tx: Tx::install(code.clone(), args) });
        }
        let named_key = wasm.named_key.as_ref().unwrap_or(&step.name);
        if let Some(key) = state.named_key(self.sender, named_key).await? {
            return Err(refused(format_args!(
                "the account already keeps {key} under the named key {:?}; if that is this contract, fetch the record \
                 that has it or give its `address`, and otherwise give another `named_key`",
                printable(named_key)
            )));
        }
        let install = OdraInstall::new(code.clone(), named_key, args);
        let install = if wasm.upgradable == Some(false) { install } else { install.upgradable() };
        Ok(Due { intent, tx: install.into_tx() })
    }

    async fn upgrade(
        &self,
        step: &Step,
        wasm: &Wasm,
        code: &Bytes,
        last: &Intent,
        state: &State,
    ) -> Result<Option<Due>> {
        let (args, digest) = (self.installer_args(step).await?, Digest::of(code));
        let contract = state.contract(self.address_of(&step.name)?).await?;
        if wasm.upgradable == Some(false) && contract.package().await?.lock_status() != Some(LockStatus::Locked) {
            return Err(refused("it was installed as upgradable, and `upgradable = false` cannot lock it now"));
        }
        let is_odra = OdraInstall::recognizes(code);
        let sends_its_args = !is_odra && step.upgrade_args.is_none();
        if !sends_its_args {
            check_unchanged(&last.args, &args)?;
        }
        if last.wasm == Some(digest) && (!sends_its_args || are_the_same(&last.args, &args)) {
            return Ok(None);
        }
        let mut intent = Intent { wasm: Some(digest), ..intent(step, StepAction::Upgrade, args) };
        if !sends_its_args {
            let given = self.localized(step.upgrade_args.as_ref().unwrap_or(&Values::default())).await?;
            intent.args = last.args.clone();
            intent.upgrade_args =
                Some(match step.schema.as_ref().filter(|it| is_odra && it.entry_point("upgrade").is_ok()) {
                    Some(schema) => schema.args("upgrade", given)?,
                    None => given.unchecked()?,
                });
        }
        let sent = intent.upgrade_args.as_ref().unwrap_or(&intent.args).clone();
        Ok(Some(Due { tx: contract.upgrade_as(self.sender, code.clone(), sent).await?, intent }))
    }

    async fn call(&self, step: &Step, call: &Call, action: StepAction, state: &State) -> Result<Due> {
        let Call { contract, entry_point, attach } = call;
        let contract = state.contract(self.client.names().package(contract)?).await?;
        let (tx, args) = match attach {
            Some(amount) => {
                let args = contract.args_with_cspr(entry_point, step.args.to_args())?;
                (contract.call_with_cspr(entry_point, step.args.to_args(), *amount)?, args)
            }
            None => {
                // Many contracts take arguments that they do not record.
                let args = contract.args(entry_point, step.args.to_args().allow_undeclared())?;
                (Tx::call(contract.target(), entry_point, args.clone()), args)
            }
        };
        let called = Called { package: contract.package_hash(), entry_point: entry_point.clone(), attached: *attach };
        Ok(Due { intent: Intent { call: Some(called), ..intent(step, action, args) }, tx })
    }

    /// A child runs its factory's code, so it is out of date once that has been upgraded.
    async fn upgrade_child(
        &self,
        step: &Step,
        call: &Call,
        factory: Option<&str>,
        state: &State,
    ) -> Result<Option<Due>> {
        let (package, steps) = (self.address_of(&step.name)?, &self.record.steps);
        let wanted = self.call(step, call, StepAction::Create, state).await?.intent;
        let Some(made) = steps.iter().map(|done| &done.step).find(|made| made.name == step.name) else {
            return Ok(None);
        };
        if made.call != wanted.call {
            return Err(refused("another call made it; restore that call, or give this one a new name"));
        }
        check_unchanged(&made.args, &wanted.args)?;
        let place_of = |name: &str| steps.iter().rposition(|done| done.step.name == name);
        let Some(name) = factory.filter(|factory| place_of(factory) > place_of(&step.name)) else { return Ok(None) };

        let factory = state.contract(self.client.names().package(name)?).await?;
        let named_keys = factory.named_keys().await?;
        let kept = named_keys.iter().find(|(_, key)| key.without_entities() == Key::from(package));
        let (key_name, _) =
            kept.ok_or_else(|| refused(format_args!("@{name} does not keep it, so cannot upgrade it")))?;
        let given = step.upgrade_args.as_ref().unwrap_or(&Values::default()).to_args();
        let sent = factory.args(UPGRADE_CHILD, given.and(Args::literal("contract_name", key_name)))?;
        let call = Some(Called { package: factory.package_hash(), entry_point: UPGRADE_CHILD.into(), attached: None });
        let intent =
            Intent { call, upgrade_args: Some(sent.clone()), ..intent(step, StepAction::Upgrade, made.args.clone()) };
        Ok(Some(Due { intent, tx: Tx::call(factory.target(), UPGRADE_CHILD, sent) }))
    }

    async fn installer_args(&self, step: &Step) -> Result<RuntimeArgs> {
        step.schema.clone().unwrap_or_default().install_args(self.localized(&step.args).await?)
    }

    async fn localized(&self, values: &Values) -> Result<Args> {
        Ok(values.to_args().for_network(&self.client.recent_network().await?).with_names(&self.client.names()))
    }
}

fn intent(step: &Step, action: StepAction, args: RuntimeArgs) -> Intent {
    Intent { name: step.name.clone(), action, wasm: None, call: None, args, upgrade_args: None, named_key: None }
}

/// A constructor runs once, so an upgrade would not apply a new value. A new version may add or drop an argument.
fn check_unchanged(installed: &RuntimeArgs, wanted: &RuntimeArgs) -> Result<()> {
    match wanted.iter().find(|(name, value)| installed.get(name).is_some_and(|old| !is_the_same(old, value))) {
        Some((name, _)) => Err(refused(format_args!(
            "its argument {:?} has changed since it was made, and an upgrade would not apply that; restore the value, \
             or give the contract a new name to make another",
            printable(name)
        ))),
        None => Ok(()),
    }
}

fn is_the_same_call(a: &Intent, b: &Intent) -> bool {
    a.call == b.call && are_the_same(&a.args, &b.args)
}

fn are_the_same(a: &RuntimeArgs, b: &RuntimeArgs) -> bool {
    a.len() == b.len() && a.iter().all(|(name, value)| b.get(name).is_some_and(|other| is_the_same(value, other)))
}

/// An upgrade that widens a number's type must not make a call that is done look new.
fn is_the_same(a: &CLValue, b: &CLValue) -> bool {
    let plain = |value: &CLValue| {
        let json = Schema::default().decode(&value.cl_type().into(), value.bytes()).ok()?;
        Some(json.as_str().map_or_else(|| json.to_string(), Into::into))
    };
    a == b || plain(a).is_some_and(|text| Some(text) == plain(b))
}
