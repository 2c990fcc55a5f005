//! The byte format of Rust's own types.

use std::collections::{BTreeMap, BTreeSet};

use super::{DecodeError, FromBytes, Reader, ToBytes, Writer};

macro_rules! little_endian {
    ($($int:ty),*) => {$(
        impl ToBytes for $int {
            fn write(&self, out: &mut Writer) {
                out.raw(&self.to_le_bytes());
            }
        }

        impl FromBytes for $int {
            fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
                input.read().map(Self::from_le_bytes)
            }
        }
    )*};
}
little_endian!(u8, u16, u32, u64, i32, i64);

macro_rules! tuple {
    ($($item:ident $index:tt),+) => {
        impl<$($item: ToBytes),+> ToBytes for ($($item,)+) {
            fn write(&self, out: &mut Writer) {
                $(self.$index.write(out);)+
            }
        }

        impl<$($item: FromBytes),+> FromBytes for ($($item,)+) {
            const MAY_BE_EMPTY: bool = $($item::MAY_BE_EMPTY)&&+;

            fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
                Ok(($(input.read::<$item>()?,)+))
            }
        }
    };
}
tuple!(A 0);
tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);

impl ToBytes for () {
    fn write(&self, _: &mut Writer) {}
}

impl FromBytes for () {
    const MAY_BE_EMPTY: bool = true;

    fn read(_: &mut Reader<'_>) -> Result<Self, DecodeError> {
        Ok(())
    }
}

impl ToBytes for bool {
    fn write(&self, out: &mut Writer) {
        u8::from(*self).write(out);
    }
}

impl FromBytes for bool {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        match input.read()? {
            0u8 => Ok(false),
            1 => Ok(true),
            tag => Err(input.unknown_tag("bool", tag)),
        }
    }
}

impl<const N: usize> ToBytes for [u8; N] {
    fn write(&self, out: &mut Writer) {
        out.raw(self);
    }
}

impl<const N: usize> FromBytes for [u8; N] {
    const MAY_BE_EMPTY: bool = N == 0;

    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let mut array = [0; N];
        array.copy_from_slice(input.raw(N)?);
        Ok(array)
    }
}

impl ToBytes for str {
    fn write(&self, out: &mut Writer) {
        out.sized(self.as_bytes());
    }
}

impl ToBytes for String {
    fn write(&self, out: &mut Writer) {
        self.as_str().write(out);
    }
}

impl FromBytes for String {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let bytes = input.sized()?;
        str::from_utf8(bytes).map(Self::from).map_err(|_| input.error("a string is not UTF-8"))
    }
}

impl<T: ToBytes + ?Sized> ToBytes for &T {
    fn write(&self, out: &mut Writer) {
        T::write(self, out);
    }
}

impl<T: ToBytes + ?Sized> ToBytes for Box<T> {
    fn write(&self, out: &mut Writer) {
        T::write(self, out);
    }
}

impl<T: FromBytes> FromBytes for Box<T> {
    const MAY_BE_EMPTY: bool = T::MAY_BE_EMPTY;

    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        input.read().map(Self::new)
    }
}

impl<T: ToBytes> ToBytes for Option<T> {
    fn write(&self, out: &mut Writer) {
        match self {
            None => 0u8.write(out),
            Some(value) => (1u8, value).write(out),
        }
    }
}

impl<T: FromBytes> FromBytes for Option<T> {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        match input.read()? {
            0u8 => Ok(None),
            1 => input.read().map(Some),
            tag => Err(input.unknown_tag("Option", tag)),
        }
    }
}

impl<T: ToBytes, E: ToBytes> ToBytes for Result<T, E> {
    fn write(&self, out: &mut Writer) {
        match self {
            Err(error) => (0u8, error).write(out),
            Ok(value) => (1u8, value).write(out),
        }
    }
}

impl<T: FromBytes, E: FromBytes> FromBytes for Result<T, E> {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        match input.read()? {
            0u8 => input.read().map(Err),
            1 => input.read().map(Ok),
            tag => Err(input.unknown_tag("Result", tag)),
        }
    }
}

fn write_items(items: impl ExactSizeIterator<Item: ToBytes>, out: &mut Writer) {
    out.count(items.len());
    items.for_each(|item| item.write(out));
}

impl<T: ToBytes> ToBytes for [T] {
    fn write(&self, out: &mut Writer) {
        write_items(self.iter(), out);
    }
}

impl<T: ToBytes> ToBytes for Vec<T> {
    fn write(&self, out: &mut Writer) {
        write_items(self.iter(), out);
    }
}

impl<T: FromBytes> FromBytes for Vec<T> {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        input.list(T::MAY_BE_EMPTY, T::read)
    }
}

impl<T: ToBytes> ToBytes for BTreeSet<T> {
    fn write(&self, out: &mut Writer) {
        write_items(self.iter(), out);
    }
}

impl<T: FromBytes + Ord> FromBytes for BTreeSet<T> {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        input.read::<Vec<T>>().map(Self::from_iter)
    }
}

impl<K: ToBytes, V: ToBytes> ToBytes for BTreeMap<K, V> {
    fn write(&self, out: &mut Writer) {
        write_items(self.iter(), out);
    }
}

/// Keys may come in any order, and the last of two equal keys wins, as it does in a contract.
impl<K: FromBytes + Ord, V: FromBytes> FromBytes for BTreeMap<K, V> {
    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        input.read::<Vec<(K, V)>>().map(Self::from_iter)
    }
}
