//! Proofs over the log: the RFC 9162 Merkle tree, and C2SP checkpoints of its head.

mod checkpoint;
mod tree;

pub use checkpoint::{Checkpoint, SigningKey, VerifyingKey};
pub use tree::{Frontier, Span, Subtree, consistency_path, inclusion_path, leaf_hash, root_from_inclusion, root_of};
