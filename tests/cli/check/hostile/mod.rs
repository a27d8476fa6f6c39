//! Damaged and malicious cards, given to the real binary under caps on memory, time and output.

mod cards;
mod guard;

use self::cards::*;
use self::guard::{capped, read_and_repair};
use crate::common::{Scratch, noise, testdata};

const GEOMETRY: &str = "--block-size 4K";

fn short_take() -> Vec<u8> {
    std::fs::read(testdata("takes/harbour-01.wav")).unwrap()[..15_000].to_vec()
}

fn catalogued(version: u8) -> Vec<u8> {
    let scratch = filled(&short_take(), &format!("--format-version {version} --label Harbour"));
    let script = "export SOURCE_DATE_EPOCH=1
        mkdir day; echo wind > day/notes; head -c 900 raw > day/more
        afsctl put card.img -r day --pack --tag scene=12
        afsctl put card.img raw --name old --pcm s16le:8000:1
        afsctl rm card.img old --trash";
    scratch.shell(script).exits(0);
    scratch.read("card.img")
}

/// As a recorder leaves a card: no label, an interrupted take, orphans and a stale block.
fn recorded(version: u8) -> Vec<u8> {
    let mut image =
        filled(&short_take(), &format!("--format-version {version} --plain")).read("card.img");
    let open = block(3, 1, held_by(1), &data(&noise(3, 1000)));
    let more = [full_block(3, 0), open, full_block(4, 1), last_block(4, 2), last_block(1, 2)];
    image[..BLOCK].fill(0);
    image[20 * BLOCK..25 * BLOCK].copy_from_slice(&more.concat());
    image
}

/// Most of the harm goes to the starts and ends of sectors, where the structure is.
fn damage(image: &mut Vec<u8>, seed: u64) {
    let mut dice = fastrand::Rng::with_seed(seed);
    let used: Vec<usize> = (0..image.len()).step_by(BLOCK).filter(|&at| image[at] != 0).collect();
    for _ in 0..dice.usize(1..24) {
        let [block, other] = [0; 2].map(|_| used[dice.usize(..used.len())]);
        let sector = block + 512 * dice.usize(..8);
        match dice.u8(..12) {
            0..4 => image[block + dice.usize(..28)] = dice.u8(..),
            4..9 => image[sector + dice.usize(..128)] = dice.u8(..),
            9 => image[block + BLOCK - dice.usize(1..=128)] ^= 1 << dice.u8(..8),
            10 => image[sector..][..512].fill([0, 0xff][dice.usize(..2)]),
            _ => image.copy_within(other..other + BLOCK, block),
        }
    }
    if dice.bool() {
        forge_checksums(image);
    }
    if dice.u8(..6) == 0 {
        image.truncate(dice.usize(1..used[used.len() - 1]));
    }
}

/// `AFS_ROUNDS` multiplies the seeds.
fn survives_damage(make: fn(u8) -> Vec<u8>) {
    let rounds = std::env::var("AFS_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    for version in [1, 2] {
        let sound = make(version);
        assert!(read_and_repair(&sound).contains("complete"));
        for seed in 0..12 * rounds {
            println!("version {version}, seed {seed}");
            let mut image = sound.clone();
            damage(&mut image, seed);
            read_and_repair(&image);
        }
    }
}

#[test]
#[ignore = "a long sweep"]
fn damaged_catalogued_cards_are_read_and_repaired() {
    survives_damage(catalogued);
}

#[test]
#[ignore = "a long sweep"]
fn damaged_recorder_cards_are_read_and_repaired() {
    survives_damage(recorded);
}

