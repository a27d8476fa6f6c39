//! Lets other work on a take keep step with its decoding, so that both share one pass over the card.

use std::io::{self, Read, Seek};

use super::handle::Take;
use super::source::TakeSource;
use crate::audio::{AudioError, Damage, Loss};

/// Decoded bytes. At any bit rate they stand for much less than a block of the card.
const STEP: usize = 256 << 10;

impl Take {
    /// The place in the chain of the block that its readers have come to.
    pub(crate) fn link(&self) -> usize {
        self.readers().map(|(_, reader)| reader.link()).min().unwrap_or_default()
    }

    /// As [`Take::verify`] for WavPack, and nothing for other takes. `reached` is told often which
    /// link decoding has come to: the blocks just before it are still in the card's cache.
    pub(crate) fn decode_in_step(
        &mut self,
        mut reached: impl FnMut(usize) -> crate::Result<()>,
    ) -> Result<Vec<Damage>, AudioError> {
        let TakeSource::WavPack(decoder, _) = &mut self.source else { return Ok(Vec::new()) };
        decoder.seek(io::SeekFrom::Start(decoder.recording().data_start))?;
        let mut buffer = vec![0; STEP];
        while let TakeSource::WavPack(decoder, _) = &mut self.source
            && decoder.read(&mut buffer)? > 0
        {
            reached(self.link()).map_err(io::Error::from)?;
        }
        let mut faults = self.damage();
        faults.retain(|damage| damage.loss != Loss::LossyTail);
        Ok(faults)
    }
}
