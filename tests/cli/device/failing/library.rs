//! What the library makes of them, and of an image that is cut short under a reader.

use std::io::Read;
use std::sync::Arc;

use afsctl::{Error, Options, Volume};

use super::trouble::{Card, PULLED, Trouble, take};
use crate::common::{Ran, Scratch, noise};

fn open(card: &Arc<Card>) -> afsctl::Result<Volume> {
    Volume::open_device(card.clone(), &Options::default())
}

fn read_all(card: &Arc<Card>) -> afsctl::Result<Vec<Vec<u8>>> {
    let volume = open(card)?;
    let read = |id| {
        let mut bytes = Vec::new();
        let read = volume.by_id(id)?.reader(0)?.read_to_end(&mut bytes);
        read.map(|_| bytes).map_err(|error| error.downcast::<Error>().unwrap())
    };
    (1..=3).map(read).collect()
}

#[test]
fn a_card_pulled_at_any_read_is_gone_and_not_damaged() {
    for flags in ["", "--plain", "--plain --format-version 2"] {
        let card = Card::new(&Scratch::new(), flags);
        assert!(read_all(&card).unwrap() == [0, 1, 2].map(take));
        let reads = card.reads();
        for answer in PULLED {
            for answered in 1..reads {
                card.set(Trouble { pulled: Some((answered, answer)), ..Trouble::default() });
                let outcome = read_all(&card).map(|takes| takes.len());
                let case = format!("{flags} {answer:?} after {answered} of {reads}");
                assert!(matches!(outcome, Err(Error::Gone)), "{case}: {outcome:?}");
                // The read that failed, and two of sectors that were readable.
                assert!(card.reads() <= answered + 3, "{case}: {} reads", card.reads());
            }
        }
    }
}

#[test]
fn a_card_pulled_while_its_partitions_are_searched_is_gone() {
    const START: usize = 1 << 20;
    let volume = Card::new(&Scratch::new(), "");
    let mut bytes = vec![0; START];
    bytes[450] = 0x0c;
    bytes[454..458].copy_from_slice(&(START as u32 / 512).to_le_bytes());
    bytes[458..462].copy_from_slice(&(volume.bytes.len() as u32 / 512).to_le_bytes());
    bytes[510..512].copy_from_slice(b"\x55\xaa");
    bytes.extend(&volume.bytes);
    let card = Arc::new(Card { bytes, trouble: Default::default() });
    assert_eq!(open(&card).unwrap().objects().count(), 3);
    for answered in 1..card.reads() {
        card.set(Trouble { pulled: Some((answered, PULLED[0])), ..Trouble::default() });
        let outcome = open(&card).and_then(|volume| {
            volume.objects().for_each(drop);
            volume.check_present()
        });
        assert!(matches!(outcome, Err(Error::Gone)), "after {answered}: {outcome:?}");
    }
}

#[test]
fn a_card_that_is_put_back_is_still_gone_for_the_old_volume() {
    let card = Card::new(&Scratch::new(), "");
    let volume = open(&card).unwrap();
    let object = volume.by_id(1).unwrap();
    let read = || object.reader(0).is_ok_and(|mut it| it.read_to_end(&mut Vec::new()).is_ok());
    card.set(Trouble { pulled: Some((0, PULLED[0])), ..Trouble::default() });
    assert!(!read());
    card.set(Trouble::default());
    assert!(!read());
    assert!(matches!(volume.check_present(), Err(Error::Gone)));
    assert_eq!(card.reads(), 0);
}

#[test]
fn a_card_that_answers_nothing_does_not_open() {
    let card = Card::new(&Scratch::new(), "");
    card.set(Trouble { bad: 0..u64::MAX, ..Trouble::default() });
    assert!(matches!(open(&card), Err(Error::Unreadable)));
}

#[test]
fn a_bad_header_is_named_and_costs_only_its_take() {
    let card = Card::new(&Scratch::new(), "--plain");
    let start = card.start_of(2);
    card.set(Trouble { bad: start..start + 512, ..Trouble::default() });
    let volume = open(&card).unwrap();
    assert_eq!(volume.unreadable_blocks(), [(start >> 16) as u16]);
    let mut bytes = Vec::new();
    volume.by_id(3).unwrap().reader(0).unwrap().read_to_end(&mut bytes).unwrap();
    assert!(bytes == take(2));
    volume.check_present().unwrap();
}

#[test]
fn an_image_cut_short_under_get_ends_it_without_zeros() {
    let scratch = Scratch::new();
    let bytes = noise(1, 24 << 20);
    scratch.ok("format card.img --size 64M --plain");
    scratch.feed("put card.img - --id 1", &bytes).exits(0);
    let mut get = scratch.spawn("get card.img 1 -o -");
    // It waits for the pipe, with most of the take still to read.
    get.stdout.as_mut().unwrap().read_exact(&mut [0; 1000]).unwrap();
    scratch.write("card.img", []);
    let ran = Ran::of("get", get).exits(1).says("gone");
    assert!(bytes[1000..].starts_with(&ran.stdout));
}
