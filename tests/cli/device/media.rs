//! Cards and images as people have them: in a partition, compressed, initialised by a computer, or cloned.

use crate::common::{Scratch, noise};

const MIB: usize = 1 << 20;

fn mbr(kind: u8, start: usize, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; 512];
    bytes[450] = kind;
    bytes[454..458].copy_from_slice(&(start as u32 / 512).to_le_bytes());
    bytes[458..462].copy_from_slice(&(len as u32 / 512).to_le_bytes());
    bytes[510..].copy_from_slice(&[0x55, 0xaa]);
    bytes
}

fn gpt(start: usize, len: usize) -> Vec<u8> {
    let mut bytes = mbr(0xee, 512, start + len);
    bytes.resize(17 << 10, 0);
    bytes[512..520].copy_from_slice(b"EFI PART");
    bytes[584..600].copy_from_slice(&[2, 0, 0, 0, 0, 0, 0, 0, 128, 0, 0, 0, 128, 0, 0, 0]);
    bytes[1024..1040].fill(7);
    bytes[1056..1064].copy_from_slice(&(start as u64 / 512).to_le_bytes());
    bytes[1064..1072].copy_from_slice(&((start + len) as u64 / 512 - 1).to_le_bytes());
    bytes
}

/// The first block of a recorder's take with ID 7, with no end chunk.
fn recorded(take: &[u8]) -> Vec<u8> {
    let mut block = b"AFS1\x07\0\0\0".to_vec();
    for piece in take.chunks(1000) {
        block.extend((0xd0 << 24 | piece.len() as u32).to_le_bytes());
        block.extend(piece);
    }
    block
}

fn padded(mut bytes: Vec<u8>, len: usize) -> Vec<u8> {
    bytes.resize(len, 0);
    bytes
}

#[test]
fn a_volume_in_a_partition_is_found_and_no_write_leaves_it() {
    let take = noise(1, 200_000);
    for (start, table) in [(MIB, mbr(0x0c, MIB, 4 * MIB)), (4 * MIB, gpt(4 * MIB, 4 * MIB))] {
        let scratch = Scratch::with_card("");
        scratch.put("take", &take, "");
        let before = padded(table, start);
        let after = noise(2, MIB);
        scratch
            .write("card.img", [before.clone(), scratch.read("card.img"), after.clone()].concat());
        assert!(scratch.get("take") == take && scratch.json("info card.img")["skip"] == start);
        let at = scratch.json("seek card.img take 70000")["image_offset"].as_u64().unwrap();
        assert_eq!(scratch.read("card.img")[at as usize], take[70_000]);

        scratch.put("more", &noise(3, 2 * MIB), "");
        scratch.feed("put card.img -", &noise(4, 2 * MIB)).exits(4);
        scratch.ok("fsck card.img");
        let image = scratch.read("card.img");
        assert!(image.starts_with(&before) && image.ends_with(&after));
        scratch.ok("clone card.img copy.img");
        assert!(scratch.run("get copy.img take -o -").exits(0).stdout == take);
    }
}

#[test]
fn a_recorders_volume_in_a_partition_is_found_without_a_label() {
    let scratch = Scratch::new();
    let take = noise(1, 50_000);
    let volume = padded([recorded(&take), vec![0, 0, 0, 0xed]].concat(), 8 * MIB);
    scratch.write("card.img", [padded(mbr(0x83, MIB, 8 * MIB), MIB), volume].concat());
    assert!(scratch.get("7") == take && scratch.json("info card.img")["skip"] == MIB);
    assert!(scratch.ok("fsck card.img").ends_with("clean"));
}

#[test]
fn a_recorder_that_has_ignored_the_partition_wins() {
    let scratch = Scratch::new();
    let take = noise(1, 50_000);
    scratch.ok("format old.img --size 16M");
    scratch.write(
        "card.img",
        [padded(mbr(0x0c, MIB, 16 * MIB), MIB), scratch.read("old.img")].concat(),
    );
    scratch.patch("card.img", 4 * MIB as u64, &[recorded(&take), vec![0, 0, 0, 0xed]].concat());
    assert!(scratch.get("7") == take && scratch.json("info card.img")["skip"] == 0);
}

