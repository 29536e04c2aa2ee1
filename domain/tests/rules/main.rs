//! The rules on their own, with no store and no service: `cargo test -p paystate-domain`.

mod arrivals;
mod books;
mod histories;
mod life;
mod life_stories;
mod machines;
mod money;
mod orders;
mod refunds;
mod sentences;
mod stored;
mod suspicion;
