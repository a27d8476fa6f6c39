//! What is left of a WavPack take whose beginning is lost.

use std::io::{self, Write};
use std::ops::Range;

use super::pairing::{CandidateStream, WavPackTake, pair_up};
use super::summary::Summary;
use crate::Reader;
use crate::audio::wavpack::{Decoder, Role, WavPackStream};
use crate::audio::{AudioError, Damage, ExportPlan, Selection};

/// A WAV file of the whole blocks in some streams, from the first that can be made exact.
pub struct Remains {
    pub summary: Summary,
    /// Its place in the original take.
    pub frames: Range<u64>,
    decoder: Decoder<Reader>,
    plan: ExportPlan,
}

impl Remains {
    /// The takes in these streams, each given with the range of its bytes that survives.
    pub fn find(streams: Vec<(u8, Range<u64>, Reader)>) -> Vec<Self> {
        let examine = |(number, extent, mut reader): (u8, Range<u64>, Reader)| {
            reader.tolerate_damage(0);
            let mut stream = WavPackStream::new(reader, extent);
            Some(CandidateStream { number, role: Role::of(&mut stream).ok()??, stream })
        };
        let mut candidates: Vec<_> = streams.into_iter().filter_map(examine).collect();
        let pairings = pair_up(&mut candidates).unwrap_or_default();
        let pairs = pairings.iter().filter_map(|pairing| pairing.take_from(&mut candidates));
        pairs.filter_map(|(main, correction)| Self::open(main, correction).ok()).collect()
    }

    fn open(
        main: CandidateStream,
        correction: Option<CandidateStream>,
    ) -> Result<Self, AudioError> {
        let take = WavPackTake::open(main, correction)?;
        let summary = Summary::of_wavpack(&take);
        let frames = take.pair.frames();
        let mut decoder = Decoder::new(take.pair)?;
        let plan =
            ExportPlan::plan(&decoder.recording().clone(), &mut decoder, &Selection::default())?;
        Ok(Self { summary, frames, decoder, plan })
    }

    /// Of the WAV file, in bytes.
    pub fn size(&self) -> u64 {
        self.plan.size()
    }

    /// Writes the file, and returns what is wrong with its frames.
    pub fn write_to(&mut self, out: &mut dyn Write) -> io::Result<Vec<Damage>> {
        match self.plan.write_to(&mut self.decoder, out) {
            Ok(()) => Ok(self.decoder.damage().list()),
            Err(AudioError::Io(error)) => Err(error),
            Err(error) => Err(io::Error::other(error)),
        }
    }
}
