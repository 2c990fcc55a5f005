//! A schema's structs, enums, events and errors as Rust.

use std::collections::HashSet;

use super::{names::Scope, source::Source, types::Types};
use crate::contract::schema::{Member, Type, TypeDef, Variant};

/// Few programs use all of a client, and its names and sizes are the contract's to choose.
pub(super) const ALLOW: &str = "#[allow(dead_code, unreachable_pub, clippy::all)]";
const DERIVE: &str = "#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]";

pub(super) fn write(out: &mut Source, types: &Types<'_>) {
    for (definition, rust) in &types.definitions {
        let (TypeDef::Struct { name, description, .. } | TypeDef::Enum { name, description, .. }) = definition;
        out.gap();
        out.doc(description, name);
        out.line(DERIVE);
        out.line(ALLOW);
        match definition {
            TypeDef::Struct { members, .. } => write_struct(out, types, name, rust, members),
            TypeDef::Enum { variants, .. } => write_enum(out, types, name, rust, variants),
        }
        out.gap();
        out.block(format_args!("impl CLTyped for {rust}"), |out| {
            let cl_type = types.schema.cl_type(&Type::Named(name.clone()));
            out.block("fn cl_type() -> CLType", |out| out.line(format_args!("CLType::{cl_type}")));
        });
    }
    write_events(out, types);
    write_errors(out, types);
}

fn write_struct(out: &mut Source, types: &Types<'_>, name: &str, rust: &str, members: &[Member]) {
    let mut scope = Scope::reserving("");
    let fields: Vec<_> = members.iter().map(|member| (scope.value_name(&member.name), member)).collect();
    out.block(format_args!("pub struct {rust}"), |out| {
        for (field, member) in &fields {
            out.doc(&member.description, &member.name);
            out.line(format_args!("pub {field}: {},", types.inside(Some(name), &member.ty)));
        }
    });
    write_to_bytes(out, rust, fields.is_empty(), |out| {
        for (field, _) in &fields {
            out.line(format_args!("self.{field}.write(out);"));
        }
    });
    write_from_bytes(out, rust, types.may_be_empty(name), fields.is_empty(), |out| {
        out.enclose("Ok(Self {", "})", |out| {
            for (field, member) in &fields {
                out.line(format_args!("{field}: input.field({:?})?,", member.name));
            }
        });
    });
}

fn write_enum(out: &mut Source, types: &Types<'_>, name: &str, rust: &str, variants: &[Variant]) {
    let mut scope = Scope::reserving("");
    let cases: Vec<_> = variants.iter().map(|variant| (scope.type_name(&variant.name), variant)).collect();
    out.block(format_args!("pub enum {rust}"), |out| {
        for (case, variant) in &cases {
            out.doc(&variant.description, &variant.name);
            match variant.is_unit() {
                true => out.line(format_args!("{case},")),
                false => out.line(format_args!("{case}({}),", types.inside(Some(name), &variant.ty))),
            }
        }
    });
    write_to_bytes(out, rust, cases.is_empty(), |out| {
        out.block(if cases.is_empty() { "match *self" } else { "match self" }, |out| {
            for (case, variant @ Variant { discriminant, .. }) in &cases {
                match variant.is_unit() {
                    true => out.line(format_args!("Self::{case} => {discriminant}u8.write(out),")),
                    false => out.line(format_args!("Self::{case}(data) => ({discriminant}u8, data).write(out),")),
                }
            }
        });
    });
    write_from_bytes(out, rust, false, false, |out| {
        out.block("match input.read::<u8>()?", |out| {
            for (case, variant @ Variant { discriminant, name, .. }) in &cases {
                match variant.is_unit() {
                    true => out.line(format_args!("{discriminant} => Ok(Self::{case}),")),
                    false => out.line(format_args!("{discriminant} => input.field({name:?}).map(Self::{case}),")),
                }
            }
            if cases.len() <= usize::from(u8::MAX) {
                out.line(format_args!("tag => Err(input.unknown_tag({rust:?}, tag)),"));
            }
        });
    });
}