#[test]
fn a_packed_image_is_named_with_the_command_that_unpacks_it() {
    let scratch = Scratch::with_card("");
    scratch.put("take", &noise(1, 200_000), "");
    // The last two can hold the blocks as they are.
    let raw = scratch.read("card.img");
    scratch.shell("mv card.img take.bin").exits(0);
    for (magic, rest, command) in [
        (&b"\x1f\x8b\x08"[..], noise(2, 9000), "`gzip -dc packed > card.img`"),
        (b"\xfd7zXZ\0", noise(2, 100), "`xz -dc packed > card.img`"),
        (b"\x28\xb5\x2f\xfd", noise(2, 9000), "`zstd -dc packed > card.img`"),
        (b"PK\x03\x04", raw.clone(), "`unzip packed`"),
        (b"EVF\x09\r\n\xff\0", raw.clone(), "`ewfexport -u -f raw -t card.img packed && mv"),
        (b"AFF10\r\n\0", raw.clone(), "`affcat packed > card.img`"),
        (&[b'<'; 64], [b"\x7f\x10\xda\xbe\x01\0\x01\0", &raw[..]].concat(), "qemu-img convert"),
        (b"\x78\x01", padded(b"koly\0\0\0\x04\0\0\x02\0".into(), 512), "convert -f dmg"),
        (b"QFI\xfb", [vec![0; 65_532], raw].concat(), "`qemu-img convert -O raw packed card.img`"),
    ] {
        let packed = [magic, &rest].concat();
        scratch.write("packed", &packed);
        for line in ["ls packed", "salvage packed -o out", "put packed take.bin"] {
            assert!(!scratch.run(line).exits(5).says(command).stderr.contains("afsctl format"));
        }
        scratch.run("fsck packed --repair --force").exits(8).says(command);
        scratch.run("format packed").exits(5);
        assert!(scratch.read("packed") == packed);
    }
    scratch.ok("format packed --force --block-size 64K");
    scratch.ok("ls packed");
}

#[test]
fn the_command_that_unpacks_overwrites_nothing() {
    let scratch = Scratch::new();
    scratch.write("card.img.gz", [&b"\x1f\x8b\x08"[..], &noise(2, 9000)].concat());
    scratch.write("card.img", "mine");
    scratch.write("card-2.img", "mine too");
    scratch.run("ls card.img.gz").exits(5).says("`gzip -dc card.img.gz > card-3.img`");
}

#[test]
fn a_recorders_card_is_read_whatever_its_unused_first_block_holds() {
    let scratch = Scratch::new();
    let take = noise(1, 50_000);
    let block = padded([recorded(&take), vec![0, 0, 0, 0xed]].concat(), 4 * MIB);
    scratch.write("card.img", [padded(b"\x1f\x8b\x08".to_vec(), 4 * MIB), block].concat());
    assert!(scratch.get("7") == take);
}

#[test]
fn the_only_take_of_a_card_is_rescued_from_under_a_partition_table() {
    let scratch = Scratch::new();
    let take = noise(1, 300_000);
    scratch.write("card.img", padded([recorded(&take), vec![0, 0, 0, 0xed]].concat(), 8 * MIB));
    scratch.patch("card.img", 0, &gpt(4 * MIB, 4 * MIB));
    let said = scratch.run("ls card.img").exits(5).says("afsctl salvage").stderr;
    assert!(!said.contains("afsctl format"), "{said}");
    assert!(scratch.run("fsck card.img").exits(4).text().contains("[overwritten-take]"));
    scratch.ok("salvage card.img -o out");
    let rest = scratch.read("out/overwritten-block0-stream0.bin");
    assert!(take.ends_with(&rest) && rest.len() > take.len() - (17 << 10));

    scratch.patch("card.img", 4 * MIB as u64, &[recorded(b"next"), vec![0, 0, 0, 0xed]].concat());
    scratch.run("ls card.img").exits(0).says("partition table was written over");
    scratch.run("get card.img --all -o all").exits(6);
}

#[test]
fn a_partition_table_inside_a_take_is_damage_and_is_never_sealed() {
    let scratch = Scratch::new();
    let take = noise(1, 300_000);
    scratch.write("card.img", padded([recorded(&take), vec![0, 0, 0, 0xed]].concat(), 64 * MIB));
    scratch.patch("card.img", 440, &mbr(0x0c, 4 * MIB, 4 * MIB)[440..]);
    assert!(scratch.run("fsck card.img --seal").exits(4).text().contains("0 sealed"));
    scratch.run("get card.img 7 -o -").exits(6).says("bytes 428..500 are damaged");
    assert!(scratch.run("get card.img 7 --offset 500 -o -").exits(0).stdout == take[500..]);
}

#[test]
fn a_volume_in_a_partition_is_found_though_its_block_size_is_a_guess() {
    const START: usize = 63 * 512;
    let scratch = Scratch::new();
    let take = noise(1, 5000);
    let volume = padded([recorded(&take), vec![0, 0, 0, 0xed]].concat(), MIB);
    scratch.write("card.img", [padded(mbr(0x0c, START, MIB), START), volume].concat());
    assert!(scratch.get("7") == take && scratch.json("info card.img")["skip"] == START);
}

