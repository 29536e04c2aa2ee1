//! Seeded properties of the verifiers and the tree. Those of the rules are in `domain/tests`.

mod tree;
mod verifiers;
