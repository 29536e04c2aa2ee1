//! Enums whose variants have a stable name, and small sets of them.

use std::marker::PhantomData;

use serde::{Deserialize, Serialize};

/// An enum with a name and a code for each variant.
///
/// Names are stored in the log and codes in the derived tables, so variants are only ever appended.
pub trait Named: Copy + Eq + 'static {
    const ALL: &'static [Self];

    fn name(self) -> &'static str;

    /// The variant's place in its declaration.
    fn code(self) -> u8;

    fn parse(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|value| value.name() == name)
    }

    fn from_code(code: i64) -> Option<Self> {
        Self::ALL.get(usize::try_from(code).ok()?).copied()
    }

    fn names() -> Vec<&'static str> {
        Self::ALL.iter().map(|value| value.name()).collect()
    }
}

/// Declares an enum and its [`Named`] implementation.
#[macro_export]
macro_rules! named {
    ($(#[$meta:meta])* $vis:vis enum $type:ident { $($(#[$doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        $vis enum $type { $($(#[$doc])* #[serde(rename = $name)] $variant,)* }

        impl $crate::Named for $type {
            const ALL: &'static [Self] = &[$(Self::$variant),*];

            fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            fn code(self) -> u8 {
                match self { $(Self::$variant => Self::$variant as u8,)* }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad($crate::Named::name(*self))
            }
        }
    };
}

/// A set of at most 64 variants, one bit each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent, bound = "")]
pub struct Set<T> {
    bits: u64,
    #[serde(skip)]
    of: PhantomData<T>,
}

impl<T: Named> Set<T> {
    fn bit(value: T) -> u64 {
        const { assert!(T::ALL.len() <= u64::BITS as usize, "a set has room for 64 variants") };
        1 << value.code()
    }

    pub fn all() -> Self {
        T::ALL.iter().copied().collect()
    }

    pub(crate) fn from_bits(bits: u64) -> Self {
        Self { bits, of: PhantomData }
    }

    pub(crate) fn bits(self) -> u64 {
        self.bits
    }

    pub fn is_empty(&self) -> bool {
        self.bits == 0
    }

    pub fn contains(self, value: T) -> bool {
        self.bits & Self::bit(value) != 0
    }

    pub fn insert(&mut self, value: T) {
        self.bits |= Self::bit(value);
    }

    pub(crate) fn remove(&mut self, value: T) {
        self.bits &= !Self::bit(value);
    }

    pub fn with(self, other: Self) -> Self {
        Self::from_bits(self.bits | other.bits)
    }

    pub fn without(self, other: Self) -> Self {
        Self::from_bits(self.bits & !other.bits)
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.bits & other.bits != 0
    }

    pub fn iter(self) -> impl Iterator<Item = T> {
        T::ALL.iter().copied().filter(move |value| self.contains(*value))
    }
}

impl<T> Default for Set<T> {
    fn default() -> Self {
        Self { bits: 0, of: PhantomData }
    }
}

impl<T: Named> FromIterator<T> for Set<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self::from_bits(values.into_iter().fold(0, |bits, value| bits | Self::bit(value)))
    }
}
