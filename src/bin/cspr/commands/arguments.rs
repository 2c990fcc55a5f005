//! How a command takes a contract's arguments.

use std::path::{Path, PathBuf};

use casper_sdk::{
    Error,
    codec::decode_text,
    contract::{Args, ContractError},
    types::Key,
};

use crate::{
    failure::{Failure, Result},
    input, output,
};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Its arguments. NAME:TYPE=VALUE gives a type that neither the chain nor a schema does
    #[arg(value_name = "NAME=VALUE")]
    arguments: Vec<String>,
    /// An argument whose value is a file's text; may be repeated
    #[arg(long, value_name = "NAME=FILE")]
    arg_file: Vec<String>,
    /// Arguments from a JSON file: an object of names and values, or casper-client's array
    #[arg(long, value_name = "FILE")]
    args_file: Option<PathBuf>,
    /// An argument exactly as casper-client takes it; may be repeated
    #[arg(long, short = 'a', value_name = "NAME:TYPE='VALUE'")]
    session_arg: Vec<String>,
    /// Arguments in casper-client's JSON
    #[arg(long, value_name = "JSON")]
    session_args_json: Option<String>,
}

impl Arguments {
    pub(super) fn read(&self) -> Result<Args> {
        self.arguments.iter().for_each(|argument| warn_if_misleading(argument));
        let mut args = Args::text(&self.arguments).and(Args::casper_client(&self.session_arg));
        for argument in &self.arg_file {
            let (name, file) = argument.split_once('=').ok_or_else(|| Failure::usage("--arg-file takes NAME=FILE"))?;
            // The same file must give the same value, whichever editor saved it.
            let text = input::parsed_up_to(input::limit::ARGUMENTS, file.as_ref(), |it| decode_text(&it))?
                .replace("\r\n", "\n");
            args = args.and(Args::literal(name, text.trim_end_matches('\n')));
        }
        if let Some(file) = &self.args_file {
            args = args.and(input::parsed_up_to(input::limit::ARGUMENTS, file, Args::from_json)?);
        }
        if let Some(json) = &self.session_args_json {
            args = args.and(Args::from_json(json)?);
        }
        Ok(args)
    }

    /// Shows the way past a declaration on chain or in a schema that is not the whole truth.
    pub(super) fn with_way_forward(&self, error: Error, has_schema: bool) -> Failure {
        const UNCHECKED: &str = "--unchecked sends exactly what you write, with each argument as NAME:TYPE=VALUE";
        let hint = match &error {
            Error::Contract(error) => match &**error {
                ContractError::UnknownArgument { name, .. } if !has_schema => {
                    Some(format!("if the contract takes it all the same, give its type, as in {}", self.typed(name)))
                }
                ContractError::UnknownArgument { name, .. } => Some(format!("{UNCHECKED}, as in {}", self.typed(name))),
                ContractError::MissingArgument { .. } => {
                    Some(format!("if the contract can do without it, {UNCHECKED}"))
                }
                _ => None,
            },
            _ => None,
        };
        let failure = Failure::from(error);
        Failure { hint: hint.or(failure.hint), ..failure }
    }

    /// The argument with a likely type. Only a plain value is repeated, since any other may be a secret.
    fn typed(&self, name: &str) -> String {
        match self.arguments.iter().find_map(|argument| argument.strip_prefix(name)?.strip_prefix('=')) {
            Some(number) if number.parse::<u64>().is_ok() => format!("{name}:U64={number}"),
            Some(flag @ ("true" | "false")) => format!("{name}:Bool={flag}"),
            Some(key) if key.parse::<Key>().is_ok() => format!("{name}:Key={key}"),
            Some(_) => format!("{name}:String=…"),
            None => format!("{name}:TYPE=…"),
        }
    }
}

fn warn_if_misleading(argument: &str) {
    let Some((head, value)) = argument.split_once('=') else { return };
    let is_text = head.split_once(':').is_none_or(|(_, type_name)| type_name == "String");
    if value.strip_prefix('@').is_some_and(|file| file.contains(['.', '/']) || Path::new(file).is_file()) {
        output::warning(format_args!(
            "{head} is the text after =, with its @; to read a file, use --arg-file {head}=FILE"
        ));
    } else if is_text && value.len() >= 2 && value.starts_with('\'') && value.ends_with('\'') {
        output::warning(format_args!(
            "{head} keeps its quotes; leave them out, or use --session-arg for casper-client's form"
        ));
    }
}
