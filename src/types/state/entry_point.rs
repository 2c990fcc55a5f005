use serde::{Deserialize, Serialize};

use crate::{
    codec::{DecodeError, FromBytes, Reader, ToBytes, Writer, byte_enum, byte_struct, json::open_enum},
    types::CLType,
};

/// A function that a contract offers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EntryPoint {
    /// The entry point's name.
    pub name: String,
    /// The arguments that it declares.
    pub args: Vec<Parameter>,
    /// The type that it returns.
    pub ret: CLType,
    /// Who may call it.
    pub access: EntryPointAccess,
    /// Whose keys it runs with.
    pub entry_point_type: EntryPointType,
    /// Who pays for it. Only an addressable entity's entry point says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entry_point_payment: Option<EntryPointPayment>,
}

/// An argument that an entry point declares.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parameter {
    /// The argument's name.
    pub name: String,
    /// The argument's type.
    pub cl_type: CLType,
}

open_enum! {
    /// Who may call an entry point.
    pub enum EntryPointAccess {
        /// Anyone may call the entry point.
        Public,
        /// The members of these groups of the package.
        Groups(Vec<String>),
        /// Nobody: it is there for a factory to copy.
        Template,
    }
}

open_enum! {
    /// Whose keys an entry point runs with.
    pub enum EntryPointType {
        /// It runs with the calling account's keys. 1.x calls this `Session`.
        #[serde(alias = "Session")]
        Caller,
        /// It runs with the contract's own keys. 1.x calls this `Contract`.
        #[serde(alias = "Contract")]
        Called,
        /// It runs with the contract's own keys, and may install contracts.
        Factory,
    }
}

open_enum! {
    /// Who pays for a call.
    pub enum EntryPointPayment {
        /// The caller pays.
        Caller,
        /// The contract pays, when a transaction calls it directly.
        DirectInvocationOnly,
        /// The contract pays, for itself and for what it calls.
        SelfOnward,
    }
}

open_enum! {
    /// An entry point, as a record of its own on a chain with addressable entities.
    pub enum EntryPointValue {
        /// An entry point on the first virtual machine.
        V1CasperVm(EntryPoint),
    }
}

byte_struct!(Parameter { name, cl_type });
byte_enum!(EntryPointAccess { 1 => Public, 2 => Groups(groups), 3 => Template } else Unknown);
byte_enum!(EntryPointType { 0 => Caller, 1 => Called, 0x80 => Factory } else Unknown);
byte_enum!(EntryPointPayment { 0 => Caller, 1 => DirectInvocationOnly, 2 => SelfOnward } else Unknown);

/// The form inside a contract's record. An [`EntryPointValue`] adds who pays.
impl ToBytes for EntryPoint {
    fn write(&self, out: &mut Writer) {
        (&self.name, &self.args, &self.ret).write(out);
        (&self.access, &self.entry_point_type).write(out);
    }
}

impl FromBytes for EntryPoint {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(Self {
            name: input.field("name")?,
            args: input.field("args")?,
            ret: input.field("ret")?,
            access: input.field("access")?,
            entry_point_type: input.field("entry_point_type")?,
            entry_point_payment: None,
        })
    }
}

impl ToBytes for EntryPointValue {
    fn write(&self, out: &mut Writer) {
        match self {
            Self::V1CasperVm(entry_point) => match &entry_point.entry_point_payment {
                Some(payment) => (0u8, entry_point, payment).write(out),
                None => out.fail("an entity's entry point with no entry_point_payment"),
            },
            Self::Unknown(unknown) => unknown.write(out),
        }
    }
}

impl FromBytes for EntryPointValue {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        match input.read()? {
            0u8 => {
                let entry_point = input.read()?;
                let entry_point_payment = Some(input.field("entry_point_payment")?);
                Ok(Self::V1CasperVm(EntryPoint { entry_point_payment, ..entry_point }))
            }
            tag => Err(input.unknown_tag("EntryPointValue", tag)),
        }
    }
}
