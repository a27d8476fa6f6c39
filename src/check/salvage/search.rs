//! The search through a whole volume.

use super::piece::Piece;
use super::{loose, of_object};
use crate::PcmFormat;
use crate::check::find::identity::{may_go_on_unmarked, stale_blocks};
use crate::error::Error;
use crate::{NoProgress, Object, Progress, Volume};

/// Finds what is left of deleted takes, every reading of an ambiguous object, the parts of a damaged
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

/// Whether the card may hold more of an object than reading it gives: bytes past its end, another
/// reading, further blocks with its ID, or a next block whose header is damaged.
pub fn has_remains(object: &Object) -> Result<bool, Error> {
    let Some(chain) = object.chain() else { return Ok(false) };
    let mut has_pieces = false;
    of_object::pieces(object, &mut of_object::Claims::default(), &NoProgress, &mut |_| {
        has_pieces = true;
        Ok(())
    })?;
    let card = &object.card;
    let has_blocks = !stale_blocks(card, chain).is_empty() || may_go_on_unmarked(card, chain);
    card.disk.check_present()?;
    Ok(has_pieces || has_blocks)
}