#[test]
fn a_small_image_of_an_interrupted_take_is_not_cut_short() {
    let scratch = Scratch::new();
    let take = noise(1, 20_000);
    scratch.write("card.img", padded(recorded(&take), MIB));
    let report = scratch.run("fsck card.img --json").exits(4).json();
    assert!(report["problems"][0]["code"] == "interrupted" && report["problems"][1].is_null());
    assert_eq!(report["notes"][0]["code"], "geometry-guessed");
    let known = scratch.run("fsck card.img --block-size 4M").exits(4);
    assert!(known.text().contains("[image-cut-short]"));
    scratch.run("fsck card.img --repair").exits(1);
    assert!(scratch.get("7") == take);
}

#[test]
fn a_clone_never_replaces_the_card_nor_an_image_unasked() {
    let scratch = Scratch::with_card("");
    scratch.put("take", &noise(1, 200_000), "");
    let card = scratch.read("card.img");
    scratch.run("clone card.img card.img --force").exits(5);
    scratch.write("copy.img", "mine");
    scratch.run("clone card.img copy.img").exits(1);
    assert_eq!(scratch.read("copy.img"), b"mine");
    assert_eq!(scratch.json("clone card.img copy.img --force")["bytes"], card.len());
    assert!(scratch.read("copy.img") == card && scratch.read("card.img") == card);
}

#[test]
fn a_refused_clone_advises_only_what_clone_can_do() {
    let scratch = Scratch::with_card("");
    scratch.write("copy.img", "mine");
    scratch.run("clone card.img copy.img").exits(1).says("another name for the clone");
    scratch.run("clone card.img card.img --force").exits(5).says("a new file for the clone");
    scratch.run("clone card.img -").exits(2).says("standard output");
    scratch.shell("test ! -e ./-").exits(0);
}

#[test]
fn a_large_card_shows_its_few_takes_and_its_counts_agree() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 64G");
    for name in ["one", "two", "three"] {
        scratch.put(name, b"sound", "");
    }
    let said = scratch.ok("info card.img");
    let first_line = said.lines().find(|line| line.trim_start().starts_with("0 ")).unwrap();
    assert_eq!(first_line.matches('█').count(), 3, "{said}");
    let free = scratch.json("info card.img")["free_blocks"].clone();
    assert!(said.contains(&format!("· {free} empty")), "{said}");
    assert!(said.lines().all(|line| line.chars().count() <= 80), "{said}");
}

#[test]
fn one_flat_battery_is_one_problem_with_a_command_to_paste() {
    let scratch = Scratch::new();
    let mut block = recorded(&noise(1, 20_000));
    block.extend([&(0xd0_u32 << 24 | 9000).to_le_bytes()[..], &noise(2, 388)].concat());
    scratch.write("my card.img", padded(block, 8 * MIB));
    let ran = scratch.shell("afsctl fsck 'my card.img' || test $? = 4").exits(0);
    assert!(ran.text().matches("problem:").count() == 1 && ran.text().ends_with("1 problem"));
    let dump = scratch.shell("afsctl dump 'my card.img' --block 0").exits(0).text();
    assert!(dump.contains("9000 bytes, TORN: the last 8612 are erased"), "{dump}");

    let command = ran.stderr.split('`').nth(1).unwrap();
    scratch.shell(&format!("{command} || test $? = 1; afsctl fsck 'my card.img'")).exits(0);
}

#[test]
fn no_slip_of_the_hand_is_answered_with_format() {
    let scratch = Scratch::with_card("");
    scratch
        .write("take.wav", std::fs::read(crate::common::testdata("takes/drips-03.wav")).unwrap());
    scratch.write("notes.txt", "wind in take 3");
    for (line, status, words) in [
        ("ls no-such-folder/sdz", 3, "check the path"),
        ("get missing.wav card.img", 3, "comes first"),
        ("get take.wav card.img", 5, "comes first"),
        ("put notes.txt card.img", 5, "comes first"),
        ("cp card.img take", 2, "afsctl get"),
        ("check card.img", 2, "afsctl fsck"),
        ("verify card.img", 3, "afsctl fsck"),
        ("repair card.img", 2, "--repair"),
    ] {
        let said = scratch.run(line).exits(status).says(words).stderr;
        assert!(!said.contains("afsctl format"), "{said}");
    }
    scratch.run("erase card.img").exits(2).says("afsctl rm").says("--erase");
}

