//! A call's arguments, from whichever form they come in to checked bytes.

use serde_json::Value;

use super::{
    ContractError, Schema, ValueError,
    schema::{Argument, Type, compatible, text_to_json},
};
use crate::{
    Result,
    codec::ToBytes,
    types::{CLType, CLValue, RuntimeArgs},
};

/// Arguments that are yet to be checked: from [`args!`](crate::args), a JSON object or [text](Self::text).
#[derive(Clone, Debug)]
pub struct Args(Form);

#[derive(Clone, Debug)]
enum Form {
    Typed(RuntimeArgs),
    Json(Value),
    Text(Vec<String>),
}

enum Given {
    Typed(CLValue),
    Json(Value),
    Text(String),
}

impl From<RuntimeArgs> for Args {
    fn from(args: RuntimeArgs) -> Self {
        Self(Form::Typed(args))
    }
}

impl From<Value> for Args {
    fn from(object: Value) -> Self {
        Self(Form::Json(object))
    }
}

impl Args {
    /// Arguments as a person types them: `NAME=VALUE`, or `NAME:TYPE=VALUE` to give the `CLType`.
    ///
    /// A value needs no quotes. Lists, maps, tuples, structs and enums with data are JSON, an empty
    /// `Option` is `null`, and a `U512` may be an amount such as `2.5 CSPR`.
    pub fn text(arguments: impl IntoIterator<Item: Into<String>>) -> Self {
        Self(Form::Text(arguments.into_iter().map(Into::into).collect()))
    }

    /// Encodes the arguments with nothing to check them against, so each must give its own type.
    ///
    /// ```
    /// use casper_sdk::{args, contract::Args};
    ///
    /// let typed = Args::text(["title:String=tea", "id:Option<U64>=7"]).unchecked()?;
    /// assert_eq!(typed, args! { "title" => "tea", "id" => Some(7u64) });
    /// # Ok::<(), casper_sdk::Error>(())
    /// ```
    pub fn unchecked(self) -> Result<RuntimeArgs> {
        let typed = self.into_given()?.into_iter().map(|(name, given)| match given {
            Given::Typed(value) => Ok((name, value)),
            _ => Err(malformed(format!("the type of {name:?} is not known; give it as NAME:TYPE=VALUE"))),
        });
        typed.collect()
    }

    fn into_given(self) -> Result<Vec<(String, Given)>> {
        let given: Vec<_> = match self.0 {
            Form::Typed(args) => {
                // Brings out a value that could not be encoded.
                args.to_bytes()?;
                args.iter().map(|(name, value)| (name.to_owned(), Given::Typed(value.clone()))).collect()
            }
            Form::Json(Value::Object(object)) => {
                object.into_iter().map(|(name, value)| (name, Given::Json(value))).collect()
            }
            Form::Json(_) => return Err(malformed("expected a JSON object with a member for each argument")),
            Form::Text(texts) => {
                texts.iter().zip(1..).map(|(text, place)| split(text, place)).collect::<Result<_>>()?
            }
        };
        let mut seen = std::collections::HashSet::new();
        if let Some((name, _)) = given.iter().find(|(name, _)| !seen.insert(name)) {
            return Err(malformed(format!("{name:?} is given twice")));
        }
        Ok(given)
    }
}

fn split(text: &str, place: usize) -> Result<(String, Given)> {
    let Some((head, value)) = text.split_once('=').filter(|(head, _)| !head.is_empty() && !head.starts_with(':'))
    else {
        return Err(malformed(format!("argument {place} is not NAME=VALUE or NAME:TYPE=VALUE")));
    };
    let Some((name, cl_type)) = head.rsplit_once(':') else {
        return Ok((head.into(), Given::Text(value.into())));
    };
    let cl_type: CLType = cl_type.parse().map_err(|error| malformed(format!("{name:?} has an {error}")))?;
    let expected = Type::from(&cl_type);
    match Schema::default().encode_text(&expected, value) {
        Ok(value) => Ok((name.into(), Given::Typed(value))),
        Err(error) => Err(ContractError::WrongArgument { name: name.into(), expected, error }.into()),
    }
}

fn malformed(reason: impl Into<String>) -> crate::Error {
    ContractError::Arguments(reason.into()).into()
}

impl Schema {
    /// Checks and encodes the arguments of an entry point. One that is wrong, missing or unknown is an error.
    pub fn args(&self, entry_point: &str, args: impl Into<Args>) -> Result<RuntimeArgs> {
        self.check(&self.entry_point(entry_point)?.arguments, args.into())
    }

    /// The same for the contract's installer. Odra's `odra_cfg_…` settings are left to
    /// [`OdraInstall`](super::OdraInstall).
    pub fn install_args(&self, args: impl Into<Args>) -> Result<RuntimeArgs> {
        match self.installer() {
            Some(installer) => self.check(&installer.own_arguments(), args.into()),
            None => args.into().unchecked(),
        }
    }

    pub(super) fn check(&self, arguments: &[Argument], args: Args) -> Result<RuntimeArgs> {
        let given = args.into_given()?;
        if let Some((name, _)) = given.iter().find(|(name, _)| arguments.iter().all(|known| known.name != *name)) {
            let known = arguments.iter().map(|argument| argument.name.clone()).collect();
            return Err(ContractError::UnknownArgument { name: name.clone(), known }.into());
        }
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
                    let first = self.encode_given(ty, value);
                    match first
                        .or_else(|error| others.find_map(|it| self.encode_given(&it.ty, value).ok()).ok_or(error))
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
        Ok(encoded)
    }

    pub(super) fn encode_text(&self, ty: &Type, text: &str) -> Result<CLValue, ValueError> {
        self.encode(ty, &text_to_json(ty, text)?)
    }

    fn encode_given(&self, ty: &Type, given: &Given) -> Result<CLValue, ValueError> {
        match given {
            Given::Json(json) => self.encode(ty, json),
            Given::Text(text) => self.encode_text(ty, text),
            Given::Typed(value) if !compatible(&self.cl_type(ty), value.cl_type()) => {
                Err(ValueError::new(format_args!("found a value of type {}", value.cl_type())))
            }
            Given::Typed(value) if self.holds_opaque(ty) => Ok(value.clone()),
            Given::Typed(value) => self.decode(ty, value.bytes()).map(|_| value.clone()),
        }
    }
}