#[test]
fn text_from_a_card_steers_no_terminal_and_leaves_no_folder() {
    const EVIL: &str = "\x1b[2J\u{9b}\u{202e}\r\x07<script>";
    let stand_in = "Z".repeat(EVIL.len());
    let escaped = EVIL.replace('<', "&lt;");
    let xml = format!(
        "<BWFXML><PROJECT>{escaped}</PROJECT><SCENE>&#27;]0;</SCENE><TAKE>{escaped}</\
         TAKE><TRACK><NAME>../../{escaped}</NAME></TRACK></BWFXML>"
    );
    let bext = format!("{:\0<253}\0\0\0{EVIL:\0<346}", format!("sTRK2={EVIL}"));
    let tags = [riff_chunk(b"iXML", xml.as_bytes()), riff_chunk(b"bext", bext.as_bytes())];
    let scratch = filled(&wav(2, &tags.concat(), &noise(1, 6000)), &format!("--label {stand_in}"));
    scratch.ok(&format!("tag card.img 1 {stand_in}={stand_in} --pcm s24in32le:1234567:2"));
    scratch.ok("mv card.img 1 <script>\u{202e}.wav");
    for name in [&stand_in, "YY/YY/escaped", "XXX/escaped"] {
        scratch.put(name, b"packed", "--pack");
    }
    let mut image = scratch.read("card.img");
    replace(&mut image, stand_in.as_bytes(), EVIL.as_bytes());
    replace(&mut image, b"s24in32le:1234567:2", EVIL.as_bytes());
    replace(&mut image, b"YY/YY/", b"../../");
    replace(&mut image, b"XXX/", b"/../");
    forge_checksums(&mut image);

    let printed = read_and_repair(&image);
    assert!(printed.contains("unsafe-name-") && printed.contains(r"\u{1b}[2J"), "{printed}");
    scratch.write("card.img", &image);
    let picture = capped(&scratch, "waveform card.img 1 -o -").exits(0).text();
    assert!(picture.contains("&lt;script&gt;") && !picture.contains("<script"));
}

fn card_of(blocks: impl IntoIterator<Item = Vec<u8>>) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("card.img", blocks.into_iter().flatten().collect::<Vec<u8>>());
    scratch
}

fn listed(scratch: &Scratch) -> serde_json::Value {
    capped(scratch, &format!("ls card.img {GEOMETRY} --json")).json()[0].clone()
}

#[test]
fn a_hole_is_filled_only_in_proportion_to_what_is_left() {
    let modest = listed(&card_of([full_block(1, 0), last_block(1, 9)]));
    assert_eq!((&modest["state"], &modest["bytes"]), (&"damaged".into(), &(held_by(9) + 3).into()));

    let scratch = card_of([full_block(1, 0), full_block(1, 65_000), last_block(1, 65_001)]);
    let vast = listed(&scratch);
    let kept = held_by(1);
    let filled = held_by(1) + BLOCK as u64;
    assert_eq!((&vast["state"], &vast["bytes"]), (&"damaged".into(), &filled.into()));
    read_and_repair(&scratch.read("card.img"));
    let image = scratch.read("card.img");
    let report = capped(&scratch, &format!("fsck card.img {GEOMETRY} --repair --force")).exits(4);
    assert!(report.text().contains("too large to fill") && scratch.read("card.img") == image);
    capped(&scratch, &format!("get card.img 1 {GEOMETRY} -o first"))
        .exits(6)
        .says("too large")
        .says(&format!("bytes {kept}..{filled} are damaged"));
    let pieces = capped(&scratch, &format!("salvage card.img {GEOMETRY} -o out --json")).text();
    assert!(pieces.contains(&held_by(65_000).to_string()), "{pieces}");
    capped(&scratch, &format!("rm card.img 1 {GEOMETRY} --secure")).exits(0);
    assert!(!scratch.read("card.img").contains(&0x55));
}

