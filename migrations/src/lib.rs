//! The schema of each store, as the steps that lead to it.
//!
//! The SQL sits inside this crate so that it is part of the package. A database's format is the
//! number of steps that it has taken. A released step is never edited: a change is a new step, added
//! to both lists. A change to a stored type takes a step too, even an empty one, because each upgrade
//! ends by deriving all state again from the log.

pub const SQLITE: &[&str] = &[
    include_str!("../sqlite/0001_initial.sql"),
    include_str!("../sqlite/0002_format_2.sql"),
    include_str!("../sqlite/0003_format_3.sql"),
];

pub const POSTGRES: &[&str] = &[
    include_str!("../postgres/0001_initial.sql"),
    include_str!("../postgres/0002_format_2.sql"),
    include_str!("../postgres/0003_format_3.sql"),
];

const _: () = assert!(SQLITE.len() == POSTGRES.len(), "both stores share one version number");
