//! How to open a take.

use crate::audio::PcmFormat;

/// How to open a take. The default finds the sound by itself, and reads on past damage.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct TakeOptions {
    /// The stream that holds the sound, or its WavPack correction. Without one it is stream 0, or
    /// else the first that holds WavPack.
    pub stream: Option<u8>,
    /// The format of raw samples, for a stream that does not say what it holds.
    pub pcm: Option<PcmFormat>,
    /// The byte at which the samples of `pcm` start. With one, any header is passed over.
    pub pcm_offset: Option<u64>,
    /// What a read does at damage.
    pub on_damage: OnDamage,
    /// Exports are Broadcast Wave files, with the take's name and tags added to `bext` and iXML. The
    /// tags are `project`, `scene`, `take`, `note`, `date`, `timecode`, `fps`, and `track1` onwards.
    pub bwf: bool,
}

/// What a read does at frames that are not what was recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnDamage {
    /// It gives the best that can be had, and [`Take::damage`](crate::Take::damage) says what that is.
    #[default]
    Fill,
    /// It fails with [`Error::Damaged`](crate::Error::Damaged). The lossy tail of an interrupted take
    /// is no damage.
    Fail,
}