#[test]
fn a_seal_is_filled_only_in_proportion_to_what_the_image_holds() {
    let scratch = Scratch::new();
    let bytes = noise(1, held_by(1950) as usize - 100);
    scratch.ok("format card.img --size 64M --block-size 4K");
    // Allocation wraps at the first eighth, into these blocks, so both ends of the object are at the front of the card.
    scratch.put("first", &noise(2, held_by(100) as usize), "");
    scratch.ok("rm card.img first");
    scratch.put("long", &bytes, "--id 1");
    let mut image = scratch.read("card.img");
    let start_of = |index: u16| {
        let header = [&b"AFS1\x01\0"[..], &index.to_le_bytes()].concat();
        image.chunks(BLOCK).position(|it| it.starts_with(&header)).unwrap() * BLOCK
    };
    let first = start_of(0);
    let last = start_of(1949);
    image.truncate(first + BLOCK);
    image[last..][..4].copy_from_slice(b"torn");
    scratch.write("card.img", &image);

    let found = &capped(&scratch, "ls card.img long --json").json()[0];
    assert_eq!((&found["state"], &found["bytes"]), (&"damaged".into(), &held_by(2).into()));
    assert!(read_and_repair(&image).contains("too large to fill"));
    capped(&scratch, "get card.img long -o copy").exits(6).says("too large to fill");
    assert!(scratch.read("copy").starts_with(&bytes[..held_by(1) as usize]));
    capped(&scratch, "fsck card.img --repair --force");
    capped(&scratch, "salvage card.img -o out");
    let pieces = scratch.list("out").into_iter().map(|name| scratch.read(&format!("out/{name}")));
    assert_eq!(pieces.filter(|it| it.len() > BLOCK && bytes.ends_with(it)).count(), 1);
}

/// At these sizes a cost that is quadratic passes the cap on time.
fn stays_near_linear(scratch: &Scratch) {
    let lines =
        ["info card.img", "get card.img 1 -o copy --pcm u8:8000:1", "fsck card.img --repair"];
    for line in lines {
        capped(scratch, &format!("{line} {GEOMETRY}"));
    }
}

#[test]
#[ignore = "its cap on processor time needs an optimised build"]
fn a_card_of_one_byte_chunks() {
    const CHUNKS: usize = (BLOCK - 20) / 5;
    let chunks = data(b"x").repeat(CHUNKS);
    let first = data(b"x").repeat(CHUNKS + 2);
    let later = |index| block(1, index, u64::from(index) * CHUNKS as u64 + 2, &chunks);
    let scratch = card_of([block(1, 0, 0, &first)].into_iter().chain((1..2000).map(later)));
    assert_eq!(listed(&scratch)["bytes"], 2000 * CHUNKS + 2);
    stays_near_linear(&scratch);
}

#[test]
#[ignore = "its cap on processor time needs an optimised build"]
fn every_block_under_one_id() {
    let with_holes = card_of((0..8000).rev().map(|half| full_block(1, 2 * half)));
    assert_eq!(listed(&with_holes)["state"], "damaged");
    stays_near_linear(&with_holes);
}

#[test]
#[ignore = "its cap on processor time needs an optimised build"]
fn thousands_of_blocks_with_one_index() {
    let rivals = (0..8000).map(|it| if it < 4000 { full_block(1, 1) } else { last_block(1, 2) });
    let scratch = card_of([full_block(1, 0)].into_iter().chain(rivals));
    assert_eq!(listed(&scratch)["state"], "ambiguous");
    stays_near_linear(&scratch);
    stays_near_linear(&card_of((0..8000).map(|_| full_block(1, 0))));
}

#[test]
fn wav_files_of_a_million_chunks_or_65535_channels() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 64M --block-size 1M");
    let empty = riff_chunk(b"JUNK", b"").repeat(1_000_000);
    let samples = noise(1, 4 * 65_535);
    let files =
        [wav(1, &empty, b"ab"), [wav(1, b"", b"ab"), empty].concat(), wav(65_535, b"", &samples)];
    for (id, file) in (1..).zip(files) {
        scratch.write("take.wav", &file);
        capped(&scratch, &format!("put card.img take.wav --name take{id} --id {id}")).exits(0);
        assert!(scratch.get(&id.to_string()) == file);
        for line in ["info", "waveform", "get --split -o out"] {
            capped(&scratch, &format!("{line} card.img {id}"));
        }
        let picked = capped(&scratch, &format!("get card.img {id} --channels 1 -o one.wav"));
        if id < 3 {
            picked.exits(1).says("more than 32768 chunks")
        } else {
            picked.exits(0)
        };
    }
    assert!(scratch.read("one.wav").ends_with(&[0, 1, 2, 3].map(|it| samples[it * 65_535])));
}
