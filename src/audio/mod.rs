//! WAV and raw PCM over `Read + Seek`. Knows nothing of cards.

mod compressed;
mod continuity;
mod damage;
mod encoding;
mod error;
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
    compressed::recognise,
    continuity::{Continuity, JOIN_BYTES, join_cost},
    damage::{Damage, DamageLog, Loss},
    encoding::Encoding,
    error::AudioError,
    export::{Export, MAX_SPLIT_FILES, write_split},
    format::PcmFormat,
    recording::{Recording, position_after},
    selection::Selection,
    tags::Metadata,
    time::Time,
    wav::{may_start_a_wav, strip_header},
    waveform::{Colour, Level, TEXT_MARGIN, Waveform},
};
