//! Everything that a user can do with a card, and what must hold whatever is on it.

use std::io::{ErrorKind, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use super::cards::{BLOCKS, noise};
use crate::check::{self, Block, Overview, Plan};
use crate::engine::blocks::survey::Depth;
use crate::engine::volume::change::gc;
use crate::testing::firmware::RawCard as _;
use crate::testing::simulated::SimulatedCard;
use crate::{
    Error, NoProgress, Object, ObjectState, Options, Reader, Summary, Take, TakeOptions, Volume,
};
use crate::{Removal, Target};

/// As much of a stream as is read, so that a run stays short.
const ENOUGH: usize = 1 << 17;

/// The streams of an object that is complete and reads without damage.
type WholeObject = Vec<(u8, Vec<u8>)>;

pub fn open(card: &Arc<SimulatedCard>, options: &Options) -> Option<Volume> {
    Volume::open_device(card.clone(), options).ok()
}

/// Lists, reads, checks and salvages, none of which may write.
pub fn read(card: &Arc<SimulatedCard>, options: &Options) -> Option<Vec<WholeObject>> {
    let volume = open(card, options)?;
    let writes = card.state().counts.writes;
    for object in volume.all_objects() {
        look_around(card, &object);
    }
    for quick in [true, false] {
        let checked = check::run(&volume, Plan { quick, ..Plan::default() }, &NoProgress);
        _ = checked.expect("no card keeps a check from running");
    }
    Overview::of(&volume);
    for number in 0..volume.geometry().blocks.min(BLOCKS as u32) {
        if let Ok(block) = Block::read(&volume, number) {
            assert!(block.chunks().map(|it| it.offset).is_sorted(), "chunks out of order");
        }
    }
    let mut room = vec![0; ENOUGH];
    let salvaged =
        check::for_each_piece(&volume, "s24le:8000:2".parse().ok(), &NoProgress, |piece| {
            for mut part in piece.parts() {
                let written = part.write_to(&mut &mut room[..], &NoProgress);
                let is_too_long =
                    |error: Error| std::io::Error::from(error).kind() == ErrorKind::WriteZero;
                assert!(
                    written.is_ok() || written.is_err_and(is_too_long),
                    "a piece cannot be written"
                );
            }
            crate::Result::Ok(())
        });
    salvaged.expect("no card keeps salvage from running");
    assert_eq!(card.state().counts.writes, writes, "reading wrote");
    Some(wholes(&volume))
}

/// Repairs. Unless that is forced, everything in `before` is there afterwards, also if it failed.
pub fn repair(card: &Arc<SimulatedCard>, options: &Options, plan: Plan, before: &[WholeObject]) {
    let Some(volume) = open(card, options) else { return };
    if let Err(error) = check::run(&volume, Plan { repair: true, ..plan }, &NoProgress) {
        let has_a_reason = match error {
            Error::Io { .. } => !card.state().faults.bad_sectors.is_empty(),
            Error::WouldDestroy(_) | Error::TooNew => true,
            // Sealing needs a catalog, and room for it.
            Error::Plain | Error::NoSpace { .. } | Error::UnknownGeometry => plan.seal,
            // Nor can it add to a catalog whose block the image has only in part.
            Error::Invalid(_) => plan.seal && is_catalog_cut_short(&volume),
            _ => false,
        };
        assert!(has_a_reason, "the repair failed: {error:?}");
        volume.card.reload();
    }
    if !plan.force {
        assert_kept(&volume, before);
    }
}

fn is_catalog_cut_short(volume: &Volume) -> bool {
    let card = &volume.card;
    let is_cut = |block: &u16| card.geometry.range_of(*block).end > card.disk.size();
    card.state().log.as_ref().is_some_and(|log| log.blocks.iter().flatten().any(is_cut))
}

/// Stores a file, renames another and compacts the catalog, none of which may cost any object.
pub fn write(card: &Arc<SimulatedCard>, options: &Options) {
    let Some(volume) = open(card, options) else { return };
    let mut before = wholes(&volume);
    let bytes = noise(0, 2500);
    let put = || -> std::io::Result<()> {
        let mut writer = volume.create(Some("new/file"))?;
        writer.write_all(&bytes)?;
        Ok(writer.commit().map(drop)?)
    };
    if put().is_ok() {
        before.push(vec![(0, bytes)]);
    }
    if let Some(object) = volume.objects().next() {
        let _ = volume.rename(&object, "renamed");
    }
    let _ = volume.transaction().and_then(|mut transaction| gc::compact(&mut transaction));
    let geometry = volume.geometry();
    let block_size = Some(geometry.block_size.into());
    let sub_blocks = Some(geometry.sub_blocks);
    let same = Options { block_size, sub_blocks, ..options.clone() };
    let volume = open(card, &same).expect("a card that was written to opens");
    assert_kept(&volume, &before);
    let _ = volume.remove_many(&[Target::Everything], Removal::Free);
}

/// A catalog that a repair brings back can find fault with what read as whole without it. The blocks
/// alone must then still give those bytes.
fn assert_kept(volume: &Volume, before: &[WholeObject]) {
    let readings = |object: Object| [streams(&object), by_blocks_alone(&object)];
    let after: Vec<_> = volume.all_objects().flat_map(readings).flatten().collect();
    assert!(before.iter().all(|whole| after.contains(whole)), "an object was lost or changed");
}

fn wholes(volume: &Volume) -> Vec<WholeObject> {
    let complete = volume.objects().filter(|object| object.state() == ObjectState::Complete);
    complete.filter_map(|object| streams(&object)).collect()
}

fn streams(object: &Object) -> Option<WholeObject> {
    object
        .streams()
        .map(|(stream, size)| Some((stream, all_of(object.reader(stream).ok()?, size)?)))
        .collect()
}

fn by_blocks_alone(object: &Object) -> Option<WholeObject> {
    let card = &object.card;
    let chain = Arc::new(card.resolve(object.chain()?.first().block, Depth::Exact, None)?);
    let read = |(stream, size)| {
        Some((stream, all_of(Reader::of_chain(card, chain.clone(), stream), size)?))
    };
    chain.totals.streams().map(read).collect()
}

fn all_of(reader: Reader, size: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(ENOUGH as u64).read_to_end(&mut bytes).ok()?;
    (bytes.len() as u64 == size).then_some(bytes)
}

fn look_around(card: &SimulatedCard, object: &Object) {
    object.tags().for_each(drop);
    Summary::of(object, None);
    let pcm = "s16le:8000:1".parse().ok();
    let _ = Take::open(object, &TakeOptions { pcm, ..TakeOptions::default() });
    if let Ok(mut all) = object.interleaved() {
        while let Ok(Some(_)) = all.read(&mut [0; 600]) {}
    }
    for (stream, size) in object.streams() {
        let Ok(mut tolerant) = object.reader(stream) else { continue };
        tolerant.tolerate_damage(0);
        let copied = std::io::copy(&mut tolerant.take(ENOUGH as u64), &mut std::io::sink());
        copied.expect("a tolerant reader goes on past all damage");
        let whole = object.reader(stream).ok().and_then(|reader| all_of(reader, size));
        for position in [size - 1, size / 2, 0] {
            seek(card, object, stream, position, whole.as_deref());
        }
    }
}

/// A seek never panics. In a stream that reads `whole`, it finds the bytes that reading it gave.
fn seek(card: &SimulatedCard, object: &Object, stream: u8, position: u64, whole: Option<&[u8]>) {
    let Ok(mut reader) = object.reader(stream) else { return };
    assert_eq!(reader.seek(SeekFrom::Start(position)).ok(), Some(position));
    let mut bytes = Vec::new();
    let read = reader.take(600).read_to_end(&mut bytes);
    let located = object.locate(stream, position);
    let Some(whole) = whole else { return };
    let rest = &whole[position as usize..];
    // A sound stream of a damaged object may be refused, but is never served wrong.
    let is_sound = object.state() != ObjectState::Damaged;
    assert!(read.is_ok() || !is_sound, "a seek failed in a stream that reads whole");
    assert!(read.is_err() || bytes == rest[..rest.len().min(600)], "a seek gave other bytes");
    // A packed file is located in the first copy of its page, which may be the bad one.
    if object.id().is_some() && is_sound {
        let location = located.expect("a byte that was read can be located");
        let found = card.state().contents.load(location.image_offset, 1);
        assert_eq!(found, rest[..1], "a byte was located in the wrong place");
    }
}
