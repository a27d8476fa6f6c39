use std::fs;
use std::time::UNIX_EPOCH;

use super::read::{self, Contents, Record};
use super::{Action, Addition, History, write};
use crate::host::OutputFolder;
use crate::offload::digest::FileDigest;

fn entry(path: &str, hash: u128) -> Addition {
    let digest = FileDigest { size: 5, hash };
    Addition { path: path.into(), digest, modified: Some(UNIX_EPOCH), action: Action::Original }
}

#[test]
fn the_c4_id_of_nothing_is_the_one_that_the_standard_gives() {
    let id = "c459dsjfscH38cYeXXYogktxf4Cd9ibshE3BHUo6a58hBXmRQdZrAkZzsWcbWtDg5oQstpDuni4Hirj75GEmTc1sFT";
    assert_eq!(write::c4_id(b""), id);
}

#[test]
fn a_path_comes_back_as_it_was_and_never_as_markup() {
    let path = " a&b/<hash>\"'é ";
    let mut contents = Contents::default();
    contents
        .add_manifest(&write::manifest(&[entry(path, 7)], &["*.<".into()], UNIX_EPOCH))
        .unwrap();
    assert_eq!(
        contents.records,
        [Record { path: path.into(), digest: Some(entry(path, 7).digest) }]
    );
    assert_eq!(contents.ignored, ["*.<"]);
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
    let mut contents = Contents::default();
    contents
        .add_manifest(&format!("<hashlist><hashes>{}</hashes></hashlist>", hashes.concat()))
        .unwrap();
    let found: Vec<_> =
        contents.records.iter().map(|it| (&*it.path, it.digest.map(|it| it.hash))).collect();
    assert_eq!(found, [("a", None), ("b", Some(2))]);
}

#[test]
fn a_manifest_that_is_cut_short_is_refused_and_a_spoilt_one_never_panics() {
    let text = write::manifest(&[entry("a", 1)], &[], UNIX_EPOCH);
    for len in 0..text.trim_end().len() {
        assert!(Contents::default().add_manifest(&text[..len]).is_err(), "{len}");
        for mark in ["<", ">", "&", "\"", "</a>", "<a>"] {
            let spoilt = format!("{}{mark}{}", &text[..len], &text[len + 1..]);
            let mut contents = Contents::default();
            assert!(contents.add_manifest(&spoilt).is_err() || contents.records.len() <= 1);
            assert!(read::chain(&spoilt).is_err());
        }
    }
}

#[test]
fn a_manifest_that_a_crash_left_out_of_the_chain_is_put_in() {
    let scratch = tempfile::tempdir().unwrap();
    let root = OutputFolder::open(scratch.path()).unwrap();
    let chain = scratch.path().join("ascmhl/ascmhl_chain.xml");
    let extend =
        |entries: &[Addition]| History::read(&root).unwrap().extend(&root, entries, UNIX_EPOCH);
    extend(&[entry("a", 1)]).unwrap();
    let before = fs::read(&chain).unwrap();
    extend(&[entry("b", 2)]).unwrap();
    let after = fs::read_to_string(&chain).unwrap();
    assert_eq!(read::chain(&after).unwrap().len(), 2);

    fs::write(&chain, before).unwrap();
    assert_eq!(extend(&[]).unwrap(), None);
    assert_eq!(fs::read_to_string(&chain).unwrap(), after);
}
