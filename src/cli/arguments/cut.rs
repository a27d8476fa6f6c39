//! The flags that say which samples are meant.

use afsctl::{Channels, PcmFormat, Selection, Time};

#[derive(clap::Args)]
pub struct Cut {
    /// The format of a raw take, as in s16le:48000:2
    ///
    /// Encodings: u8, s16le, s24le (packed), s24in32le (the low three bytes), s32le, f32le, f64le,
    /// their big-endian forms, alaw and ulaw.
    #[arg(long, value_name = "FORMAT")]
    pub pcm: Option<PcmFormat>,
    /// Start at this time: 83.5, 1m23s, 1:23.5, 4008000f (frames) or 06:42:10:12 (timecode)
    #[arg(long, value_name = "TIME")]
    pub from: Option<Time>,
    /// Stop before this time
    #[arg(long, value_name = "TIME")]
    pub to: Option<Time>,
    /// Only these channels, by number from 1, range or track name: 1,3-5,Boom
    #[arg(long, value_name = "1,2")]
    pub channels: Vec<Channels>,
}

impl Cut {
    pub fn selection(&self) -> Selection {
        let mut selection = Selection::default();
        selection.from = self.from;
        selection.to = self.to;
        selection.channels = self.channels.iter().cloned().reduce(Channels::followed_by);
        selection
    }

    pub fn is_everything(&self) -> bool {
        self.from.is_none() && self.to.is_none() && self.channels.is_empty()
    }
}
