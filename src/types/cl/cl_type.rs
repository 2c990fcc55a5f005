use crate::codec::{
    DecodeError, FromBytes, Reader, ToBytes, Writer,
    json::{self, open_enum},
};

open_enum! {
    /// The type of a contract value. As text it reads `U512`, `Option<Key>` or `Map<String, U64>`.
    #[derive(Hash)]
    pub enum CLType {
        /// `bool`.
        Bool,
        /// `i32`.
        I32,
        /// `i64`.
        I64,
        /// `u8`.
        U8,
        /// `u32`.
        U32,
        /// `u64`.
        U64,
        /// [`U128`](crate::types::U128).
        U128,
        /// [`U256`](crate::types::U256).
        U256,
        /// [`U512`](crate::types::U512).
        U512,
        /// `()`.
        Unit,
        /// `String`.
        String,
        /// [`Key`](crate::types::Key).
        Key,
        /// [`URef`](crate::types::URef).
        URef,
        /// [`PublicKey`](crate::crypto::PublicKey).
        PublicKey,
        /// `Option<T>`.
        Option(Box<CLType>),
        /// `Vec<T>`.
        List(Box<CLType>),
        /// `[u8; N]`.
        ByteArray(u32),
        /// `Result<T, E>`.
        Result {
            /// The type of a success.
            ok: Box<CLType>,
            /// The type of a failure.
            err: Box<CLType>,
        },
        /// `BTreeMap<K, V>`.
        Map {
            /// The type of the keys.
            key: Box<CLType>,
            /// The type of the values.
            value: Box<CLType>,
        },
        /// `(A,)`.
        Tuple1(Box<[CLType; 1]>),
        /// `(A, B)`.
        Tuple2(Box<[CLType; 2]>),
        /// `(A, B, C)`.
        Tuple3(Box<[CLType; 3]>),
        /// Bytes whose layout only the contract knows.
        Any,
    } via json::nested
}

impl CLType {
    /// The types that hold no other, with their tags and names.
    pub(super) const SIMPLE: &[(Self, u8, &str)] = &[
        (Self::Bool, 0, "Bool"),
        (Self::I32, 1, "I32"),
        (Self::I64, 2, "I64"),
        (Self::U8, 3, "U8"),
        (Self::U32, 4, "U32"),
        (Self::U64, 5, "U64"),
        (Self::U128, 6, "U128"),
        (Self::U256, 7, "U256"),
        (Self::U512, 8, "U512"),
        (Self::Unit, 9, "Unit"),
        (Self::String, 10, "String"),
        (Self::Key, 11, "Key"),
        (Self::URef, 12, "URef"),
        (Self::Any, 21, "Any"),
        (Self::PublicKey, 22, "PublicKey"),
    ];

    pub(super) fn tag_and_name(&self) -> Option<(u8, &'static str)> {
        Some(match self {
            Self::Option(_) => (13, "Option"),
            Self::List(_) => (14, "List"),
            Self::ByteArray(_) => (15, "ByteArray"),
            Self::Result { .. } => (16, "Result"),
            Self::Map { .. } => (17, "Map"),
            Self::Tuple1(_) => (18, "Tuple1"),
            Self::Tuple2(_) => (19, "Tuple2"),
            Self::Tuple3(_) => (20, "Tuple3"),
            _ => return Self::SIMPLE.iter().find(|row| row.0 == *self).map(|row| (row.1, row.2)),
        })
    }

    /// The types directly inside this one, in the order that they are written.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = &Self> {
        let (first, rest): (Option<&Self>, &[Self]) = match self {
            Self::Option(inner) | Self::List(inner) => (Some(inner), &[]),
            Self::Result { ok: first, err: second } | Self::Map { key: first, value: second } => {
                (Some(first), std::slice::from_ref(second))
            }
            Self::Tuple1(items) => (None, &items[..]),
            Self::Tuple2(items) => (None, &items[..]),
            Self::Tuple3(items) => (None, &items[..]),
            _ => (None, &[]),
        };
        first.into_iter().chain(rest)
    }
}

impl ToBytes for CLType {
    fn write(&self, out: &mut Writer) {
        if let Some((tag, _)) = self.tag_and_name() {
            tag.write(out);
        }
        match self {
            Self::Unknown(unknown) => unknown.write(out),
            Self::ByteArray(length) => length.write(out),
            _ => self.parameters().for_each(|inner| inner.write(out)),
        }
    }
}

impl FromBytes for CLType {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        input.deeper(|input| {
            Ok(match input.read()? {
                13 => Self::Option(input.read()?),
                14 => Self::List(input.read()?),
                15 => Self::ByteArray(input.read()?),
                16 => Self::Result { ok: input.read()?, err: input.read()? },
                17 => Self::Map { key: input.read()?, value: input.read()? },
                18 => Self::Tuple1(Box::new([input.read()?])),
                19 => Self::Tuple2(Box::new([input.read()?, input.read()?])),
                20 => Self::Tuple3(Box::new([input.read()?, input.read()?, input.read()?])),
                tag => {
                    let row = Self::SIMPLE.iter().find(|row| row.1 == tag);
                    row.ok_or_else(|| input.unknown_tag("CLType", tag))?.0.clone()
                }
            })
        })
    }
}
