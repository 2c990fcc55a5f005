//! Checking arguments against what a contract declares.

use serde_json::Value;

use super::{
    Args, ContractError, ContractNames, Schema, ValueError,
    args::Given,
    schema::{Argument, ODRA_SETTING, Type, compatible, text_to_json},
};
use crate::{
    Result,
    types::{CLValue, RuntimeArgs},
};

impl Schema {
    /// Checks and encodes the arguments of an entry point. One that is wrong, missing or unknown is an error.
    pub fn args(&self, entry_point: &str, args: impl Into<Args>) -> Result<RuntimeArgs> {
        self.check(entry_point, &self.entry_point(entry_point)?.arguments, args.into())
    }

    /// Checks and encodes the arguments of the contract's installer, as [`args`](Self::args) does for an entry point.
    /// Odra's `odra_cfg_…` settings may be left out, and [`OdraInstall`](super::OdraInstall) then supplies them.
    pub fn install_args(&self, args: impl Into<Args>) -> Result<RuntimeArgs> {
        match self.installer() {
            Some(installer) => self.check("the installer", &installer.with_optional_settings(), args.into()),
            None => args.into().unchecked(),
        }
    }

    pub(super) fn check(&self, callee: &str, arguments: &[Argument], args: Args) -> Result<RuntimeArgs> {
        let Args { lacks_entities, allows_undeclared, .. } = args;
        let names = args.names.clone();
        let (given, mut undeclared) = (args.into_given()?, Vec::new());
        for (name, value) in given.iter().filter(|(name, _)| arguments.iter().all(|known| known.name != *name)) {
            let is_allowed = allows_undeclared || name.starts_with(ODRA_SETTING);
            let Some(value) = value.self_typed(lacks_entities).filter(|_| is_allowed) else {
                let names = arguments.iter().map(|argument| argument.name.clone());
                let known = names.filter(|name| !name.starts_with(ODRA_SETTING)).collect();
                return Err(ContractError::UnknownArgument { name: name.clone(), known }.into());
            };
            undeclared.push((name, value));
        }
        let encode = |ty: &Type, given: &Given| {
            let respells = lacks_entities && !matches!(given, Given::Exact(_));
            self.encode_given(names.as_ref(), ty, given)
                .map(|value| if respells { self.without_entity_keys(ty, value) } else { value })
        };
        let mut encoded = RuntimeArgs::new();
        for (index, Argument { name, ty, optional, .. }) in arguments.iter().enumerate() {
            if arguments[..index].iter().any(|earlier| earlier.name == *name) {
                continue;
            }
            match given.iter().find(|(given, _)| given == name) {
                None if *optional => {}
                None => return Err(ContractError::MissingArgument { name: name.clone(), expected: ty.clone() }.into()),
                Some((_, value)) => {
                    // Arguments that share a name are alternatives, and the first that fits is meant.
                    let mut others = arguments[index + 1..].iter().filter(|other| other.name == *name);
                    match encode(ty, value)
                        .or_else(|error| others.find_map(|it| encode(&it.ty, value).ok()).ok_or(error))
                    {
                        Ok(value) => encoded.insert(name, value),
                        Err(_) if *optional && matches!(value, Given::Json(Value::Null)) => {}
                        Err(error) => {
                            let (name, expected) = (name.clone(), ty.clone());
                            return Err(ContractError::WrongArgument { name, expected, error }.into());
                        }
                    }
                }
            }
        }
        for (name, value) in undeclared {
            if !name.starts_with(ODRA_SETTING) {
                tracing::warn!("{callee} declares no argument {name:?}; passing it as written");
            }
            encoded.insert(name, value);
        }
        Ok(encoded)
    }

    pub(super) fn encode_text(
        &self,
        names: Option<&ContractNames>,
        ty: &Type,
        text: &str,
    ) -> Result<CLValue, ValueError> {
        self.encode_with(names, ty, &text_to_json(ty, text)?)
    }

    fn encode_given(&self, names: Option<&ContractNames>, ty: &Type, given: &Given) -> Result<CLValue, ValueError> {
        match given {
            Given::Json(json) => self.encode_with(names, ty, json),
            Given::Text(text) => self.encode_text(names, ty, text),
            Given::Typed(value) | Given::Exact(value) if !compatible(&self.cl_type(ty), value.cl_type()) => {
                Err(ValueError::new(format_args!("found a value of type {}", value.cl_type())))
            }
            Given::Typed(value) | Given::Exact(value) if self.holds_opaque(ty) => Ok(value.clone()),
            Given::Typed(value) | Given::Exact(value) => self.decode(ty, value.bytes()).map(|_| value.clone()),
        }
    }
}
