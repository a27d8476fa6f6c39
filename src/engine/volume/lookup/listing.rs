//! A choice of objects, held as keys.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use super::order::unlisted_in_order;
use crate::engine::catalog::names;
use crate::engine::volume::card::Card;
use crate::engine::volume::read::object::Object;
use crate::engine::volume::state::Key;

/// Objects in an order. It holds a few bytes for each, and looks one up when it is asked for, so
/// several threads can share that work. What has been removed since is passed over.
#[derive(Clone)]
pub struct Listing {
    card: Arc<Card>,
    keys: Vec<Key>,
    is_order_a_guess: bool,
}

impl Listing {
    pub(crate) fn new(card: &Arc<Card>, keys: Vec<Key>) -> Self {
        Self { card: card.clone(), keys, is_order_a_guess: false }
    }

    /// Oldest first. `keys` has those with an entry in that order, and then those without.
    pub(crate) fn by_age(card: &Arc<Card>, mut keys: Vec<Key>) -> Self {
        let listed = keys.partition_point(|key| matches!(key, Key::Entry(_)));
        if keys.len() - listed < 2 {
            return Self::new(card, keys);
        }
        let mut wanted: BTreeSet<Key> = keys.drain(listed..).collect();
        let mut takes = unlisted_in_order(card);
        takes.retain(|take| wanted.remove(&Key::Block(take.first.block)));
        keys.extend(takes.iter().map(|take| Key::Block(take.first.block)));
        // Another thread may have given these an entry meanwhile.
        keys.extend(wanted);
        let is_order_a_guess = takes.windows(2).any(|pair| !pair[0].surely_precedes(&pair[1]));
        Self { card: card.clone(), keys, is_order_a_guess }
    }

    /// Whether it holds takes that were put in order of age only by where they lie on the card: takes
    /// that no catalog lists, of different boots of the recorder, and without dates.
    pub fn is_order_a_guess(&self) -> bool {
        self.is_order_a_guess
    }

    /// Keeps only the objects that `is_wanted`.
    pub fn retain(&mut self, mut is_wanted: impl FnMut(&Object) -> bool) {
        let card = &self.card;
        self.keys.retain(|&key| Object::look_up(card, key).is_some_and(|it| is_wanted(&it)));
        self.is_order_a_guess &= self.keys.len() > 1;
    }

    /// How many objects were chosen.
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Whether none was chosen.
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// The object in this place, unless it has been removed since.
    pub fn get(&self, place: usize) -> Option<Object> {
        Object::look_up(&self.card, *self.keys.get(place)?)
    }

    /// The objects, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Object> + '_ {
        self.keys.iter().filter_map(|&key| Object::look_up(&self.card, key))
    }

    pub(crate) fn into_objects(self) -> impl Iterator<Item = Object> {
        self.keys.into_iter().filter_map(move |key| Object::look_up(&self.card, key))
    }

    /// Sorts by name and then by version. Objects without a name come first, by ID.
    pub fn sort_by_name(&mut self) {
        self.sort_by_key(|object| {
            let name = object.name().map(|name| names::key(name).into_owned());
            (name, object.version(), object.id())
        });
    }

    /// Sorts by a key that is worked out once for each object. Equal ones keep their order.
    pub fn sort_by_key<K: Ord>(&mut self, mut key_of: impl FnMut(&Object) -> K) {
        let card = &self.card;
        self.keys.sort_by_cached_key(|&key| Object::look_up(card, key).as_ref().map(&mut key_of));
        self.is_order_a_guess = false;
    }

    /// Reverses the order.
    pub fn reverse(&mut self) {
        self.keys.reverse();
    }
}

impl fmt::Debug for Listing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Listing").field("len", &self.len()).finish_non_exhaustive()
    }
}
