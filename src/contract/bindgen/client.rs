//! The client's struct, and its method for each entry point.

use super::{items::ALLOW, names::Scope, source::Source, types::Types};
use crate::{
    contract::schema::{Argument, EntryPointDef, Type},
    types::CLType,
};

pub(super) fn write(out: &mut Source, name: &str, types: &Types<'_>) {
    let mut scope = Scope::reserving("new contract schema install_args clone");
    let methods =
        types.schema.entry_points().iter().map(|entry_point| (scope.value_name(&entry_point.name), entry_point));
    let (calls, views): (Vec<_>, Vec<_>) = methods.partition(|(_, it)| it.is_mutable || it.is_payable == Some(true));

    out.gap();
    out.line("/// The contract's client. Its calls build transactions; its views run offline, and need");
    out.line("/// the `engine` feature of casper-sdk.");
    out.line("#[derive(Clone, Debug)]");
    out.line(ALLOW);
    out.block(format_args!("pub struct {name}"), |out| out.line("contract: Contract,"));
    out.gap();
    out.line(ALLOW);
    out.block(format_args!("impl {name}"), |out| {
        write_basics(out, types);
        for (method, entry_point) in &calls {
            write_call(out, types, method, entry_point);
        }
    });
    if !views.is_empty() {
        out.gap();
        out.block("sdk::if_engine!", |out| {
            out.line(ALLOW);
            out.block(format_args!("impl {name}"), |out| {
                for (method, entry_point) in &views {
                    write_view(out, types, method, entry_point);
                }
            });
        });
    }
}

fn write_basics(out: &mut Source, types: &Types<'_>) {
    out.line("/// Wraps a contract, and gives it this schema.");
    out.block("pub fn new(contract: Contract) -> sdk::Result<Self>", |out| {
        out.line("Ok(Self { contract: contract.with_schema(Self::schema()?) })");
    });
    out.gap();
    out.line("/// The contract, for sending, events and storage.");
    out.block("pub fn contract(&self) -> &Contract", |out| out.line("&self.contract"));
    out.gap();
    out.line("/// The schema that this client was made from.");
    out.block("pub fn schema() -> sdk::Result<Schema>", |out| out.line("Schema::from_json(SCHEMA)"));
    if let Some(installer) = types.schema.installer() {
        let arguments = installer.own_arguments();
        let parameters = Parameters::new(types, &arguments);
        out.gap();
        out.line("/// The arguments that its Wasm takes, apart from Odra's settings.");
        parameters.function(out, "fn install_args", &[], &[], "RuntimeArgs", "args");
    }
}

fn write_call(out: &mut Source, types: &Types<'_>, method: &str, entry_point: &EntryPointDef) {
    let name = &entry_point.name;
    out.gap();
    out.doc(&entry_point.description, name);
    let (last, call): (&[&str], _) = match entry_point.is_payable {
        Some(true) => (&["attached: Motes"], format!("self.contract.call_with_cspr({name:?}, args, attached)")),
        _ => (&[], format!("self.contract.call({name:?}, args)")),
    };
    let parameters = Parameters::new(types, &entry_point.arguments);
    parameters.function(out, &format!("fn {method}"), &["&self"], last, "sdk::Result<Tx>", &call);
}

fn write_view(out: &mut Source, types: &Types<'_>, method: &str, entry_point: &EntryPointDef) {
    out.gap();
    out.doc(&entry_point.description, &entry_point.name);
    let returns = format!("sdk::engine::ContractView<{}>", types.rust(&entry_point.return_ty));
    let view = format!("self.contract.view({:?}, args)", entry_point.name);
    Parameters::new(types, &entry_point.arguments).function(
        out,
        &format!("fn {method}"),
        &["&self"],
        &[],
        &returns,
        &view,
    );
}

struct Parameters<'a>(Vec<Parameter<'a>>);

struct Parameter<'a> {
    argument: &'a Argument,
    name: String,
    rust: String,
    conversion: &'static str,
}

impl<'a> Parameters<'a> {
    fn new(types: &Types<'_>, arguments: &'a [Argument]) -> Self {
        let mut scope = Scope::reserving("args attached");
        let parameter = |argument: &'a Argument| {
            let (rust, conversion) = match (&argument.ty, argument.optional) {
                (Type::Simple(CLType::Key), false) => ("impl Into<Key>".into(), ".into()"),
                (Type::Simple(CLType::String), _) => ("&str".into(), ""),
                (ty, _) => (types.rust(ty), ""),
            };
            let rust = if argument.optional { format!("Option<{rust}>") } else { rust };
            Parameter { argument, name: scope.value_name(&argument.name), rust, conversion }
        };
        Self(arguments.iter().map(parameter).collect())
    }

    /// A public function that gathers these parameters into `args`, and then gives `result`.
    fn function(&self, out: &mut Source, head: &str, first: &[&str], last: &[&str], returns: &str, result: &str) {
        let own: Vec<_> = self.0.iter().map(|parameter| format!("{}: {}", parameter.name, parameter.rust)).collect();
        let all = [first, &own.iter().map(String::as_str).collect::<Vec<_>>(), last].concat();
        out.block(format_args!("pub {head}({}) -> {returns}", all.join(", ")), |out| {
            out.line(if own.is_empty() {
                "let args = RuntimeArgs::new();"
            } else {
                "let mut args = RuntimeArgs::new();"
            });
            for Parameter { argument, name, conversion, .. } in &self.0 {
                let insert = format!("args.insert({:?}, {name}{conversion});", argument.name);
                match argument.optional {
                    true => out.block(format_args!("if let Some({name}) = {name}"), |out| out.line(insert)),
                    false => out.line(insert),
                }
            }
            out.line(result);
        });
    }
}
