//! The envelope of a `TransactionV1` and its parts: a table of field numbers and offsets, and
//! then the fields' bytes. Every Casper type numbers its fields from 0 with no holes.

use super::{DecodeError, FromBytes, Reader, ToBytes, Writer};

/// A field's number (`u16`) and offset (`u32`).
const ENTRY_BYTES: usize = 6;

/// Encodes a struct as a table of the listed fields.
macro_rules! call_table_struct {
    ($name:ty { $($field:ident),+ }) => {
        impl $crate::codec::ToBytes for $name {
            fn write(&self, out: &mut $crate::codec::Writer) {
                $crate::codec::call_table::write(out, &[$(&self.$field),+]);
            }
        }

        impl $crate::codec::FromBytes for $name {
            fn read(input: &mut $crate::codec::Reader<'_>) -> Result<Self, $crate::codec::DecodeError> {
                $crate::codec::call_table::read(input, |table| Ok(Self { $($field: table.next(stringify!($field))?),+ }))
            }
        }
    };
}

/// Encodes an open enum as a table of its tag and the variant's listed fields.
/// A field after `;` is an `Option` that is left out of the table when it is `None`.
macro_rules! call_table_enum {
    ($name:ident {
        $($tag:literal => $variant:ident $(($value:ident))? $({ $($field:ident),+ $(; $trailing:ident)? })?),+ $(,)?
    }) => {
        impl $crate::codec::ToBytes for $name {
            fn write(&self, out: &mut $crate::codec::Writer) {
                match self {
                    $(Self::$variant $(($value))? $({ $($field),+ $(, $trailing)? })? => {
                        let tag: u8 = $tag;
                        let fields: &[&dyn $crate::codec::ToBytes] = &[&tag $(, $value)? $($(, $field)+)?];
                        $($(if let Some(trailing) = $trailing {
                            return $crate::codec::call_table::write(out, &[fields, &[trailing]].concat());
                        })?)?
                        $crate::codec::call_table::write(out, fields);
                    })+
                    Self::Unknown(unknown) => $crate::codec::ToBytes::write(unknown, out),
                }
            }
        }

        impl $crate::codec::FromBytes for $name {
            fn read(input: &mut $crate::codec::Reader<'_>) -> Result<Self, $crate::codec::DecodeError> {
                $crate::codec::call_table::read(input, |table| match table.next::<u8>("tag")? {
                    $($tag => {
                        $(let $value = table.next(stringify!($variant))?;)?
                        $($(let $field = table.next(stringify!($field))?;)+)?
                        $($(let $trailing = table.trailing(stringify!($trailing))?;)?)?
                        Ok(Self::$variant $(($value))? $({ $($field),+ $(, $trailing)? })?)
                    })+
                    tag => Err(table.unknown_tag(stringify!($name), tag)),
                })
            }
        }
    };
}
pub(crate) use {call_table_enum, call_table_struct};

pub(crate) fn write(out: &mut Writer, fields: &[&dyn ToBytes]) {
    out.count(fields.len());
    let table_at = out.len();
    for number in (0u16..).take(fields.len()) {
        (number, 0u32).write(out);
    }
    let length_at = out.len();
    out.count(0);
    let start = out.len();
    for (index, field) in fields.iter().enumerate() {
        out.patch(table_at + index * ENTRY_BYTES + 2, out.len() - start);
        field.write(out);
    }
    out.patch(length_at, out.len() - start);
}

/// Reads a table whose fields `build` must use up.
pub(crate) fn read<T>(
    input: &mut Reader<'_>,
    build: impl FnOnce(&mut Fields<'_>) -> Result<T, DecodeError>,
) -> Result<T, DecodeError> {
    let entries: Vec<(u16, u32)> = input.read()?;
    let length: u32 = input.read()?;
    let body = input.section(length as usize)?;
    let mut fields = Fields { entries, next: 0, length, body };
    let value = build(&mut fields)?;
    if fields.has_more() {
        return Err(fields.body.error("a call table has more fields than its type"));
    }
    fields.body.expect_end()?;
    Ok(value)
}

pub(crate) struct Fields<'a> {
    entries: Vec<(u16, u32)>,
    next: usize,
    length: u32,
    body: Reader<'a>,
}

impl Fields<'_> {
    pub(crate) fn next<T: FromBytes>(&mut self, name: &'static str) -> Result<T, DecodeError> {
        self.read_next().map_err(|error| error.within(name))
    }

    /// Reads a last field that is left out of the table when it is absent.
    pub(crate) fn trailing<T: FromBytes>(&mut self, name: &'static str) -> Result<Option<T>, DecodeError> {
        self.has_more().then(|| self.next(name)).transpose()
    }

    pub(crate) fn unknown_tag(&self, what: &str, tag: u8) -> DecodeError {
        self.body.unknown_tag(what, tag)
    }

    fn has_more(&self) -> bool {
        self.next < self.entries.len()
    }

    fn read_next<T: FromBytes>(&mut self) -> Result<T, DecodeError> {
        let position = self.length as usize - self.body.remaining().len();
        match self.entries.get(self.next) {
            Some(&(number, offset)) if usize::from(number) == self.next && offset as usize == position => {}
            Some(_) => return Err(self.body.error("a call table entry is out of place")),
            None => return Err(self.body.error("a call table lacks a field")),
        }
        self.next += 1;
        self.body.read()
    }
}
