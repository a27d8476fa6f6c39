//! What the resolver asks about content and place. It knows no codec, and no recorder, itself.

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
    /// Scores the content across the join from the last of `path` to `next`, whose offset chunk fits.
    fn score(&mut self, path: &[Link], next: &Link) -> Join;

    /// Lower for a block that was probably written later.
    fn age_of(&self, block: u16) -> u16;
}

/// Leaves everything to the offset chunks, and of several blocks takes the lowest, as firmware does.
pub struct NoScorer;

impl Judge for NoScorer {
    fn score(&mut self, _: &[Link], _: &Link) -> Join {
        Join::Unknown
    }

    fn age_of(&self, block: u16) -> u16 {
        block
    }
}
