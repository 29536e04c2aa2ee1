//! The rules on their own, with no store and no service: `cargo test -p paystate-domain`.

mod books;
mod histories;
mod machines;
mod orders;
mod refunds;
mod stored;
