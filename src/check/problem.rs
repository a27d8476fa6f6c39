//! One problem or note of a check.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use super::code::Code;
use crate::Object;

/// A problem or a note. An object has at most one of each code.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// Its kind.
    pub code: Code,
    /// The ID of the object that has it.
    pub object: Option<u16>,
    /// That object's name. It comes from the card, and so is not to be trusted.
    pub name: Option<Arc<str>>,
    /// The first block that shows it.
    pub block: Option<u16>,
    /// What is wrong, in words.
    pub message: String,
    /// Whether it was repaired, and a second check did not find it.
    pub repaired: bool,
    /// The first ranges of the object that are lost or in doubt.
    pub damage: Vec<DamagedRange>,
    /// The same object's problem that this is a detail of, and that is repaired together with it.
    pub part_of: Option<Code>,
    /// For stale blocks: whether firmware does play one, or takes the take's size from one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub misleads_recorder: Option<bool>,
    #[serde(skip)]
    pub(super) subject: ProblemSubject,
}

/// A range of a stream that is lost or in doubt.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct DamagedRange {
    /// The stream's number.
    pub stream: u8,
    /// Its first byte.
    pub start: u64,
    /// The byte after its last.
    pub end: u64,
    /// The same in time, such as `0:01.2 to 0:03.4`, if the stream is audio.
    pub time: Option<String>,
}

/// What a problem is about, in terms that a repair does not change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ProblemSubject {
    Volume,
    FirstBlock(u16),
    Packed(u64),
}

impl ProblemSubject {
    pub fn of(object: &Object) -> Self {
        match object.chain() {
            Some(chain) => Self::FirstBlock(chain.first().block),
            None => Self::Packed(object.entry.as_ref().map_or(0, |entry| entry.serial)),
        }
    }
}

impl Problem {
    pub(super) fn of_volume(code: Code, block: Option<u16>, detail: &str) -> Self {
        let separator = if detail.is_empty() { "" } else { ": " };
        Self {
            code,
            object: None,
            name: None,
            block,
            message: format!("{}{separator}{detail}", code.meaning()),
            repaired: false,
            damage: Vec::new(),
            part_of: None,
            misleads_recorder: None,
            subject: ProblemSubject::Volume,
        }
    }

    pub(super) fn of_object(object: &Object, code: Code, block: Option<u16>, detail: &str) -> Self {
        Self {
            object: object.id(),
            name: object.name().map(Arc::from),
            subject: ProblemSubject::of(object),
            ..Self::of_volume(code, block, detail)
        }
    }
}

/// One line, such as `take 7, block 2: the recording was never closed [interrupted]`. It can hold a
/// name from the card, so it is not to be trusted.
impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let take = match (self.object, &self.name) {
            (Some(id), Some(name)) => Some(format!("{name} (ID {id})")),
            (Some(id), None) => Some(format!("take {id}")),
            (None, name) => name.as_deref().map(String::from),
        };
        let block = self.block.map(|block| format!("block {block}"));
        let place: Vec<String> = take.into_iter().chain(block).collect();
        if !place.is_empty() {
            write!(out, "{}: ", place.join(", "))?;
        }
        write!(out, "{} [{}]", self.message, self.code.name())
    }
}

/// `1 block` or `2 blocks`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
