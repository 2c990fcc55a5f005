//! Declarations of a type's wire forms, so that reading and writing cannot drift apart.

/// Encodes a struct as the listed fields, in that order.
macro_rules! byte_struct {
    ($name:ty { $($field:ident),+ $(,)? }) => {
        impl $crate::codec::ToBytes for $name {
            fn write(&self, out: &mut $crate::codec::Writer) {
                $($crate::codec::ToBytes::write(&self.$field, out);)+
            }
        }

        impl $crate::codec::FromBytes for $name {
            fn read(input: &mut $crate::codec::Reader<'_>) -> Result<Self, $crate::codec::DecodeError> {
                Ok(Self { $($field: input.field(stringify!($field))?),+ })
            }
        }
    };
}

/// Encodes a wrapper as the value inside it.
macro_rules! byte_newtype {
    ($name:ty) => {
        impl $crate::codec::ToBytes for $name {
            fn write(&self, out: &mut $crate::codec::Writer) {
                $crate::codec::ToBytes::write(&self.0, out);
            }
        }

        impl $crate::codec::FromBytes for $name {
            fn read(input: &mut $crate::codec::Reader<'_>) -> Result<Self, $crate::codec::DecodeError> {
                input.read().map(Self)
            }
        }
    };
}

/// Encodes an enum as a tag byte and then the variant's listed fields.
///
/// `else Unknown` names the variant that has no byte form.
macro_rules! byte_enum {
    ($name:ident {
        $($tag:literal => $variant:ident $(($value:ident))? $({ $($field:ident),+ })?),+ $(,)?
    } $(else $unknown:ident)?) => {
        impl $crate::codec::ToBytes for $name {
            fn write(&self, out: &mut $crate::codec::Writer) {
                match self {
                    $(Self::$variant $(($value))? $({ $($field),+ })? => {
                        out.raw(&[$tag]);
                        $($crate::codec::ToBytes::write($value, out);)?
                        $($($crate::codec::ToBytes::write($field, out);)+)?
                    })+
                    $(Self::$unknown(unknown) => $crate::codec::ToBytes::write(unknown, out),)?
                }
            }
        }

        impl $crate::codec::FromBytes for $name {
            fn read(input: &mut $crate::codec::Reader<'_>) -> Result<Self, $crate::codec::DecodeError> {
                match input.read::<u8>()? {
                    $($tag => {
                        $(let $value = input.field(stringify!($variant))?;)?
                        $($(let $field = input.field(stringify!($field))?;)+)?
                        Ok(Self::$variant $(($value))? $({ $($field),+ })?)
                    })+
                    tag => Err(input.unknown_tag(stringify!($name), tag)),
                }
            }
        }
    };
}

/// Makes a type's JSON the string that `Display` writes and `$parse` (by default `FromStr`) reads.
macro_rules! text_serde {
    ($name:ty, $what:expr) => {
        $crate::codec::text_serde!($name, $what, <$name as std::str::FromStr>::from_str);
    };
    ($name:ty, $what:expr, $parse:expr) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $crate::codec::json::parse_str(deserializer, $what, $parse)
            }
        }
    };
}

/// Declares a 32-byte identifier. It prints as the first prefix and hex, and parses with any of
/// the prefixes or none.
macro_rules! hash_type {
    ($(#[$doc:meta])* $name:ident, $what:literal, [$prefix:literal $(, $alias:literal)*]) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name([u8; 32]);

        impl $name {
            /// Wraps the raw bytes.
            pub const fn new(bytes: [u8; 32]) -> Self {
                Self(bytes)
            }

            /// The raw bytes.
            pub const fn as_bytes(&self) -> &[u8; 32] {
                &self.0
            }
        }

        impl AsRef<[u8]> for $name {
            fn as_ref(&self) -> &[u8] {
                &self.0
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{}{}", $prefix, $crate::codec::hex::Hex(&self.0))
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{}({})", stringify!($name), $crate::codec::hex::Hex(&self.0))
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::codec::ParseError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $crate::codec::hex::decode_prefixed(text, &[$prefix $(, $alias)*])
                    .map(Self)
                    .map_err(|error| error.of($what))
            }
        }

        $crate::codec::text_serde!($name, $what);
        $crate::codec::byte_newtype!($name);
    };
}

pub(crate) use {byte_enum, byte_newtype, byte_struct, hash_type, text_serde};
