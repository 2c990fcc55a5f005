//! A call's arguments, in whichever form they come.

use serde_json::Value;

use super::{
    ContractError, ContractNames, Schema,
    casper_client::{Entries, is_simple_argument, json_arguments, simple_argument},
    schema::Type,
};
use crate::{
    Result,
    builder::Network,
    codec::{ToBytes, decode_text, from_json},
    types::{CLType, CLValue, RuntimeArgs},
};

/// Arguments that are yet to be checked: from [`args!`](crate::args), a JSON object, [text](Self::text),
/// or [casper-client's forms](Self::casper_client).
#[derive(Clone, Debug)]
pub struct Args {
    forms: Vec<Form>,
    pub(super) lacks_entities: bool,
    pub(super) allows_undeclared: bool,
    pub(super) names: Option<ContractNames>,
}

#[derive(Clone, Debug)]
enum Form {
    Typed(RuntimeArgs),
    Json(Value),
    Text(Vec<String>),
    Literal { head: String, value: String },
    CasperClient(Vec<String>),
    Read(Vec<(String, Given)>),
}

#[derive(Clone, Debug)]
pub(super) enum Given {
    Typed(CLValue),
    /// From casper-client's forms, which promise its exact bytes.
    Exact(CLValue),
    Json(Value),
    Text(String),
}

impl From<RuntimeArgs> for Args {
    fn from(args: RuntimeArgs) -> Self {
        Self::new(Form::Typed(args))
    }
}

impl From<Value> for Args {
    fn from(object: Value) -> Self {
        Self::new(Form::Json(object))
    }
}

impl Args {
    fn new(form: Form) -> Self {
        Self { forms: vec![form], lacks_entities: false, allows_undeclared: false, names: None }
    }

    /// Arguments as a person types them: `NAME=VALUE`, or `NAME:TYPE=VALUE` to give the `CLType`.
    ///
    /// A value needs no quotes. Lists, maps, tuples, structs and enums with data are JSON, an empty
    /// `Option` is `null`, and a `U512` may be an amount such as `2.5 CSPR`.
    ///
    /// One in [casper-client's form](Self::casper_client), such as `name:string='Tea'`, is read as
    /// casper-client reads it. `name='Tea'` and `name:String='Tea'` are in our form, and keep their quotes.
    pub fn text(arguments: impl IntoIterator<Item: Into<String>>) -> Self {
        Self::new(Form::Text(arguments.into_iter().map(Into::into).collect()))
    }

    /// One argument in [our text form](Self::text), with its `NAME` or `NAME:TYPE` and its value given
    /// apart. Use it for a value from a file or a user, which is then never taken for casper-client's form.
    pub fn literal(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self::new(Form::Literal { head: name.into(), value: value.into() })
    }

    /// Arguments as casper-client's `--session-arg` takes them, such as `amount:u64='10'` or `owner:opt_key=null`.
    /// They give the same bytes that it does.
    pub fn casper_client(arguments: impl IntoIterator<Item: Into<String>>) -> Self {
        Self::new(Form::CasperClient(arguments.into_iter().map(Into::into).collect()))
    }

