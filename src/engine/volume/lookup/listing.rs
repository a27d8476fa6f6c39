//! A choice of objects, held as keys.

use std::fmt;
use std::sync::Arc;

use crate::engine::catalog::names;
use crate::engine::volume::card::Card;
use crate::engine::volume::ledger::Key;
use crate::engine::volume::read::object::Object;

/// Objects in an order. It holds a few bytes for each, and looks one up when it is asked for, so
/// several threads can share that work. What has been removed since is passed over.
#[derive(Clone)]
pub struct Listing {
    card: Arc<Card>,
    keys: Vec<Key>,
}

impl Listing {
    pub(crate) fn new(card: &Arc<Card>, keys: Vec<Key>) -> Self {
        Self { card: card.clone(), keys }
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
