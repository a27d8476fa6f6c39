//! One mono file per channel, in one pass over the samples.

use std::io::{Read, Seek, Write};

use super::ExportPlan;
use super::inventory::Inventory;
use super::samples::FrameMap;
use crate::audio::excerpt::Excerpt;
use crate::audio::{AudioError, Recording, Selection};

pub const MAX_SPLIT_FILES: usize = 256;

/// Writes a mono WAV of each selected channel to the matching one of `outs`. Returns the names of
/// the chunks that were dropped.
pub fn write_split<R: Read + Seek>(
    recording: &Recording,
    source: &mut R,
    selection: &Selection,
    outs: &mut [&mut dyn Write],
) -> Result<Vec<String>, AudioError> {
    let excerpt = selection.resolve(recording, source)?;
    let channels = excerpt.channels.len();
    let files = outs.len();
    if channels > MAX_SPLIT_FILES {
        return Err(AudioError::Selection(format!(
            "at most {MAX_SPLIT_FILES} channels can be split at once, not {channels}: pick some \
             with --channels"
        )));
    }
    if channels != files {
        return Err(AudioError::Selection(format!(
            "{channels} channels cannot go to {files} files"
        )));
    }
    let members: Vec<Excerpt> = excerpt.split().collect();
    let Some(first) = members.first() else { return Ok(Vec::new()) };
    let inventory = Inventory::read(recording, source, first)?;
    // Planning each file twice keeps one set of edited chunks in memory, not one per channel.
    let plan = |member| ExportPlan::from_inventory(recording, &inventory, member);

    let mut maps = Vec::new();
    for (member, out) in members.iter().zip(outs.iter_mut()) {
        let export = plan(member)?;
        export.write_range(source, 0..export.samples().start, out)?;
        maps.push(FrameMap::new(recording, member)?);
    }
    let mut scratch = Vec::new();
    recording.for_each_batch(source, excerpt.frames.clone(), |batch| {
        let mut files = maps.iter().zip(outs.iter_mut());
        files.try_for_each(|(map, out)| {
            map.convert(batch, &mut scratch, |bytes| out.write_all(bytes))
        })
    })?;
    for (member, out) in members.iter().zip(outs) {
        let export = plan(member)?;
        export.write_range(source, export.samples().end..export.size(), out)?;
    }
    Ok(plan(first)?.dropped().to_vec())
}