    /// Reads JSON in UTF-8 or UTF-16: an object with a member for each argument, or the array that
    /// casper-client's `--session-args-json` takes.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self> {
        let text = decode_text(json.as_ref()).map_err(|error| malformed(error.to_string()))?;
        let given = if text.trim_start().starts_with('[') {
            json_arguments(text.as_bytes())?.into_iter().map(|(name, value)| (name, Given::Exact(value))).collect()
        } else {
            let Entries(members) = from_json(text.as_bytes()).map_err(|error| malformed(error.to_string()))?;
            members.into_iter().map(|(name, value)| (name, Given::Json(value))).collect()
        };
        Ok(Self::new(Form::Read(given)))
    }

    /// These arguments, and then `more`.
    #[must_use]
    pub fn and(mut self, more: impl Into<Self>) -> Self {
        self.forms.extend(more.into().forms);
        self
    }

    /// Spells each `Key` as this chain does. With no addressable entities, as on mainnet, `package-…` becomes
    /// `hash-…` and `entity-account-…` becomes `account-hash-…`, since nobody could spend tokens sent to the others.
    ///
    /// A [`Contract`](super::Contract) does this for its own calls. casper-client's forms are left as they are.
    #[must_use]
    pub fn for_network(mut self, network: &Network) -> Self {
        self.lacks_entities = !network.chainspec().is_some_and(|spec| spec.core.enable_addressable_entity);
        self
    }

    /// Lets `@name` stand for one of a project's contracts, wherever the type is a `Key` or 32 bytes. In a string it stays text.
    ///
    /// A [`Contract`](super::Contract) does this for its own calls.
    #[must_use]
    pub fn with_names(mut self, names: &ContractNames) -> Self {
        self.names = Some(names.clone());
        self
    }

    /// Lets an argument that gives its own type through, with a warning, even if the entry point
    /// does not declare it. Many contracts take arguments that they do not record on chain.
    #[must_use]
    pub fn allow_undeclared(mut self) -> Self {
        self.allows_undeclared = true;
        self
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
        let lacks_entities = self.lacks_entities;
        let typed = self.into_given()?.into_iter().map(|(name, given)| match given.self_typed(lacks_entities) {
            Some(value) => Ok((name, value)),
            None => Err(malformed(format!("the type of {name:?} is not known; give it as NAME:TYPE=VALUE"))),
        });
        typed.collect()
    }

    pub(super) fn into_given(self) -> Result<Vec<(String, Given)>> {
        let mut given = Vec::new();
        for form in self.forms {
            given.extend(form.into_given(self.names.as_ref())?);
        }
        let mut seen = std::collections::HashSet::new();
        if let Some((name, _)) = given.iter().find(|(name, _)| !seen.insert(name)) {
            return Err(malformed(format!("{name:?} is given twice")));
        }
        Ok(given)
    }
}

impl Form {
    fn into_given(self, names: Option<&ContractNames>) -> Result<Vec<(String, Given)>> {
        let simple = |text: &str, place| Ok(simple_argument(text, place).map(|(name, it)| (name, Given::Exact(it)))?);
        match self {
            Self::Typed(args) => {
                // Brings out a value that could not be encoded.
                args.to_bytes()?;
                Ok(args.iter().map(|(name, value)| (name.to_owned(), Given::Typed(value.clone()))).collect())
            }
            Self::Json(Value::Object(object)) => {
                Ok(object.into_iter().map(|(name, value)| (name, Given::Json(value))).collect())
            }
            Self::Json(_) => Err(malformed("expected a JSON object with a member for each argument")),
            Self::Text(texts) => {
                let read = |(text, place): (&String, _)| match is_simple_argument(text) {
                    true => simple(text, place),
                    false => split(text, place, names),
                };
                texts.iter().zip(1..).map(read).collect()
            }
            Self::Literal { head, value } => Ok(vec![typed_if_it_says_so(&head, &value, names)?]),
            Self::CasperClient(texts) => texts.iter().zip(1..).map(|(text, place)| simple(text, place)).collect(),
            Self::Read(given) => Ok(given),
        }
    }
}

impl Given {
    /// Its value, if it gives its own type.
    pub(super) fn self_typed(&self, lacks_entities: bool) -> Option<CLValue> {
        match self {
            Self::Typed(value) if lacks_entities => {
                Some(Schema::default().without_entity_keys(&value.cl_type().into(), value.clone()))
            }
            Self::Typed(value) | Self::Exact(value) => Some(value.clone()),
            Self::Json(_) | Self::Text(_) => None,
        }
    }
}

fn split(text: &str, place: usize, names: Option<&ContractNames>) -> Result<(String, Given)> {
    let Some((head, value)) = text.split_once('=').filter(|(head, _)| !head.is_empty() && !head.starts_with(':'))
    else {
        return Err(malformed(format!("argument {place} is not NAME=VALUE or NAME:TYPE=VALUE")));
    };
    typed_if_it_says_so(head, value, names)
}

fn typed_if_it_says_so(head: &str, value: &str, names: Option<&ContractNames>) -> Result<(String, Given)> {
    let Some((name, cl_type)) = head.rsplit_once(':') else {
        return Ok((head.into(), Given::Text(value.into())));
    };
    let cl_type: CLType = cl_type.parse().map_err(|error| malformed(format!("{name:?} has an {error}")))?;
    let expected = Type::from(&cl_type);
    match Schema::default().encode_text(names, &expected, value) {
        Ok(value) => Ok((name.into(), Given::Typed(value))),
        Err(error) => Err(ContractError::WrongArgument { name: name.into(), expected, error }.into()),
    }
}

fn malformed(reason: impl Into<String>) -> crate::Error {
    ContractError::Arguments(reason.into()).into()
}
