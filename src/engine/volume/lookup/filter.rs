//! Which objects a listing holds.

use globset::{Glob, GlobMatcher};

use super::reference::Reference;
use crate::engine::catalog::entry::Entry;
use crate::engine::catalog::names;
use crate::engine::catalog::standing::Standing;
use crate::engine::volume::state::{Key, VolumeState};
use crate::error::{Error, Result};

/// Whether the trash and the older versions count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// They do not.
    #[default]
    Current,
    /// Only they do.
    Discarded,
    /// Everything does.
    All,
}

/// Chooses objects for [`Volume::list`](crate::Volume::list): those that fit any of its patterns,
/// and have all of its tags.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Filter {
    scope: Scope,
    folder: String,
    patterns: Vec<Pattern>,
    tags: Vec<(String, Option<String>)>,
}

#[derive(Clone, Debug)]
enum Pattern {
    Id(u16),
    Name { literal: String, glob: GlobMatcher },
}

impl Filter {
    /// Lets every current object and packed file through.
    pub fn new() -> Self {
        Self::default()
    }

    /// Says whether the trash and the older versions count.
    pub fn scope(self, scope: Scope) -> Self {
        Self { scope, ..self }
    }

    /// Keeps to what a folder holds, at any depth, in the order of names. The root is `""`.
    pub fn within(self, folder: &str) -> Self {
        Self { folder: folder.into(), ..self }
    }

    /// Adds an ID, or a glob for a whole name, its last part, or a folder that holds it.
    pub fn pattern(mut self, text: &str) -> Result<Self> {
        self.patterns.push(Pattern::new(text)?);
        Ok(self)
    }

    /// Asks for a tag. Without a value, any value of the key will do.
    pub fn tag(mut self, key: &str, value: Option<&str>) -> Self {
        self.tags.push((key.into(), value.map(String::from)));
        self
    }

    pub(crate) fn select(&self, state: &VolumeState) -> Vec<Key> {
        let is_wanted = |entry: &Entry| {
            !entry.is_folder() && self.admits(entry.anchor().map(|(id, _)| id), Some(entry))
        };
        if !self.folder.is_empty() {
            let inside = state.index.within(&self.folder).filter(|entry| is_wanted(entry));
            return inside.map(|entry| Key::Entry(entry.serial)).collect();
        }
        let listed = state.index.entries().filter(|entry| is_wanted(entry));
        let id_in = |block| state.table.header(block).map(|header| header.id);
        // Objects without an entry came after the last commit.
        let unlisted = state.unlisted().filter(|&block| self.admits(id_in(block), None));
        listed.map(|entry| Key::Entry(entry.serial)).chain(unlisted.map(Key::Block)).collect()
    }

    fn admits(&self, id: Option<u16>, entry: Option<&Entry>) -> bool {
        let is_current = entry.is_none_or(Entry::is_current);
        let is_in_scope = match self.scope {
            _ if entry.is_some_and(|entry| entry.standing == Standing::Doomed) => false,
            Scope::Current => is_current,
            Scope::Discarded => !is_current,
            Scope::All => true,
        };
        let name = entry.and_then(|entry| entry.name.as_deref());
        let has_tag = |(key, value): &(String, Option<String>)| {
            entry.is_some_and(|entry| entry.notes.tags.has(key, value.as_deref()))
        };
        is_in_scope
            && (self.patterns.is_empty() || self.patterns.iter().any(|it| it.finds(id, name)))
            && self.tags.iter().all(has_tag)
    }
}

impl Pattern {
    fn new(text: &str) -> Result<Self> {
        let literal = match Reference::parse(text) {
            Reference::Id(id) => return Ok(Self::Id(id)),
            Reference::Name(name) => names::key(name).into_owned(),
        };
        // A name such as `a[1` is no glob, and still finds itself.
        let glob = Glob::new(&literal)
            .or_else(|_| Glob::new(&globset::escape(&literal.replace('\\', ""))))
            .map_err(|error| Error::Invalid(error.to_string()))?;
        Ok(Self::Name { literal, glob: glob.compile_matcher() })
    }

    fn finds(&self, id: Option<u16>, name: Option<&str>) -> bool {
        match (self, name.map(names::key)) {
            (Self::Id(wanted), _) => id == Some(*wanted),
            (Self::Name { literal, .. }, None) => literal == "*",
            (Self::Name { literal, glob }, Some(name)) => {
                let last = name.rsplit('/').next();
                let mut parts = names::folders_of(&name).chain([&*name]).chain(last);
                parts.any(|part| part == literal || glob.is_match(part))
            }
        }
    }
}
