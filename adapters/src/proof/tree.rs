//! The arithmetic of the RFC 9162 tree. Leaves count from 0, so entry `seq` is leaf `seq - 1`.

use std::ops::Range;

use paystate_domain::Digest;

pub fn leaf_hash(leaf: &[u8]) -> Digest {
    Digest::of(&[&[0], leaf])
}

fn node_hash(left: &Digest, right: &Digest) -> Digest {
    Digest::of(&[&[1], &left.0, &right.0])
}

/// The root over perfect subtrees that lie side by side, largest first.
pub fn root_of(subtrees: &[Digest]) -> Digest {
    subtrees.iter().copied().rev().reduce(|right, left| node_hash(&left, &right)).unwrap_or_else(|| Digest::of(&[]))
}

/// The perfect subtree of `2^level` leaves that ends just before leaf `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Subtree {
    pub end: u64,
    pub level: u32,
}

impl Subtree {
    pub fn leaves(self) -> Range<u64> {
        self.end - (1 << self.level)..self.end
    }
}

/// The leaves under one node of the tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span(pub Range<u64>);

impl Span {
    /// The perfect subtrees that [`root_of`] makes this node from.
    pub fn subtrees(&self) -> impl Iterator<Item = Subtree> + use<> {
        let start = self.0.start;
        let length = self.0.end - self.0.start;
        let levels = (0..u64::BITS).rev().filter(move |level| length >> level & 1 == 1);
        levels.map(move |level| Subtree { end: start + (length >> level << level), level })
    }
}

/// Walks from the root toward leaf `index` until `stop`, and gives the siblings passed, lowest first.
fn descend(index: u64, size: u64, stop: impl Fn(&Range<u64>) -> bool) -> (Range<u64>, Vec<Span>) {
    let mut node = 0..size;
    let mut siblings = Vec::new();
    while node.end - node.start > 1 && !stop(&node) {
        let split = node.start + (1 << (node.end - node.start - 1).ilog2());
        let left = node.start..split;
        let right = split..node.end;
        let (next, sibling) = if index < split { (left, right) } else { (right, left) };
        siblings.insert(0, Span(sibling));
        node = next;
    }
    (node, siblings)
}

/// The nodes that prove leaf `index` to be in the tree of `size` leaves.
pub fn inclusion_path(index: u64, size: u64) -> Vec<Span> {
    descend(index, size, |_| false).1
}

/// The nodes that prove the tree of `old` leaves to be a prefix of the tree of `size`.
pub fn consistency_path(old: u64, size: u64) -> Vec<Span> {
    let Some(last) = old.checked_sub(1) else { return Vec::new() };
    let (node, siblings) = descend(last, size, |node| node.end == old);
    // The verifier already has the old root, so a node that is the whole old tree is left out.
    (node.start > 0).then_some(Span(node)).into_iter().chain(siblings).collect()
}

/// `None` if the proof has the wrong length for this leaf and size.
pub fn root_from_inclusion(leaf: &[u8], index: u64, size: u64, proof: &[Digest]) -> Option<Digest> {
    let path = inclusion_path(index, size);
    let climb = |hash: Digest, (span, sibling): (&Span, &Digest)| {
        if span.0.start > index { node_hash(&hash, sibling) } else { node_hash(sibling, &hash) }
    };
    (index < size && path.len() == proof.len()).then(|| path.iter().zip(proof).fold(leaf_hash(leaf), climb))
}

/// The right edge of the tree: all that is needed to append a leaf and to know the root.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frontier {
    size: u64,
    subtrees: Vec<Digest>,
}

impl Frontier {
    pub(crate) fn from_bytes(size: u64, bytes: &[u8]) -> Option<Self> {
        let (hashes, rest) = bytes.as_chunks();
        let subtrees: Vec<Digest> = hashes.iter().map(|hash| paystate_domain::Hash(*hash)).collect();
        (rest.is_empty() && subtrees.len() == size.count_ones() as usize).then_some(Self { size, subtrees })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        self.subtrees.iter().flat_map(|hash| hash.0).collect()
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn root(&self) -> Digest {
        root_of(&self.subtrees)
    }

    /// Appends a leaf's hash, and tells `completed` of each perfect subtree that it finishes.
    pub fn push(&mut self, mut hash: Digest, mut completed: impl FnMut(Subtree, Digest)) {
        self.size += 1;
        for level in 1..=self.size.trailing_zeros() {
            let Some(left) = self.subtrees.pop() else { break };
            hash = node_hash(&left, &hash);
            completed(Subtree { end: self.size, level }, hash);
        }
        self.subtrees.push(hash);
    }
}
