//! A case's entities. Many are given an index by id, so that finding each one's payment does not compare all with all.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::{Deref, DerefMut};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::{Entity, Mark};

/// Up to this many are simply looked through.
const FEW: usize = 16;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Entities {
    list: Vec<Entity>,
    /// The hash of each id that an entity has or names as its payment, with that entity's place. Any change drops it.
    #[serde(skip)]
    index: OnceLock<Vec<(u64, usize)>>,
}

fn hash(id: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    id.hash(&mut hasher);
    hasher.finish()
}

impl Entities {
    fn index(&self) -> &[(u64, usize)] {
        self.index.get_or_init(|| {
            let mut index = Vec::new();
            for (place, entity) in self.list.iter().enumerate() {
                index.extend(entity.ids().chain(entity.payment_id()).map(|id| (hash(id), place)));
            }
            index.sort_unstable();
            index
        })
    }

    /// In their order, every entity that has one of these ids or names it as its payment, and perhaps others. None is folded.
    pub fn near<'a, 'b, I: Iterator<Item = &'b str>>(
        &'a self,
        ids: I,
    ) -> impl Iterator<Item = &'a Entity> + use<'a, 'b, I> {
        let mut places = Vec::new();
        let has_few = self.list.len() <= FEW;
        if !has_few {
            for wanted in ids.map(hash) {
                let from_first = &self.index()[self.index().partition_point(|(own, _)| *own < wanted)..];
                places.extend(from_first.iter().take_while(|(own, _)| *own == wanted).map(|(_, place)| *place));
            }
            places.sort_unstable();
            places.dedup();
        }
        let all = if has_few { &self.list[..] } else { &[] };
        all.iter()
            .chain(places.into_iter().map(|place| &self.list[place]))
            .filter(|entity| !entity.marks.contains(Mark::Folded))
    }
}

impl PartialEq for Entities {
    fn eq(&self, other: &Self) -> bool {
        self.list == other.list
    }
}

impl Deref for Entities {
    type Target = Vec<Entity>;

    fn deref(&self) -> &Vec<Entity> {
        &self.list
    }
}

impl DerefMut for Entities {
    fn deref_mut(&mut self) -> &mut Vec<Entity> {
        self.index.take();
        &mut self.list
    }
}
