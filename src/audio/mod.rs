//! Sound in files, over `Read + Seek`. Knows nothing of cards.
//!
//! A `recording` is samples of some `format` and `encoding` at a place in a source: raw, or as `wav`
//! found them. `wavpack` makes a compressed take read like such a source, and notes its `damage`;
//! `compressed` names the codecs that we leave to others. A user's `selection`, of `time`s and
//! `channels`, becomes an `excerpt`, from which come an `export` or a `waveform`. `tags` reads and
//! edits what recorders note, and `continuity` says whether one run of samples continues another.

mod channels;
mod compressed;
mod continuity;
mod damage;
mod encoding;
mod error;
mod excerpt;
mod export;
mod format;
mod recording;
mod selection;
mod tags;
#[cfg(test)]
mod tests;
mod time;
mod wav;
mod waveform;
pub mod wavpack;

pub use self::{
    channels::Channels,
    continuity::{Continuity, JOIN_BYTES},
    damage::{Damage, DamageLog, Loss},
    encoding::Encoding,
    error::AudioError,
    export::{ExportPlan, MAX_SPLIT_FILES, write_split},
    format::PcmFormat,
    recording::{Recording, position_after},
    selection::Selection,
    tags::{BwfFields, BwfTags, Metadata},
    time::Time,
    wav::{may_start_a_wav, recognise, start_after_tags, strip_header},
    waveform::{Colour, Level, Waveform},
};
