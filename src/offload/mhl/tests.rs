use std::fs;
use std::time::UNIX_EPOCH;

use super::ignore::IgnorePatterns;
use super::write::{HashAction, NewEntry};
use super::{Addition, History, read, write};
use crate::NoProgress;
use crate::host::OutputFolder;
use crate::offload::digest::FileDigest;

fn manifest_of(path: &str, ignored: &[String]) -> String {
    let digest = FileDigest { size: 5, hash: 7 };
    let previous = Some(path.into());
    let entry = NewEntry {
        path: path.into(),
        digest,
        modified: None,
        action: HashAction::Original,
        previous,
    };
    write::manifest(&[entry], ignored, UNIX_EPOCH)
}

fn add(root: &OutputFolder, paths: &[&str], previous: &[&str]) {
    let addition = |path: &&str| Addition {
        path: (*path).into(),
        digest: FileDigest { size: 5, hash: 7 },
        modified: Some(UNIX_EPOCH),
        previous: previous.iter().map(|&it| it.into()).collect(),
    };
    let additions: Vec<_> = paths.iter().map(addition).collect();
    History::read(root).unwrap().extend(root, &additions, UNIX_EPOCH, &NoProgress).unwrap();
}

fn files_in(root: &OutputFolder) -> Vec<String> {
    History::read(root).unwrap().files().map(|it| it.path.to_string()).collect()
}

#[test]
fn the_c4_id_of_nothing_is_the_one_that_the_standard_gives() {
    let id = "c459dsjfscH38cYeXXYogktxf4Cd9ibshE3BHUo6a58hBXmRQdZrAkZzsWcbWtDg5oQstpDuni4Hirj75GEmTc1sFT";
    assert_eq!(write::c4_id(b""), id);
}

#[test]
fn a_path_comes_back_as_it_was_and_never_as_markup() {
    let path = " a&b/<hash>\"'é ";
    let mut found = Vec::new();
    let ignored = read::manifest(&manifest_of(path, &["*.<".into()]), &mut |it| found.push(it));
    assert_eq!(ignored.unwrap(), ["*.<"]);
    assert_eq!((&*found[0].path, found[0].previous.as_deref()), (path, Some(path)));
}

#[test]
fn only_a_files_own_first_hash_that_did_not_fail_counts() {
    let hash =
        |path: &str, inner: &str| format!(r#"<hash><path size="5">{path}</path>{inner}</hash>"#);
    let hashes = [
        hash("a", r#"<md5 action="original">01</md5>"#),
        hash("b", r#"<xxh128 action="original">02</xxh128>"#),
        "<directoryhash><path>c</path><content><xxh128>03</xxh128></content></directoryhash>"
            .into(),
        hash("a", r#"<xxh128 action="failed">04</xxh128>"#),
        hash("b", r#"<xxh128 action="verified">05</xxh128>"#),
    ];
    let scratch = tempfile::tempdir().unwrap();
    fs::create_dir(scratch.path().join("ascmhl")).unwrap();
    let text = format!("<hashlist><hashes>{}</hashes></hashlist>", hashes.concat());
    fs::write(scratch.path().join("ascmhl/0001_x.mhl"), text).unwrap();
    let history = History::read(&OutputFolder::open(scratch.path()).unwrap()).unwrap();
    let found: Vec<Vec<_>> = history.files().map(|it| it.hashes().collect()).collect();
    assert_eq!(found, [[("md5", "01".into())], [("xxh128", format!("{:032x}", 2))]]);
}

#[test]
fn a_manifest_that_is_cut_short_is_refused_and_a_spoilt_one_never_panics() {
    let text = manifest_of("a", &[]);
    for len in 0..text.trim_end().len() {
        assert!(read::manifest(&text[..len], &mut drop).is_err(), "{len}");
        for mark in ["<", ">", "&", "\"", "</a>", "<a>"] {
            let spoilt = format!("{}{mark}{}", &text[..len], &text[len + 1..]);
            let mut entries = 0;
            assert!(read::manifest(&spoilt, &mut |_| entries += 1).is_err() || entries <= 1);
            assert!(read::chain(&spoilt).is_err());
        }
    }
}

#[test]
fn a_manifest_that_a_crash_left_out_of_the_chain_is_put_in() {
    let scratch = tempfile::tempdir().unwrap();
    let root = OutputFolder::open(scratch.path()).unwrap();
    let chain = scratch.path().join("ascmhl/ascmhl_chain.xml");
    add(&root, &["a"], &[]);
    let before = fs::read(&chain).unwrap();
    add(&root, &["b"], &[]);
    let after = fs::read_to_string(&chain).unwrap();
    assert_eq!(read::chain(&after).unwrap().len(), 2);

    fs::write(&chain, before).unwrap();
    add(&root, &[], &[]);
    assert_eq!(fs::read_to_string(&chain).unwrap(), after);
}

#[test]
fn a_file_is_recorded_in_the_closest_history_and_is_listed_where_it_moved_to() {
    let scratch = tempfile::tempdir().unwrap();
    let [outer, plain, inner] =
        ["", "plain", "inner"].map(|it| OutputFolder::create(scratch.path().join(it)).unwrap());
    add(&inner, &["a"], &[]);
    add(&outer, &["b", "inner/c"], &[]);
    add(&plain, &["d"], &[]);
    assert!(!scratch.path().join("plain/ascmhl").exists());
    assert_eq!([&plain, &inner].map(files_in), [vec!["d"], vec!["a", "c"]]);

    add(&outer, &["e"], &["inner/a"]);
    add(&outer, &["inner/f"], &["b"]);
    assert_eq!(files_in(&outer), ["plain/d", "e", "inner/f", "inner/c"]);
}

#[test]
fn ignore_patterns_match_as_gits_do() {
    let patterns = ["*.wav", "!keep.wav", "tmp/", "/top", "day1/*.wv"].map(String::from);
    let patterns = IgnorePatterns::new(&patterns);
    for path in ["a.wav", "x/a.wav", "x/tmp/a", "top", "top/a", "day1/a.wv"] {
        assert!(patterns.hiding(path).is_some(), "{path}");
    }
    for path in ["x/keep.wav", "tmp", "x/top", "day1/x/a.wv", "a.wave"] {
        assert_eq!(patterns.hiding(path), None, "{path}");
    }
}
