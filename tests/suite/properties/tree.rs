//! The tree's arithmetic, against the `ct-merkle` crate.

use ct_merkle::mem_backed_tree::MemoryBackedTree;
use paystate_adapters::proof::{
    Frontier, SigningKey, Span, VerifyingKey, consistency_path, inclusion_path, leaf_hash, root_from_inclusion,
};
use paystate_domain::Digest;
use proptest::prelude::*;
use proptest::sample::Index;

use paystate_model::for_all;

fn root(span: &Span) -> Digest {
    let mut tree = Frontier::default();
    span.0.clone().for_each(|leaf| tree.push(leaf_hash(&leaf.to_be_bytes()), |_, _| {}));
    tree.root()
}

#[test]
fn roots_and_proofs_match_an_independent_implementation() {
    for_all(150, (1..140_u64, any::<Index>()), |(size, leaf)| {
        let (mut theirs, leaf) = (MemoryBackedTree::<sha2::Sha256, [u8; 8]>::new(), leaf.index(size as usize) as u64);
        (0..size).for_each(|leaf| theirs.push(leaf.to_be_bytes()));
        let hashes = |path: Vec<Span>| path.iter().map(root).collect::<Vec<_>>();
        let bytes = |hashes: &[Digest]| hashes.iter().flat_map(|hash| hash.0).collect::<Vec<_>>();
        let (head, proof) = (root(&Span(0..size)), hashes(inclusion_path(leaf, size)));

        assert_eq!(head.0[..], theirs.root().as_bytes()[..]);
        assert_eq!(bytes(&proof), theirs.prove_inclusion(leaf as usize).as_bytes());
        assert_eq!(
            bytes(&hashes(consistency_path(leaf + 1, size))),
            theirs.prove_consistency((size - leaf - 1) as usize).as_bytes()
        );
        assert_eq!(root_from_inclusion(&leaf.to_be_bytes(), leaf, size, &proof), Some(head));
        assert_ne!(root_from_inclusion(b"another leaf", leaf, size, &proof), Some(head));
    });
}

#[test]
fn a_checkpoint_opens_only_whole_and_under_its_own_key() {
    let key = SigningKey::generate();
    let (note, public) = (key.sign(7, leaf_hash(b"")), VerifyingKey::parse(&key.public().to_string()).unwrap());
    assert_eq!(public.open(&note).map(|head| (head.size, head.root)), Ok((7, leaf_hash(b""))));
    assert!(SigningKey::generate().public().open(&note).is_err());
    for (place, old) in note.trim_end().char_indices() {
        let mut changed = note.clone();
        changed.replace_range(place..place + old.len_utf8(), if old == '2' { "3" } else { "2" });
        assert!(public.open(&changed).is_err(), "{changed}");
    }
}
