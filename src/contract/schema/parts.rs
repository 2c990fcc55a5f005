//! The parts of a schema, under the names that its JSON gives them.

use serde::{Deserialize, Serialize};

use super::Type;
use crate::types::{EntryPoint, EntryPointAccess, Parameter};

/// The prefix of an event's name in its bytes. Schemas give names with it or without.
pub(in crate::contract) const EVENT_PREFIX: &str = "event_";

/// The prefix of the arguments that Odra's installer takes for itself.
pub(in crate::contract) const ODRA_SETTING: &str = "odra_cfg_";

/// An entry point.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EntryPointDef {
    /// The entry point's name.
    pub name: String,
    /// The author's description of the entry point.
    pub description: Option<String>,
    /// Whether it may change state.
    pub is_mutable: bool,
    /// Whether it takes CSPR. Older schemas do not say.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub is_payable: Option<bool>,
    /// The arguments that the entry point takes.
    pub arguments: Vec<Argument>,
    /// The type that the entry point returns.
    pub return_ty: Type,
    /// Who may call it.
    #[serde(default)]
    pub access: Access,
}

impl EntryPointDef {
    /// Odra 2.9 marks a payable entry point with an argument that its contract never reads.
    pub(super) fn take_payable_mark(&mut self) {
        if let Some(mark) = self.arguments.iter().position(|argument| argument.name == "__cargo_purse") {
            self.arguments.remove(mark);
            self.is_payable = Some(true);
        }
    }
}

/// Who may call an entry point.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Access {
    /// Anyone may call the entry point.
    #[default]
    Public,
    /// Members of these groups of the package.
    Groups(Vec<String>),
}

/// An argument of an entry point or an installer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Argument {
    /// Its name. Optional arguments of different types may share one.
    pub name: String,
    /// The author's description of the argument.
    pub description: Option<String>,
    /// The argument's type.
    pub ty: Type,
    /// Whether it may be left out. This is not the same as having an `Option` type.
    #[serde(default)]
    pub optional: bool,
}

/// The `call` function of a contract's Wasm.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Installer {
    /// The author's description of the installer.
    pub description: Option<String>,
    /// The arguments that the installer takes.
    pub arguments: Vec<Argument>,
}

impl Installer {
    /// The arguments apart from Odra's settings, which `OdraInstall` supplies.
    #[cfg(feature = "bindgen")]
    pub(in crate::contract) fn own_arguments(&self) -> Vec<Argument> {
        self.arguments.iter().filter(|argument| !argument.is_odra_setting()).cloned().collect()
    }

    pub(in crate::contract) fn with_optional_settings(&self) -> Vec<Argument> {
        let relax = |it: &Argument| Argument { optional: it.optional || it.is_odra_setting(), ..it.clone() };
        self.arguments.iter().map(relax).collect()
    }
}

impl Argument {
    pub(super) fn is_odra_setting(&self) -> bool {
        self.name.starts_with(ODRA_SETTING)
    }
}

/// A struct or an enum.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TypeDef {
    /// A struct, whose members are encoded one after another.
    #[non_exhaustive]
    Struct {
        /// The struct's name.
        name: String,
        /// The author's description of the struct.
        description: Option<String>,
        /// The struct's members, in the order that they are encoded.
        members: Vec<Member>,
    },
    /// An enum, which is encoded as a tag of one byte and then that variant's data.
    #[non_exhaustive]
    Enum {
        /// The enum's name.
        name: String,
        /// The author's description of the enum.
        description: Option<String>,
        /// The enum's variants.
        variants: Vec<Variant>,
    },
}

impl TypeDef {
    /// The name of the struct or enum.
    pub fn name(&self) -> &str {
        let (Self::Struct { name, .. } | Self::Enum { name, .. }) = self;
        name
    }
}

/// A member of a struct.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Member {
    /// The member's name.
    pub name: String,
    /// The author's description of the member.
    pub description: Option<String>,
    /// The member's type.
    pub ty: Type,
}

/// A variant of an enum.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Variant {
    /// The variant's name.
    pub name: String,
    /// The author's description of the variant.
    pub description: Option<String>,
    /// The byte that stands for this variant.
    pub discriminant: u8,
    /// The type of its data, or `Unit`.
    pub ty: Type,
}

impl Variant {
    pub(in crate::contract) fn is_unit(&self) -> bool {
        self.ty == Type::UNIT
    }
}

/// An error that the contract defines, and may revert with.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ErrorDef {
    /// The error's name.
    pub name: String,
    /// The author's description of the error.
    pub description: Option<String>,
    /// The number in `User error: …`.
    pub discriminant: u16,
}

/// An event that the contract may emit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EventDef {
    pub(super) name: String,
    pub(super) ty: Type,
}

impl EventDef {
    /// Its name, without any `event_` prefix.
    pub fn name(&self) -> &str {
        self.name.strip_prefix(EVENT_PREFIX).unwrap_or(&self.name)
    }

    /// The type of its data.
    pub fn ty(&self) -> &Type {
        &self.ty
    }
}

impl Member {
    pub(in crate::contract) fn recorded(parameter: &Parameter) -> Self {
        Self { name: parameter.name.clone(), description: None, ty: (&parameter.cl_type).into() }
    }
}

impl EntryPointDef {
    /// The chain does not record which entry points change state, so each is taken to.
    pub(super) fn recorded(entry_point: &EntryPoint) -> Self {
        let argument = |Member { name, description, ty }| Argument { name, description, ty, optional: false };
        Self {
            name: entry_point.name.clone(),
            description: None,
            is_mutable: true,
            is_payable: None,
            arguments: entry_point.args.iter().map(Member::recorded).map(argument).collect(),
            return_ty: (&entry_point.ret).into(),
            access: match &entry_point.access {
                EntryPointAccess::Public => Access::Public,
                EntryPointAccess::Groups(groups) => Access::Groups(groups.clone()),
                _ => Access::Groups(Vec::new()),
            },
        }
    }
}
