//! Everything that a user can do with a card, and what must hold whatever is on it.

use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use super::cards::noise;
use crate::check::{self, Plan, salvage};
use crate::engine::blocks::survey::Depth;
use crate::testing::simulated::SimulatedCard;
use crate::{Object, ObjectState, Options, Reader, Volume, take};

/// As much of a stream as is read, so that a run stays short.
const ENOUGH: usize = 1 << 17;

/// The streams of an object that is complete and reads without damage.
type Whole = Vec<(u8, Vec<u8>)>;

pub fn open(card: &Arc<SimulatedCard>, options: &Options) -> Option<Volume> {
    Volume::open_device(card.clone(), options).ok()
}

/// Lists, reads, checks and salvages, none of which may write.
pub fn read(card: &Arc<SimulatedCard>, options: &Options) -> Option<Vec<Whole>> {
    let (volume, writes) = (open(card, options)?, card.state().counts.writes);
    for object in volume.all_objects() {
        look_around(&object);
    }
    for quick in [true, false] {
        let _ = check::run(&volume, Plan { quick, ..Plan::default() }, &mut |_, _| Ok(()));
    }
    check::salvageable(&volume);
    let mut room = vec![0; ENOUGH];
    let _ = salvage::for_each_piece(&volume, "s16le:48000:2".parse().ok(), &mut |piece| {
        for mut part in piece.parts("s24le:8000:2".parse().ok()) {
            let _ = part.write_to(&mut &mut room[..]);
        }
        Ok(())
    });
    assert_eq!(card.state().counts.writes, writes, "reading wrote");
    Some(wholes(&volume))
}

/// Repairs, and unless that is forced finds everything in `before` again.
pub fn repair(card: &Arc<SimulatedCard>, options: &Options, plan: Plan, before: &[Whole]) {
    let Some(volume) = open(card, options) else { return };
    let repaired = check::run(&volume, Plan { repair: true, ..plan }, &mut |_, _| Ok(()));
    if repaired.is_ok() && !plan.force {
        assert_kept(&volume, before);
    }
}

/// Stores a file, renames another and compacts the catalog, none of which may cost any object.
pub fn write(card: &Arc<SimulatedCard>, options: &Options) {
    let Some(volume) = open(card, options) else { return };
    let (mut before, bytes) = (wholes(&volume), noise(0, 2500));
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
    let _ = volume.transaction().and_then(|mut transaction| transaction.compact());
    let geometry = volume.geometry();
    let (block_size, sub_blocks) = (Some(geometry.block_size.into()), Some(geometry.sub_blocks));
    let same = Options { block_size, sub_blocks, ..options.clone() };
    let volume = open(card, &same).expect("a card that was written to opens");
    assert_kept(&volume, &before);
    let _ = volume.transaction().and_then(|mut it| it.remove(&mut volume.all_objects(), false));
}

/// A catalog that a repair brings back can find fault with what read as whole without it. The blocks
/// alone must then still give those bytes.
fn assert_kept(volume: &Volume, before: &[Whole]) {
    let readings = |object: Object| [streams(&object), by_blocks_alone(&object)];
    let after: Vec<_> = volume.all_objects().flat_map(readings).flatten().collect();
    assert!(before.iter().all(|whole| after.contains(whole)), "an object was lost or changed");
}

fn wholes(volume: &Volume) -> Vec<Whole> {
    let complete = volume.objects().filter(|object| object.state() == ObjectState::Complete);
    complete.filter_map(|object| streams(&object)).collect()
}

fn streams(object: &Object) -> Option<Whole> {
    object
        .streams()
        .map(|(stream, size)| Some((stream, all_of(object.reader(stream).ok()?, size)?)))
        .collect()
}

fn by_blocks_alone(object: &Object) -> Option<Whole> {
    let card = &object.card;
    let chain = Arc::new(card.resolve(object.chain()?.first().block, Depth::Exact, None)?);
    let read =
        |(stream, size)| Some((stream, all_of(card.read_chain(chain.clone(), stream), size)?));
    chain.totals.streams().map(read).collect()
}

fn all_of(reader: Reader, size: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(ENOUGH as u64).read_to_end(&mut bytes).ok()?;
    (bytes.len() as u64 == size).then_some(bytes)
}

fn look_around(object: &Object) {
    let (pcm, mut buffer) = ("s16le:8000:1".parse().ok(), [0; 600]);
    object.tags().for_each(drop);
    take::summary(object, None);
    let _ = take::Take::open(object, 0, pcm);
    if let Ok(mut all) = object.interleaved() {
        while let Ok(Some(_)) = all.read(&mut buffer) {}
    }
    for (stream, size) in object.streams() {
        let Ok(mut reader) = object.reader(stream) else { continue };
        reader.tolerate_damage(0);
        let _ = std::io::copy(&mut reader.by_ref().take(ENOUGH as u64), &mut std::io::sink());
        for position in [size - 1, size / 2, 0] {
            let _ = reader.seek(SeekFrom::Start(position)).and_then(|_| reader.read(&mut buffer));
            let _ = object.locate(stream, position);
        }
    }
}
