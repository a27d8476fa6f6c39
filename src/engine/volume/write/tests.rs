use std::io::Read;
use std::time::{Duration, UNIX_EPOCH};

use crate::testing::simulated::{CardBytes, SimulatedCard};
use crate::{Description, Error, Formatter, NoProgress, Options, Packing, Version, Volume};

fn options(version: Version) -> Options {
    Options { block_size: Some(16 << 10), sub_blocks: Some(4), version, ..Options::default() }
}

fn volume(version: Version) -> Volume {
    let card = SimulatedCard::new(CardBytes::blank(1 << 20, 0), 512);
    Volume::format_device(card, &options(version)).unwrap()
}

#[test]
fn the_estimate_counts_the_blocks_that_a_writer_takes() {
    for version in [Version::One, Version::Two] {
        let volume = volume(version);
        let around_block_ends = (1..=3).flat_map(|n| n * 16_384 - 600..n * 16_384);
        for len in around_block_ends.chain([0]) {
            let mut estimate = volume.estimate();
            estimate.add(&Description::default(), len as u64, Packing::Never);
            let free = volume.free_blocks();
            let mut writer = volume.create(None).unwrap();
            writer.write_stream(0, &vec![1; len]).unwrap();
            let _staged = writer.finish().unwrap();
            let taken = u64::from(free - volume.free_blocks());
            assert_eq!(estimate.blocks(), taken, "{len} bytes in {version:?}");
        }
    }
}

#[test]
fn a_batch_commits_what_was_described() {
    let volume = volume(Version::One);
    let modified = UNIX_EPOCH - Duration::from_millis(1500);
    let description = Description::named("day/take").id(7).modified(modified).mode(0o640);
    let mut writer = volume.create_with(description.tag("scene", "4").unwrap()).unwrap();
    writer.write_stream(0, b"sound").unwrap();
    let staged = writer.finish().unwrap();
    let mut read_back = String::new();
    staged.reader(0).unwrap().read_to_string(&mut read_back).unwrap();
    assert_eq!(read_back, "sound");

    let mut batch = volume.batch();
    batch.add(staged).unwrap();
    batch.add_folder(Description::named("empty")).unwrap();
    batch.add_packed(Description::named("day/notes"), b"wind").unwrap();
    assert_eq!(volume.objects().count(), 0);
    let files = batch.commit_verified(&NoProgress).unwrap();
    let [take, notes] = [0, 1].map(|place| files.get(place).unwrap());
    assert_eq!((take.id(), take.name()), (Some(7), Some("day/take")));
    assert_eq!((take.attributes().modified, take.attributes().mode), (Some(modified), Some(0o640)));
    assert!(take.has_tag("scene", Some("4")) && notes.is_packed() && volume.is_folder("empty"));
}

#[test]
fn a_batch_refuses_another_volumes_object() {
    let [one, other] = [Version::One; 2].map(volume);
    let free = one.free_blocks();
    let staged = one.create(None).unwrap().finish().unwrap();
    assert!(matches!(other.batch().add(staged), Err(Error::Invalid(_))));
    assert_eq!(one.free_blocks(), free);
}

#[test]
fn a_formatter_changes_nothing_until_it_runs() {
    let card = SimulatedCard::new(CardBytes::blank(1 << 20, 0), 512);
    let options = options(Version::One);
    let old = Volume::format_device(card.clone(), &options).unwrap();
    old.create(None).unwrap().commit().unwrap();
    let writes = card.state().counts.writes;

    let formatter = Formatter::open_device(card.clone(), &options).unwrap();
    assert_eq!(formatter.would_destroy().unwrap().as_deref(), Some("1 take"));
    let preview = formatter.preview().unwrap();
    assert!(preview.create(None).unwrap().commit().is_err());
    assert_eq!(card.state().counts.writes, writes);
    let room = formatter.preview().unwrap().available_blocks();
    let new = formatter.run(&NoProgress).unwrap();
    assert_eq!((new.objects().count(), new.available_blocks()), (0, room));
}
