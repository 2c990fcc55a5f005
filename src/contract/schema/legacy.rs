//! The format that Odra writes to `resources/legacy`. It defines no types and no errors.

use serde::Deserialize;
use serde_json::Value;

use super::{Access, Argument, Document, EntryPointDef, EventDef, Installer, Member, Type, TypeDef};

#[derive(Deserialize)]
pub(super) struct Blueprint {
    name: String,
    events: Vec<Event>,
    entrypoints: Vec<Function>,
}

#[derive(Deserialize)]
struct Event {
    name: String,
    args: Vec<Parameter>,
}

#[derive(Deserialize)]
struct Function {
    name: String,
    args: Vec<Parameter>,
    is_mutable: bool,
    return_ty: Type,
    #[serde(default)]
    ty: Value,
    #[serde(default)]
    attributes: Vec<Value>,
}

#[derive(Deserialize)]
struct Parameter {
    name: String,
    ty: Type,
    /// Odra 0.6 has no optional arguments, and leaves this out.
    is_required: Option<bool>,
}

impl From<Blueprint> for Document {
    fn from(blueprint: Blueprint) -> Self {
        let mut document = Self { contract_name: blueprint.name, is_odra: Some(true), ..Self::default() };
        for Event { name, args } in blueprint.events {
            let members = args.into_iter().map(|Parameter { name, ty, .. }| Member { name, description: None, ty });
            document.events.push(EventDef { name: name.clone(), ty: Type::Named(name.clone()) });
            document.types.push(TypeDef::Struct { name, description: None, members: members.collect() });
        }
        for function in blueprint.entrypoints {
            let argument = |Parameter { name, ty, is_required }| Argument {
                name,
                description: None,
                ty,
                optional: is_required == Some(false),
            };
            let arguments = function.args.into_iter().map(argument).collect();
            match function.ty.as_str() {
                Some("Constructor") => document.call = Some(Installer { description: None, arguments }),
                // Only the contract's own Wasm can call it.
                Some("Upgrader") => {}
                _ => document.entry_points.push(EntryPointDef {
                    name: function.name,
                    description: None,
                    is_mutable: function.is_mutable,
                    is_payable: Some(function.attributes.iter().any(|attribute| attribute == "Payable")),
                    arguments,
                    return_ty: function.return_ty,
                    access: Access::Public,
                }),
            }
        }
        document
    }
}
