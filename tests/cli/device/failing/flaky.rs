//! A card reader that returns one wrong byte, once, and no error.

use std::fs;
use std::sync::Arc;

use afsctl::offload::{self, OffloadOptions};
use afsctl::{Filter, NoProgress, Options, TakeOptions, Volume};

use super::trouble::{Card, Trouble};
use crate::common::{Scratch, noise};

/// How the take is stored, and whether it is offloaded as WAV.
const CASES: [(&str, &str, bool); 4] = [
    ("--plain", "", false),
    ("", "", false),
    ("--plain", "--encode hybrid", false),
    ("--plain", "--encode hybrid", true),
];

/// A WAV file with a note that no checksum of WavPack's covers.
fn take() -> Vec<u8> {
    let chunk = |tag: &[u8], body: &[u8]| [tag, &(body.len() as u32).to_le_bytes(), body].concat();
    let format = chunk(b"fmt ", &[1, 0, 1, 0, 0x40, 0x1f, 0, 0, 0x80, 0x3e, 0, 0, 2, 0, 16, 0]);
    let note = chunk(b"note", &[b'n'; 4000]);
    chunk(b"RIFF", &[b"WAVE".into(), format, note, chunk(b"data", &noise(1, 80_000))].concat())
}

fn copies_in(scratch: &Scratch, folder: &str) -> Vec<(String, Vec<u8>)> {
    let names = scratch.list(folder).into_iter();
    let files = names.filter(|name| scratch.path(&format!("{folder}/{name}")).is_file());
    files.map(|name| (name.clone(), scratch.read(&format!("{folder}/{name}")))).collect()
}

/// Spoils each of the first reads of a byte in the note, and of one in the sound. `offload` copies
/// the card to `a` and `b`, and says whether it noticed.
fn sweep(offload: impl Fn(&Scratch, &Arc<Card>, bool) -> bool) {
    for (format, put, as_wav) in CASES {
        let scratch = Scratch::new();
        scratch.ok(&format!("format card.img --size 1M --block-size 64K {format}"));
        scratch.feed(&format!("put card.img - --id 7 {put}"), &take()).exits(0);
        scratch.ok(&format!("offload card.img right {}", if as_wav { "--wav" } else { "" }));
        let card = Arc::new(Card { bytes: scratch.read("card.img"), trouble: Default::default() });
        for position in [2000, 15_000] {
            let at = scratch.json(&format!("seek card.img 7 {position}"))["image_offset"].as_u64();
            let mut noticed = 0;
            for right_reads in 0.. {
                card.set(Trouble {
                    wrong_once: Some((at.unwrap(), right_reads)),
                    ..Trouble::default()
                });
                noticed += usize::from(offload(&scratch, &card, as_wav));
                for folder in ["a", "b"] {
                    let is_right = copies_in(&scratch, folder) == copies_in(&scratch, "right");
                    assert!(
                        is_right,
                        "{format} {put} {as_wav}: byte {position}, read {right_reads}"
                    );
                    fs::remove_dir_all(scratch.path(folder)).unwrap();
                }
                if card.trouble.lock().unwrap().wrong_once.is_some() {
                    break;
                }
            }
            assert!(noticed > 0, "{format} {put} {as_wav}: byte {position}");
        }
    }
}

#[test]
#[ignore = "a long sweep"]
fn a_wrong_read_never_becomes_a_copy() {
    sweep(|scratch, card, as_wav| {
        let volume = Volume::open_device(card.clone(), &Options::default()).unwrap();
        let mut options = OffloadOptions::default();
        options.wav = as_wav.then(TakeOptions::default);
        let (takes, folders) = (volume.list(&Filter::new()), ["a", "b"].map(|it| scratch.path(it)));
        let report = offload::run(&volume, &takes, &folders, &options, &NoProgress).unwrap();
        assert_eq!((report.risks(), report.objects[0].hindrance), (Vec::new(), None));
        report.unsteady > 0
    });
}

#[test]
#[cfg(feature = "mount")]
#[ignore = "needs root and FUSE"]
fn the_command_mends_a_wrong_read_and_blames_the_reader() {
    sweep(|scratch, card, as_wav| {
        let _inserted = super::reader::insert(scratch, card);
        let ran = scratch.run(&format!("offload slot a b {}", if as_wav { "--wav" } else { "" }));
        ran.exits(0).stderr.contains("its reader may be failing")
    });
}
