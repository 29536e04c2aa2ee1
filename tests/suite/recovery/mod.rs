//! A bad night, and an operator's remedies for it.

mod effects;
mod jobs;
mod notices;
mod refused;
mod reload;
mod replay;
