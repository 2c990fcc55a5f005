//! Casper's wide unsigned integers.

use std::{fmt, str::FromStr};

use ruint::Uint;

use crate::codec::{DecodeError, FromBytes, ParseError, Reader, ToBytes, Writer, text_serde};

/// A number too large for the type that it was converted to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the number does not fit in {0}")]
pub struct OutOfRange(&'static str);

/// Gives a wrapper of a number its sums and differences, none of which wraps around.
macro_rules! additive {
    ($name:ident) => {
        impl $name {
            /// Whether this is zero.
            pub fn is_zero(self) -> bool {
                self == Self::ZERO
            }

            /// The sum, or `None` on overflow.
            pub fn checked_add(self, other: Self) -> Option<Self> {
                self.0.checked_add(other.0).map(Self)
            }

            /// The difference, or `None` below zero.
            pub fn checked_sub(self, other: Self) -> Option<Self> {
                self.0.checked_sub(other.0).map(Self)
            }

            /// The sum, or the largest value on overflow.
            #[must_use]
            pub fn saturating_add(self, other: Self) -> Self {
                Self(self.0.saturating_add(other.0))
            }

            /// The difference, or zero.
            #[must_use]
            pub fn saturating_sub(self, other: Self) -> Self {
                Self(self.0.saturating_sub(other.0))
            }
        }

        $crate::types::uint::operator!($name, Add::add, checked_add);
        $crate::types::uint::operator!($name, Sub::sub, checked_sub);

        impl std::ops::AddAssign for $name {
            #[track_caller]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }

        impl std::ops::SubAssign for $name {
            #[track_caller]
            fn sub_assign(&mut self, other: Self) {
                *self = *self - other;
            }
        }

        /// Panics on overflow, in release builds too.
        impl std::iter::Sum for $name {
            fn sum<I: Iterator<Item = Self>>(items: I) -> Self {
                items.fold(Self::ZERO, |sum, item| sum + item)
            }
        }
    };
}

macro_rules! operator {
    ($name:ident, $operator:ident::$method:ident, $checked:ident) => {
        #[doc = concat!("Panics where `", stringify!($checked), "` gives `None`, in release builds too.")]
        impl std::ops::$operator for $name {
            type Output = Self;

            #[track_caller]
            fn $method(self, other: Self) -> Self {
                self.$checked(other).expect(concat!(
                    stringify!($name),
                    " ",
                    stringify!($method),
                    " has no result in range"
                ))
            }
        }
    };
}
pub(super) use {additive, operator};

/// Reads up to 19 digits, which cannot overflow, in one pass. Most amounts are this short.
#[inline]
fn parse_short(text: &str) -> Option<u64> {
    if !(1..=19).contains(&text.len()) {
        return None;
    }
    text.bytes().try_fold(0, |number, digit| digit.is_ascii_digit().then(|| number * 10 + u64::from(digit - b'0')))
}

macro_rules! uint {
    ($name:ident, $bits:literal) => {
        #[doc = concat!("An unsigned integer of ", $bits, " bits, written in decimal.")]
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(Uint<$bits, { $bits / 64 }>);

        impl $name {
            /// Zero.
            pub const ZERO: Self = Self(Uint::ZERO);
            /// The largest value.
            pub const MAX: Self = Self(Uint::MAX);

            /// Widens a `u128`.
            pub const fn new(value: u128) -> Self {
                let mut limbs = [0; $bits / 64];
                limbs[0] = value as u64;
                limbs[1] = (value >> 64) as u64;
                Self(Uint::from_limbs(limbs))
            }

            /// Reads the number from its bytes, least significant first.
            pub fn from_le_bytes(bytes: [u8; $bits / 8]) -> Self {
                Self(Uint::from_le_bytes(bytes))
            }

            /// The number's bytes, least significant first.
            pub fn to_le_bytes(self) -> [u8; $bits / 8] {
                self.0.to_le_bytes()
            }

            /// The product, or `None` on overflow.
            pub fn checked_mul(self, other: Self) -> Option<Self> {
                self.0.checked_mul(other.0).map(Self)
            }

            /// The quotient rounded down, or `None` if `other` is zero.
            pub fn checked_div(self, other: Self) -> Option<Self> {
                self.0.checked_div(other.0).map(Self)
            }

            /// The remainder, or `None` if `other` is zero.
            pub fn checked_rem(self, other: Self) -> Option<Self> {
                self.0.checked_rem(other.0).map(Self)
            }
        }

        additive!($name);
        operator!($name, Mul::mul, checked_mul);
        operator!($name, Div::div, checked_div);
        operator!($name, Rem::rem, checked_rem);
        text_serde!($name, stringify!($name));

        // One conversion only, so that `U256::from(5)` needs no suffix on its literal.
        impl From<u64> for $name {
            fn from(value: u64) -> Self {
                Self::new(value.into())
            }
        }

        impl TryFrom<$name> for u64 {
            type Error = OutOfRange;

            fn try_from(value: $name) -> Result<Self, OutOfRange> {
                value.0.try_into().map_err(|_| OutOfRange("u64"))
            }
        }

        impl TryFrom<$name> for u128 {
            type Error = OutOfRange;

            fn try_from(value: $name) -> Result<Self, OutOfRange> {
                value.0.try_into().map_err(|_| OutOfRange("u128"))
            }
        }

        impl FromStr for $name {
            type Err = ParseError;

            fn from_str(text: &str) -> Result<Self, ParseError> {
                if let Some(short) = parse_short(text) {
                    return Ok(short.into());
                }
                if text.is_empty() || !text.bytes().all(|digit| digit.is_ascii_digit()) {
                    return Err(ParseError::new(stringify!($name), "expected decimal digits only"));
                }
                // Nearly all the rest fit, and this is far quicker than wide arithmetic.
                if let Ok(narrow) = text.parse() {
                    return Ok(Self::new(narrow));
                }
                Uint::from_str_radix(text, 10)
                    .map(Self)
                    .map_err(|_| ParseError::new(stringify!($name), "it is too large"))
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Display::fmt(self, f)
            }
        }

        impl ToBytes for $name {
            fn write(&self, out: &mut Writer) {
                let length = self.0.byte_len();
                (length as u8).write(out);
                out.raw(&self.to_le_bytes()[..length]);
            }
        }

        impl FromBytes for $name {
            fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
                let length = usize::from(input.read::<u8>()?);
                let mut bytes = [0; $bits / 8];
                let Some(used) = bytes.get_mut(..length) else {
                    return Err(input.error(format_args!("a {} cannot have {length} bytes", stringify!($name))));
                };
                used.copy_from_slice(input.raw(length)?);
                Ok(Self::from_le_bytes(bytes))
            }
        }
    };
}
uint!(U128, 128);
uint!(U256, 256);
uint!(U512, 512);

macro_rules! widths {
    ($($narrow:ident < $wide:ident),*) => {$(
        impl $narrow {
            #[doc = concat!("The same number as a [`", stringify!($wide), "`].")]
            pub fn widen(self) -> $wide {
                $wide(Uint::from_limbs_slice(self.0.as_limbs()))
            }
        }

        impl TryFrom<$wide> for $narrow {
            type Error = OutOfRange;

            fn try_from(value: $wide) -> Result<Self, OutOfRange> {
                Uint::checked_from_limbs_slice(value.0.as_limbs()).map(Self).ok_or(OutOfRange(stringify!($narrow)))
            }
        }
    )*};
}
widths!(U128 < U256, U256 < U512);