#[test]
fn bash_completes_the_objects_of_the_card() {
    let scratch = Scratch::with_card("");
    scratch.shell("echo a | afsctl put card.img - --name 'day 1/$(x).wav'").exits(0);
    scratch.put("mix", b"sound", "");
    scratch.write("desk.txt", "");
    let offered = |words: &str| {
        let script = format!(
            "set +eu; source <(afsctl completions bash); COMP_WORDS=(afsctl {words})
            COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _afsctl afsctl \"${{COMP_WORDS[-1]}}\" \"${{COMP_WORDS[-2]}}\"; echo \"${{COMPREPLY[@]}}\""
        );
        scratch.shell(&script).text()
    };
    assert_eq!(offered("get card.img d"), r"day\ 1/\$\(x\).wav");
    assert_eq!(offered("rm --block-size 64K card.img mix m"), "mix");
    assert_eq!(offered("get card.img mix -o d"), "desk.txt");
    assert_eq!(offered("get card.img --wa"), "--wav");
}

#[test]
fn bash_completes_in_quotes_after_colons_and_through_variables() {
    let scratch = Scratch::with_card("");
    scratch.shell(r#"echo a | afsctl put card.img - --id 7 --name "my take 1's \$5""#).exits(0);
    scratch.put("12:30.wav", b"sound", "--id 8");
    // The words are parted by `|` as bash parts them, and `replaced` is what readline would replace.
    let offered = |line: &str, words: &str, replaced: &str| {
        scratch.write("typed", format!("afsctl {line}\nafsctl|{words}\n{replaced}\n"));
        let script = r#"set +eu; source <(afsctl completions bash); CARD=card.img; STEM=card
            { read -r COMP_LINE; IFS='|' read -ra COMP_WORDS; read -r replaced; } < typed
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _afsctl afsctl "$replaced" "${COMP_WORDS[COMP_CWORD-1]}"; echo "${COMPREPLY[@]}""#;
        scratch.shell(script).text()
    };
    assert_eq!(offered("get card.img 'my t", "get|card.img|'my t", "my t"), r"my take 1'\''s $5");
    assert_eq!(offered("get card.img \"my t", "get|card.img|\"my t", "my t"), r"my take 1's \$5");
    assert_eq!(offered("get card.img 12:3", "get|card.img|12|:|3", "3"), "30.wav");
    for card in ["\"$CARD\"", "$CARD", "${STEM}.img", "'card.img'"] {
        assert_eq!(
            offered(&format!("get {card} 12"), &format!("get|{card}|12"), "12"),
            "12:30.wav"
        );
    }
    for card in ["$(touch ran)", "`touch ran`", "${CARD[$(touch ran)]}", "'$CARD'"] {
        assert_eq!(offered(&format!("get {card} 12"), &format!("get|{card}|12"), "12"), "");
    }
    scratch.shell("test ! -e ran").exits(0);
}

#[test]
fn a_second_value_is_told_with_the_command_that_replaces_the_first() {
    let scratch = Scratch::with_card("");
    scratch.put("take", b"sound", "");
    assert_eq!(scratch.run("tag card.img take scene=A1 mic=boom mic=lav").exits(0).stderr, "");
    let said = scratch.run("tag card.img take scene=B7").exits(0).says("beside A1").stderr;
    assert_eq!(scratch.shell(said.split('`').nth(1).unwrap()).exits(0).stderr, "");
    assert_eq!(scratch.json("tag card.img take")["scene"], serde_json::json!(["B7"]));
}

#[test]
#[ignore = "needs script(1), for a terminal"]
fn removing_a_folder_asks_on_a_terminal_only() {
    let scratch = Scratch::with_card("");
    ["day/one", "day/two", "night/one"]
        .iter()
        .for_each(|name| drop(scratch.put(name, b"sound", "")));
    let answer = |word: &str| {
        scratch.shell(&format!("echo {word} | script -qec 'afsctl rm card.img -r day' /dev/null"))
    };
    assert!(answer("n").exits(5).text().contains("Remove 2 files in day"));
    assert_eq!(scratch.names("").len(), 3);
    answer("y").exits(0);
    assert_eq!(scratch.names(""), ["night/one"]);
    scratch.ok("rm card.img -r night");
    assert!(scratch.names("").is_empty());
}

#[test]
fn a_long_listing_fits_80_columns() {
    let scratch = Scratch::with_card("");
    let take = crate::common::testdata("takes/harbour-01.wav");
    scratch
        .ok(&format!("put card.img {} --name day1/harbour-01.wav --encode hybrid", take.display()));
    let said = scratch.shell("COLUMNS=80 afsctl ls card.img -l").exits(0).text();
    assert!(said.contains("0,1") && said.contains("Z") && said.contains("day1/harbour"), "{said}");
    assert!(said.lines().all(|line| line.chars().count() <= 80), "{said}");
}