fn write_to_bytes(out: &mut Source, rust: &str, writes_nothing: bool, body: impl FnOnce(&mut Source)) {
    let writer = if writes_nothing { "_" } else { "out" };
    out.gap();
    out.line("#[allow(clippy::all)]");
    out.block(format_args!("impl ToBytes for {rust}"), |out| {
        out.block(format_args!("fn write(&self, {writer}: &mut Writer)"), body);
    });
}

fn write_from_bytes(
    out: &mut Source,
    rust: &str,
    may_be_empty: bool,
    reads_nothing: bool,
    body: impl FnOnce(&mut Source),
) {
    let reader = if reads_nothing { "_" } else { "input" };
    out.gap();
    out.line("#[allow(clippy::all)]");
    out.block(format_args!("impl FromBytes for {rust}"), |out| {
        if may_be_empty {
            out.line("const MAY_BE_EMPTY: bool = true;");
            out.gap();
        }
        out.block("fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError>", |out| {
            out.enclose(format_args!("input.nested(|{reader}| {{"), "})", body);
        });
    });
}

fn write_events(out: &mut Source, types: &Types<'_>) {
    let (mut scope, mut seen) = (Scope::reserving(""), HashSet::new());
    let events = types.schema.events().iter().filter(|event| seen.insert(event.name()));
    let cases: Vec<_> = events.map(|event| (scope.type_name(event.name()), event)).collect();
    if cases.is_empty() {
        return;
    }
    enum_head(out, "An event of this contract.");
    out.block("pub enum Event", |out| {
        for (case, event) in &cases {
            out.doc(&None, event.name());
            out.line(format_args!("{case}({}),", types.rust(event.ty())));
        }
    });
    out.gap();
    out.line(ALLOW);
    out.block("impl Event", |out| {
        out.line("/// Gives `None` for an event that the schema does not list.");
        out.block("pub fn decode(event: &ContractEvent) -> sdk::Result<Option<Self>>", |out| {
            out.block("match event.name.as_deref()", |out| {
                for (case, event) in &cases {
                    out.line(format_args!("Some({:?}) => event.decode().map(Self::{case}).map(Some),", event.name()));
                }
                out.line("_ => Ok(None),");
            });
        });
    });
}

fn write_errors(out: &mut Source, types: &Types<'_>) {
    let mut scope = Scope::reserving("");
    let cases: Vec<_> = types.schema.errors().iter().map(|error| (scope.type_name(&error.name), error)).collect();
    if cases.is_empty() {
        return;
    }
    enum_head(out, "An error that this contract may revert with.");
    out.block("pub enum UserError", |out| {
        for (case, error) in &cases {
            out.doc(&error.description, &error.name);
            out.line(format_args!("{case},"));
        }
    });
    out.gap();
    out.line(ALLOW);
    out.block("impl UserError", |out| {
        out.line("/// The error that a call or a view reverted with, if it is one of these.");
        out.block("pub fn of(error: &sdk::Error) -> Option<Self>", |out| {
            out.line("Self::from_code(error.revert()?.user_code()?)");
        });
        out.gap();
        out.line("/// The first error that has this number.");
        out.block("pub fn from_code(code: u16) -> Option<Self>", |out| {
            out.block("match code", |out| {
                let mut seen = HashSet::new();
                for (case, error) in cases.iter().filter(|(_, error)| seen.insert(error.discriminant)) {
                    out.line(format_args!("{} => Some(Self::{case}),", error.discriminant));
                }
                out.line("_ => None,");
            });
        });
        out.gap();
        out.line("/// Its number.");
        out.block("pub fn code(&self) -> u16", |out| {
            out.block("match self", |out| {
                for (case, error) in &cases {
                    out.line(format_args!("Self::{case} => {},", error.discriminant));
                }
            });
        });
    });
    out.gap();
    out.block("impl std::fmt::Display for UserError", |out| {
        out.block("fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result", |out| {
            out.line(r#"write!(f, "{self:?} (user error {})", self.code())"#);
        });
    });
    out.gap();
    out.line("impl std::error::Error for UserError {}");
}

fn enum_head(out: &mut Source, doc: &str) {
    out.gap();
    out.line(format_args!("/// {doc}"));
    out.line(DERIVE);
    out.line(ALLOW);
}
