//! Many threads on a card so small that its blocks are reused all the time.

use std::collections::HashSet;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use fastrand::Rng;

use super::promise::assert_recovers;
use super::rig::{CardKind, KIB, Rig, get, named, noise, put};
use super::view::VolumeView;
use crate::engine::volume::change::gc;
use crate::{Description, IfTaken};
use crate::{Error, Options, Result, Volume};

/// The first eight bytes give all the rest, and the last byte gives the name.
fn content(seed: u64, name: u8) -> Vec<u8> {
    let dice = &mut Rng::with_seed(seed);
    let len = dice.usize(..14 * KIB) >> dice.u8(..4);
    [seed.to_le_bytes().to_vec(), noise(dice, len), vec![name]].concat()
}

fn read(volume: &Volume, number: u8, read_whole: &AtomicUsize) -> Result<()> {
    let object = volume.by_name(&number.to_string())?;
    thread::yield_now();
    let found = get(&object, 0)?;
    assert!(found == content(u64::from_le_bytes(*found.first_chunk().unwrap()), number));
    read_whole.fetch_add(1, SeqCst);
    Ok(())
}

fn act(volume: &Volume, dice: &mut Rng, read_whole: &AtomicUsize) -> Result<()> {
    let number = dice.u8(..5);
    let name = number.to_string();
    let bytes = content(dice.u64(..), number);
    let description = Description { if_taken: IfTaken::Replace, ..named(&name) };
    let mut batch = volume.batch();
    match dice.u8(..12) {
        0 => put(volume, Some(&name), &bytes).map(drop),
        1..4 => {
            let mut writer = volume.create_with(description)?;
            writer.write_stream(0, &bytes)?;
            writer.commit().map(drop)
        }
        4 if bytes.len() < 2 * KIB => {
            batch.add_packed(description, &bytes).and_then(|()| batch.commit()).map(drop)
        }
        5 => volume.remove(&volume.by_name(&name)?),
        6 => gc::compact(&mut volume.transaction()?).map(drop),
        _ => read(volume, number, read_whole),
    }
}

#[test]
#[ignore = "a long sweep"]
fn a_reader_gets_the_right_bytes_or_is_told_of_the_removal() {
    for seed in 0..4 * super::rounds() {
        let (rig, volume) = Rig::formatted(CardKind::new(4 * KIB, 8, 48).varied(seed));
        let volume = &volume;
        let read_whole = &AtomicUsize::new(0);
        let work = |mut dice: Rng| {
            for error in (0..1500).filter_map(|_| act(volume, &mut dice, read_whole).err()) {
                let is_fair = matches!(
                    error,
                    Error::Removed | Error::NotFound(_) | Error::Taken(_) | Error::NoSpace { .. }
                );
                assert!(is_fair, "{error:?}");
            }
        };
        thread::scope(|scope| {
            (0..8).for_each(|number| {
                drop(scope.spawn(move || work(Rng::with_seed(seed * 8 + number))))
            })
        });
        assert!(read_whole.load(SeqCst) > 1000);
        assert_eq!(volume.available_blocks(), rig.open().available_blocks());
        assert_recovers(&rig, &rig.open(), &VolumeView::of(volume));
    }
}

/// Each reader opens the image for itself, as another process would.
#[test]
fn a_name_that_is_being_replaced_is_never_missing() {
    let image = tempfile::NamedTempFile::new().unwrap();
    let kind = CardKind::new(16 * KIB, 4, 16);
    let volume =
        Volume::format(image.path(), &Options { size: Some(256 << 10), ..kind.options() }).unwrap();
    let replace = |seed: u64| {
        let mut writer = volume.replace("0").unwrap();
        writer.write_stream(0, &content(seed, 0)).unwrap();
        writer.commit().unwrap();
    };
    replace(0);
    let read_whole = AtomicUsize::new(0);
    thread::scope(|scope| {
        let writer = scope.spawn(|| (1..300 * super::rounds()).for_each(replace));
        while !writer.is_finished() || read_whole.load(SeqCst) < 10 {
            for volume in [&Volume::open(image.path(), &Options::default()).unwrap(), &volume] {
                let outcome = read(volume, 0, &read_whole);
                assert!(matches!(outcome, Ok(()) | Err(Error::Removed)), "{outcome:?}");
            }
        }
    });
}

#[test]
fn two_puts_never_share_a_block_an_id_or_a_name() {
    let (rig, volume) = Rig::formatted(CardKind::new(4 * KIB, 8, 1500));
    let wins = AtomicUsize::new(0);
    let race = || {
        for name in 0..200 {
            match put(&volume, Some(&name.to_string()), &content(fastrand::u64(..), name)) {
                Ok(_) => drop(wins.fetch_add(1, SeqCst)),
                Err(error) => assert!(matches!(error, Error::Taken(_)), "{error:?}"),
            }
        }
    };
    thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(race))));
    let view = VolumeView::of(&rig.open());
    let ids: HashSet<_> = view.files.iter().map(|file| file.id).collect();
    assert_eq!([wins.into_inner(), ids.len(), view.current_names().count()], [200; 3]);
    view.assert_firmware_agrees(&rig, &volume);
}
