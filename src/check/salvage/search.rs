//! The search through a whole volume.

use super::piece::Piece;
use super::{loose, of_object};
use crate::PcmFormat;
use crate::error::Error;
use crate::{Progress, Volume};

/// Finds removed takes, what is left of deleted ones, every reading of an ambiguous object, the parts of a damaged
/// one, and bytes past the end of an interrupted one. It hands over each piece as it is found, and
/// stops at the first error of `visit`.
///
/// `pcm` is the format of stream 0 where no header gives one. With it, the waveform decides between
/// deleted blocks that fit equally well. `progress` counts the blocks that are walked to prove them an
/// object's own.
pub fn for_each_piece<E: From<Error>>(
    volume: &Volume,
    pcm: Option<PcmFormat>,
    progress: &dyn Progress,
    mut visit: impl FnMut(Piece) -> Result<(), E>,
) -> Result<(), E> {
    let mut stopped = None;
    let mut hand_over = |piece: Piece| {
        progress.report(0)?;
        visit(Piece { pcm, ..piece }).map_err(|error| {
            stopped = Some(error);
            Error::Cancelled
        })
    };
    let mut search = || {
        let mut claims = of_object::Claims::default();
        for object in volume.all_objects() {
            progress.report(0)?;
            of_object::pieces(&object, &mut claims, progress, &mut hand_over)?;
        }
        loose::pieces(&volume.card, &claims.blocks, pcm, progress, &mut hand_over)?;
        volume.card.disk.check_present()
    };
    search().map_err(|error| stopped.unwrap_or(error.into()))
}
