use std::fs;
use std::io::Write;
use std::path::Path;

use super::names::portable;
use super::{Destination, IfExists, Kept, OutputFolder};
use crate::error::{Error, Obstacle, Result};

fn write(
    destination: &mut Destination,
    root: &OutputFolder,
    name: &str,
    bytes: &[u8],
) -> Result<Kept> {
    let mut draft = destination.draft(root, name, 0)?;
    draft.write_all(bytes).map_err(|error| Error::io("write", error))?;
    destination.keep(draft)
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap().flatten();
    let mut names: Vec<_> = entries.map(|it| it.file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn names_that_mean_something_to_windows_become_plain() {
    let changed = [
        (r"..\x", ".._x"),
        (r"\\server\share", "__server_share"),
        ("C:", "C_"),
        ("a:stream", "a_stream"),
        ("what?.wav", "what_.wav"),
        ("CON", "_CON"),
        ("nul.tar.gz", "_nul.tar.gz"),
        ("Aux .wav", "_Aux .wav"),
        ("com¹", "_com¹"),
        ("LPT9.wav", "_LPT9.wav"),
        ("conout$", "_conout$"),
        ("take.", "take_"),
        (".. ", ".._"),
    ];
    for (name, plain) in changed {
        assert_eq!(portable(name), plain);
    }
    for name in ["take 1.wav", "CONSOLE", "COM10", "com", ".hidden", "é"] {
        assert_eq!(portable(name), name);
    }
    let longest = portable(&format!("CON.{}.a", "é".repeat(124) + "x")).into_owned();
    assert!(longest.len() <= 255 && portable(&longest) == longest);
}

#[test]
fn under_the_rules_of_windows_every_name_is_a_file_of_its_own_inside_the_folder() {
    let scratch = tempfile::tempdir().unwrap();
    let root = OutputFolder::create(scratch.path().join("out")).unwrap().strict();
    let mut destination = Destination::new(IfExists::Replace);
    let names = [r"..\x", "C:/y", "CON", "a:stream", "a?stream", "Take.wav", "take.wav"];
    let kept = names.map(|name| write(&mut destination, &root, name, name.as_bytes()).unwrap());
    destination.finish().unwrap();

    assert_eq!(names_in(scratch.path()), ["out"]);
    let plain = [".._x", "C_", "Take.wav", "_CON", "a_stream", "a_stream-2", "take-2.wav"];
    assert_eq!(names_in(root.path()), plain);
    for (name, kept) in names.iter().zip(kept) {
        assert_eq!(fs::read(&kept.path).unwrap(), name.as_bytes());
        assert_eq!(kept.renamed_from.is_none(), *name == "Take.wav");
    }
}

#[test]
fn a_refusal_says_whether_the_file_that_exists_differs() {
    let scratch = tempfile::tempdir().unwrap();
    let root = OutputFolder::open(scratch.path()).unwrap();
    fs::write(scratch.path().join("a"), "old").unwrap();
    let mut destination = Destination::new(IfExists::Refuse);
    let mut obstacle = |bytes: &str| match write(&mut destination, &root, "a", bytes.as_bytes()) {
        Err(Error::InTheWay { obstacle, .. }) => obstacle,
        other => panic!("{other:?}"),
    };
    assert_eq!(obstacle("old"), Obstacle::SameFile);
    assert_eq!(["new", "ol", "older", ""].map(obstacle), [Obstacle::OtherFile; 4]);
    assert_eq!(fs::read(scratch.path().join("a")).unwrap(), b"old");
}

#[test]
fn every_file_that_loses_its_name_meanwhile_is_told_and_leaves_nothing() {
    let scratch = tempfile::tempdir().unwrap();
    let root = OutputFolder::open(scratch.path()).unwrap();
    let mut destination = Destination::new(IfExists::Refuse);
    for name in ["a", "b", "c"] {
        write(&mut destination, &root, name, b"ours").unwrap();
    }
    for name in ["a", "c"] {
        fs::write(scratch.path().join(name), "theirs").unwrap();
    }
    assert_eq!(destination.finish_each().len(), 2);
    assert_eq!(names_in(scratch.path()), ["a", "b", "c"]);
    assert_eq!(fs::read(scratch.path().join("c")).unwrap(), b"theirs");
}

#[test]
fn skipped_bytes_read_as_zeros_also_at_the_end() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("sparse");
    let mut destination = Destination::new(IfExists::Refuse);
    let mut draft = destination.draft_at(&path, 0).unwrap();
    for bytes in [b"a", b"b"] {
        draft.write_all(bytes).unwrap();
        draft.skip(2).unwrap();
    }
    assert_eq!(destination.keep(draft).unwrap().bytes, 6);
    destination.finish().unwrap();
    assert_eq!(fs::read(path).unwrap(), b"a\0\0b\0\0");
}
