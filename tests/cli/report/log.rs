//! Tags for many takes at once, from the command line and from a spreadsheet.

use serde_json::{Value, json};

use super::kit::wav;
use crate::common::{Ran, Scratch};

/// Takes 11 to 13, called `a`, `b` and `c`.
fn card() -> Scratch {
    let scratch = Scratch::with_card("");
    for (id, name) in [(11, "a"), (12, "b"), (13, "c")] {
        scratch.put(name, &wav(id, &[]), &format!("--id {id}"));
    }
    scratch
}

fn log(scratch: &Scratch, table: impl AsRef<[u8]>) -> Ran {
    scratch.feed("tag card.img --from -", table.as_ref())
}

fn column(scratch: &Scratch, key: &str) -> Value {
    let listing = scratch.json("ls card.img");
    listing.as_array().unwrap().iter().map(|row| row["tags"][key].clone()).collect()
}

#[test]
fn tag_takes_several_objects_patterns_and_tags() {
    let scratch = card();
    scratch.ok("tag card.img 11 b scene=12A");
    scratch.ok("tag card.img * day=2");
    scratch.ok("tag card.img --tag scene=12* good=yes --remove day");
    assert_eq!(column(&scratch, "good"), json!([["yes"], ["yes"], null]));
    assert_eq!(column(&scratch, "day"), json!([null, null, ["2"]]));
    assert!(scratch.ok("tag card.img a c").contains("c: day=2"));
    assert_eq!(scratch.json("tag card.img [ab]")[1]["tags"]["scene"], json!(["12A"]));

    let before = scratch.read("card.img");
    scratch.run("tag card.img a nothing scene=1").exits(3);
    scratch.run("tag card.img a scene").exits(2);
    scratch.run("tag card.img a note=take 12").exits(2).says("needs quotes");
    assert!(scratch.read("card.img") == before);
}

#[test]
fn a_table_is_read_as_spreadsheets_save_it() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let tables: [Vec<u8>; 8] = [
        "id,note\n11,\"Möwen, 2\"\n12,\n".into(),
        "\u{feff}sep=;\r\nName;Harbour\r\n\r\n ID ;Name;NOTES\r\n11;;Möwen, 2\r\n;;\r\n".into(),
        utf16("\u{feff}Day 2\r\nId\tNote\r\n0xb\t\"Möwen,\n2\"\r\n"),
        utf16("name|note\na|Möwen, 2"),
        b"id;note\r\n11.0;M\xf6wen, 2\r\n".into(),
        b"id;note\r11;M\x9awen, 2\r".into(),
        ",note,id,peak,\n1,\"Möwen, 2\",11,-3.0,\n,note,id,peak,\n".into(),
        "id,name,note\n99,a,\"Möwen, 2\"\n".into(),
    ];
    for table in tables {
        let scratch = card();
        log(&scratch, &table).exits(0);
        assert_eq!(column(&scratch, "note"), json!([["Möwen, 2"], null, null]), "{table:?}");
        assert_eq!(column(&scratch, "peak"), json!([null, null, null]));
    }
}

#[test]
fn an_error_names_its_cell_and_nothing_is_changed() {
    let scratch = card();
    let before = scratch.read("card.img");
    let long = format!("12,,{}", "x".repeat(1025));
    for (row, status, said) in [
        ("99,,1", 3, "row 5, column A (id): there is no take 99"),
        ("x,,1", 2, "row 5, column A (id)"),
        (",,1", 2, "row 5, column A (id)"),
        ("11,,2", 2, "row 3 is about the same take"),
        ("12,c,1", 1, "row 5, column B (name): the name c is taken"),
        ("12,new,1", 1, "row 5, column B (name)"),
        ("12,new/b,1", 1, "row 5, column B (name)"),
        ("12,../b,1", 2, "row 5, column B (name)"),
        ("12,,wind,,gulls", 2, "row 5, column E: \"gulls\" has no heading"),
        ("12,,\"wind\n13,,1", 2, "row 5, column C (scene): its quote is never closed"),
        ("12,,,03/04/2026", 2, "column D (date): 03/04/2026 can mean 2026-04-03 or 2026-03-04"),
        ("12,,,46156", 2, "column D (date): 46156 is not a date"),
        ("12,,#REF!", 2, "column C (scene): #REF! is an error"),
        (&long, 2, "row 5, column C (scene)"),
    ] {
        log(&scratch, format!("Harbour\nid,name,scene,date\n11,new,1\n\n{row}\n"))
            .exits(status)
            .says(said);
    }
    log(&scratch, "scene,take\n1,2\n").exits(2).says("`id` or `name`");
    log(&scratch, "id,take,Take\n11,2,3\n").exits(2).says("row 1, column C");
    log(&scratch, b"PK\x03\x04").exits(2).says("workbook");
    log(&scratch, "").exits(2);
    assert!(scratch.read("card.img") == before);
}

#[test]
fn a_cell_sets_its_tag_and_names_may_swap() {
    let scratch = card();
    scratch.ok("tag card.img a scene=1 Mic=boom Mic=lav");
    log(&scratch, "id,name,SCENE,mic,date\n11,b,2,boom; plant,31.5.2026\n12,a,,,\n").exits(0);
    log(&scratch, "id,take,date\n13,3.0,14 May 2026\n").exits(0);
    assert_eq!(scratch.ok("tag card.img c"), "mime=audio/wav\ntake=3\ndate=2026-05-14");
    assert_eq!(scratch.names(""), ["b", "a", "c"]);
    let wanted = json!({
        "scene": ["2"], "Mic": ["boom", "plant"], "date": ["2026-05-31"], "mime": ["audio/wav"]
    });
    assert_eq!(scratch.json("tag card.img 11"), wanted);
}

#[test]
fn a_round_trip_changes_nothing_even_through_a_spreadsheet() {
    let scratch = card();
    scratch.ok("tag card.img a note==1+1 take=007 date=2026-03-04 length=long id=x mic=a mic=-b");
    let before = scratch.read("card.img");
    let table = scratch.ok("report card.img -o -");
    assert!(table.contains("11,a,,007,'=1+1,2026-03-04,x,long,a; -b"), "{table}");
    log(&scratch, &table).exits(0);
    log(&scratch, table.replace("007", "7").replace("2026-03-04", "3/4/26")).exits(0);
    assert!(scratch.read("card.img") == before);
}
