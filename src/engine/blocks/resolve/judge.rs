//! What the resolver asks about content. It knows no codec itself.

use crate::engine::blocks::chain::Link;

/// Whether one block's content goes on in another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Join {
    /// A codec's checksum spans the join, and holds.
    Proved,
    /// The codec shows the two to be of different takes.
    Refuted,
    /// The sound goes on, with these odds.
    Smooth(f64),
    /// The sound jumps, as it does into another take, and at an edit or a clap.
    Rough(f64),
    Unknown,
}

impl Join {
    /// The natural logarithm of how much likelier this content is in one take than in two.
    pub fn odds(self) -> f64 {
        match self {
            Self::Proved => f64::INFINITY,
            Self::Refuted => f64::NEG_INFINITY,
            Self::Smooth(odds) | Self::Rough(odds) => odds,
            Self::Unknown => 0.0,
        }
    }

    pub fn is_adverse(self) -> bool {
        matches!(self, Self::Refuted | Self::Rough(_))
    }
}

pub trait Judge {
    /// `next` fits the last of `path` by its offset chunk.
    fn hear(&mut self, path: &[Link], next: &Link) -> Join;
}

/// Leaves everything to the offset chunks.
pub struct Deaf;

impl Judge for Deaf {
    fn hear(&mut self, _: &[Link], _: &Link) -> Join {
        Join::Unknown
    }
}
