//! What a release stored must open, whole, in every later one. The images never change.

use crate::common::{Scratch, testdata};
use serde_json::json;

/// Bytes that need no random generator, whose sequence a later version could change.
fn counting(len: usize) -> Vec<u8> {
    (0..len).map(|at| (at % 251) as u8).collect()
}

#[test]
fn label_1_and_catalog_1_open_and_take_changes() {
    assert_opens_and_takes_changes("label1-catalog1.img", 1);
}

#[test]
fn label_1_and_catalog_2_open_and_take_changes() {
    assert_opens_and_takes_changes("label1-catalog2.img", 2);
}

#[test]
fn catalog_3_opens_and_takes_changes() {
    let scratch = Scratch::new();
    scratch.write("card.img", std::fs::read(testdata("label1-catalog3.img")).unwrap());
    for _before_and_after_compaction in 0..2 {
        scratch.ok("fsck card.img");
        assert_eq!(scratch.json("info card.img")["catalog"]["version"], 3);
        assert!(scratch.get("long") == counting(20_000) && scratch.get("take") == b"hello");
        scratch.ok("gc card.img");
    }
}

fn assert_opens_and_takes_changes(image: &str, catalog_version: u16) {
    let scratch = Scratch::new();
    scratch.write("card.img", std::fs::read(testdata(image)).unwrap());
    let info = scratch.json("info card.img");
    let fields = ["label", "block_size", "sub_blocks", "blocks", "format_version", "geometry_from"];
    assert_eq!(json!(fields.map(|it| &info[it])), json!(["Sample", 16384, 4, 16, 2, "label"]));
    assert_eq!(info["catalog"]["version"], catalog_version);
    for _before_and_after_compaction in 0..2 {
        scratch.ok("fsck card.img");
        let rows = scratch.json("ls card.img --all");
        let row = |it: &serde_json::Value| {
            json!([it["id"], it["name"], it["standing"], it["bytes"], it["checksums"]])
        };
        let wanted = json!([
            [9, "device-take", "current", 8, false],
            [1, "day1/take.raw", "current", 20_005, true],
            [null, "notes.txt", "version", 3, true],
            [null, "notes.txt", "current", 5003, true],
            [2, "Café.txt", "trash", 5, true],
        ]);
        assert_eq!(json!(rows.as_array().unwrap().iter().map(row).collect::<Vec<_>>()), wanted);
        assert_eq!(
            (&rows[1]["tags"]["mic"], &rows[1]["audio"]["frames"]),
            (&json!(["boom", "lav"]), &json!(5000))
        );
        assert_eq!(rows[4]["modified"], "2026-05-03T18:12:09Z");
        assert_eq!(scratch.json("info card.img 2")["mode"], "0640");
        assert!(scratch.get("day1/take.raw") == counting(20_000));
        assert!(scratch.get("notes.txt") == [b"one".to_vec(), counting(5000)].concat());
        let small = ["device-take", "1 --stream 3", "notes.txt@1", "2"].map(|it| scratch.get(it));
        assert_eq!(small, [&b"ABCDEFGH"[..], b"hello", b"one", b"hello"]);
        scratch.ok("get card.img --all -o out --force");
        assert!(scratch.path("out/day1/empty").is_dir());
        scratch.ok("gc card.img");
    }
}

#[test]
fn marks_1_raise_no_alarm_and_give_a_removed_take_back() {
    let scratch = Scratch::new();
    scratch.write("card.img", std::fs::read(testdata("marks1.img")).unwrap());
    assert_eq!(scratch.json("fsck card.img")["notes"], json!([]));
    let pieces = scratch.json("salvage card.img -o out");
    assert_eq!(pieces.as_array().unwrap().len(), 1);
    assert!(scratch.read("out/deleted-2-block4-stream0.bin") == counting(10_000));
}

#[test]
#[ignore = "writes to testdata/"]
fn generate_marks() {
    let scratch = Scratch::new();
    scratch.write("samples", counting(10_000));
    let script = "afsctl format card.img --size 32K --block-size 4K --plain
        afsctl put card.img samples --id 1; afsctl put card.img samples --id 2
        afsctl rm card.img 1; afsctl gc card.img; afsctl rm card.img 2";
    scratch.shell(script).exits(0);
    let mut image = std::fs::File::create_new(testdata("marks1.img")).unwrap();
    std::io::Write::write_all(&mut image, &scratch.read("card.img")).unwrap();
}

/// How the images were made, as a pattern for the next format's. It never overwrites one.
#[test]
#[ignore = "writes to testdata/"]
fn generate() {
    let scratch = Scratch::new();
    scratch.write("samples", counting(20_000));
    scratch.write("more", counting(5000));
    let script = r#"export SOURCE_DATE_EPOCH=1797811200
        afsctl format card.img --size 256K --block-size 16K --sub-blocks 4 --format-version 2 --label Sample
        printf 'AFS1\x09\0\0\0\x08\0\0\xd0ABCDEFGH\0\0\0\xed' | dd of=card.img bs=16K seek=15 conv=notrunc
        printf hello > Café.txt; chmod 640 Café.txt; touch -d 2026-05-03T18:12:09Z Café.txt; mkdir empty
        afsctl put card.img --stream 0=samples --stream 3=Café.txt --name am/take.raw --id 1 --pcm s16le:48000:2
        afsctl mv card.img 9 device-take; afsctl put card.img -r empty --name am/; afsctl mv card.img am day1
        afsctl tag card.img 1 mic=boom mic=lav
        printf one | afsctl put card.img - --name notes.txt --pack
        afsctl put card.img more --name notes.txt --pack --append
        afsctl put card.img Café.txt --id 2; afsctl rm card.img 2 --trash
        afsctl put card.img more --pack; afsctl rm card.img more"#;
    scratch.shell(script).exits(0);
    let mut image = std::fs::File::create_new(testdata("label1-catalog2.img")).unwrap();
    std::io::Write::write_all(&mut image, &scratch.read("card.img")).unwrap();
}

#[test]
#[ignore = "writes to testdata/"]
fn generate_catalog_3() {
    let scratch = Scratch::new();
    scratch.write("long", counting(20_000));
    let script = "export SOURCE_DATE_EPOCH=1797811200
        afsctl format card.img --size 128K --block-size 16K
        afsctl put card.img - --name long --pack < long
        printf hello | afsctl put card.img - --name take";
    scratch.shell(script).exits(0);
    let mut image = std::fs::File::create_new(testdata("label1-catalog3.img")).unwrap();
    std::io::Write::write_all(&mut image, &scratch.read("card.img")).unwrap();
}
