use super::*;
use crate::mount::found::PathTarget;
use crate::mount::xattr;

#[test]
fn made_up_names_give_way_to_real_ones() {
    let card = MountedCard::small();
    let id = card.put(None, &[b"first", b"second"]);
    card.put(Some(&id.to_string()), &[b"named"]);
    card.put(Some(&format!("{id}~.stream1")), &[b"named too"]);
    let expected =
        [("", "named"), ("~", "first"), ("~.stream1", "named too"), ("~.stream1~", "second")];
    assert_eq!(card.list(""), expected.map(|(suffix, _)| format!("{id}{suffix}")));
    for (suffix, text) in expected {
        let handle = card.files.open(card.inode(&format!("{id}{suffix}")).unwrap(), Purpose::Read);
        assert_eq!(card.read(handle.unwrap(), 99), text.as_bytes());
    }
    for name in
        [format!("{id}~~"), format!("0{id}"), format!("{id}~.stream2"), "1.block65535".into()]
    {
        assert_eq!(failure(card.inode(&name)), Some(Errno::NOENT), "{name}");
    }
}

#[test]
fn no_stream_is_lost_through_another_streams_file() {
    let card = MountedCard::small();
    card.put(Some("take"), &[b"first", b"second"]);
    card.put(Some("other"), &[b"other"]);
    for name in ["take", "take.stream1"] {
        assert_eq!(
            failure(card.files.open(card.inode(name).unwrap(), Purpose::Overwrite)),
            Some(Errno::PERM)
        );
        assert_eq!(failure(card.files.tree().remove_file(ROOT, name.as_ref())), Some(Errno::PERM));
        assert_eq!(failure(card.files.tree().rename(at("other"), at(name))), Some(Errno::PERM));
    }
    card.files.tree().rename(at("take"), at("best")).unwrap();
    assert_eq!(card.list(""), ["best", "best.stream1", "other"]);
}

#[test]
fn editing_an_unnamed_object_replaces_it() {
    let card = MountedCard::small();
    let name = card.put(None, &[b"take"]).to_string();
    card.files.truncate(card.inode(&name).unwrap(), None, 2).unwrap();
    assert_eq!((card.committed(&name), card.list("")), (b"ta".into(), vec![name]));
}

#[test]
fn a_file_is_renamed_and_described_before_its_commit() {
    let card = MountedCard::small();
    card.put(Some("take"), &[b"old"]);
    let (inode, handle) = card.create("draft");
    card.files.write(handle, None, b"new", Some(1)).unwrap();
    assert_eq!(card.list(""), ["draft", "take"]);
    card.files.tree().rename(at("draft"), at("take")).unwrap();
    card.files.tree().change_notes(inode, |notes| Ok(notes.tags.add("scene", "4")?)).unwrap();
    assert_eq!((card.list(""), card.inode("take").unwrap()), (vec!["take".into()], inode));
    assert_eq!(card.committed("take"), b"old");
    card.files.flush(handle, Some(1)).unwrap();
    assert_eq!(card.committed("take"), b"new");
    assert!(
        card.files
            .volume
            .by_name("take")
            .unwrap()
            .tags()
            .eq([("scene", "4"), ("mime", "application/octet-stream")])
    );
}

#[test]
fn a_folder_outlasts_its_last_file() {
    let card = MountedCard::small();
    card.put(Some("day/scene/take"), &[b"take"]);
    let (day, scene) = (card.inode("day").unwrap(), card.inode("day/scene").unwrap());
    assert_eq!(
        failure(card.files.tree().remove_folder(day, "scene".as_ref())),
        Some(Errno::NOTEMPTY)
    );
    card.files.tree().remove_file(scene, "take".as_ref()).unwrap();
    assert_eq!(card.list("day"), ["scene"]);
    card.files.tree().remove_folder(day, "scene".as_ref()).unwrap();
    assert_eq!(card.list(""), ["day"]);
}

#[test]
fn any_tag_makes_a_harmless_folder() {
    let card = MountedCard::small();
    let values = format!("..\na/b\n\n%\n{}", "é".repeat(400));
    for path in ["one/take", "two/take"] {
        card.put(Some(path), &[b"take"]);
        let inode = card.inode(path).unwrap();
        let key = "user..".as_ref();
        let set = |tags: &mut _| xattr::set(tags, key, values.as_bytes(), 0);
        card.files.tree().change_notes(inode, |notes| set(&mut notes.tags)).unwrap();
    }
    assert_eq!(
        (card.list(""), card.list(".tags")),
        (vec!["one".into(), "two".into()], vec!["%2E".into()])
    );
    let folders = card.list(".tags/%2E");
    assert_eq!(folders[..4], ["%", "%25", "%2E%2E", "a%2Fb"]);
    assert!(folders[4].len() <= 255);
    for folder in folders {
        assert_eq!(card.list(&format!(".tags/%2E/{folder}")), ["2~take", "take"]);
    }
    let link = card.files.tree().view.find(".tags/%2E/a%2Fb/2~take");
    assert!(matches!(link, Some(PathTarget::Link(target)) if target == "../../../two/take"));
}
