//! State machines: their declarations, and the judgement of a claimed state against those seen.

mod declared;
mod judge;
mod paths;
mod row;
mod status;

pub use declared::*;
pub use judge::Progress;
pub(crate) use row::Money;
pub use row::Owner;
pub use status::Status;

use crate::named;

named! {
    pub enum Provider {
        Nexus = "nexus",
        Veto = "veto",
        Nuvouch = "nuvouch",
        Nuvei = "nuvei",
        Nerve = "nerve",
        Stripe = "stripe",
        /// Any provider that the configuration declares.
        Custom = "custom",
        /// Transfers, cash and cheques, which people record. It has a declared provider's machines.
        Manual = "manual",
        Adyen = "adyen",
        PayPal = "paypal",
    }
}

named! {
    pub enum Shape {
        /// No cycles. The edges alone order the events.
        Forward = "forward",
        /// States can recur, so the provider's signed time orders the events.
        /// At equal times the state with the higher tie rank wins. A decisive state wins whatever its time.
        Timed = "timed",
    }
}

/// Declares the machines. Several providers may share one table.
macro_rules! machines {
    ($($($machine:ident: $provider:ident)&+ $label:literal, $heading:expr, $table:tt)*) => {
        super::tables! { $($($machine: $provider $label, $heading, $table)+)* }
    };
}

/// Declares one enum for each machine, [`Kind`] to name the machines and [`State`] to hold any state.
macro_rules! tables {
    ($($machine:ident: $provider:ident $label:literal, $heading:expr, {
        $($state:ident = $name:literal -> [$($next:ident),*] $(yields [$($later:ident),*])?, $row:expr;)*
    })*) => {
        $($crate::named! { pub enum $machine { $($state = $name,)* } })*

        /// One machine. Its place in this list is stored, so machines are only ever appended.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Kind { $($machine,)* }

        /// A state of any machine.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum State { $($machine($machine),)* }

        impl Kind {
            pub const ALL: &[Self] = &[$(Self::$machine),*];

            pub fn provider(self) -> Provider {
                match self { $(Self::$machine => Provider::$provider,)* }
            }

            /// The kind's name within its provider.
            pub fn label(self) -> &'static str {
                match self { $(Self::$machine => $label,)* }
            }

            pub(super) const fn heading(self) -> Heading {
                match self { $(Self::$machine => $heading,)* }
            }

            pub const fn states(self) -> &'static [State] {
                match self { $(Self::$machine => &[$(State::$machine($machine::$state)),*],)* }
            }
        }

        impl State {
            pub fn kind(self) -> Kind {
                match self { $(Self::$machine(_) => Kind::$machine,)* }
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$machine(state) => $crate::Named::name(state),)* }
            }

            /// The state's place in its machine.
            pub const fn index(self) -> u8 {
                match self { $($(Self::$machine($machine::$state) => $machine::$state as u8,)*)* }
            }

            pub(super) fn row(self) -> &'static Row {
                match self { $($(Self::$machine($machine::$state) => const { &$row },)*)* }
            }

            /// The states that count as later than this one, though no edge leads to them.
            pub(super) const fn yields_to(self) -> &'static [State] {
                match self { $($(Self::$machine($machine::$state) => &[$($(Self::$machine($machine::$later)),*)?],)*)* }
            }

            /// The states that one legal step leads to.
            pub const fn next(self) -> &'static [State] {
                match self { $($(Self::$machine($machine::$state) => &[$(Self::$machine($machine::$next)),*],)*)* }
            }
        }
    };
}
use {machines, tables};

impl Provider {
    /// Whether it sends webhooks. If not, the business records what has happened.
    pub fn sends_webhooks(self) -> bool {
        self != Self::Manual
    }

    pub fn kinds(self) -> impl Iterator<Item = Kind> {
        let owner = if self == Self::Manual { Self::Custom } else { self };
        Kind::ALL.iter().copied().filter(move |kind| kind.provider() == owner)
    }

    pub fn kind(self, label: &str) -> Option<Kind> {
        self.kinds().find(|kind| kind.label() == label)
    }
}

impl Kind {
    /// The state of this name, in any letter case and with `cancelled` in either spelling.
    pub fn state(self, name: &str) -> Option<State> {
        let is_cancelled = |name: &str| ["cancelled", "canceled"].iter().any(|word| word.eq_ignore_ascii_case(name));
        let is_it = |own: &str| own.eq_ignore_ascii_case(name) || (is_cancelled(own) && is_cancelled(name));
        self.states().iter().copied().find(|state| is_it(state.name()))
    }

    pub fn edges(self) -> impl Iterator<Item = (State, State)> {
        self.states().iter().flat_map(|from| from.next().iter().map(move |to| (*from, *to)))
    }
}
