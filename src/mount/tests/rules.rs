//! The mount decides as the commands do.

use super::*;
use crate::mount::owners::Owners;
use crate::mount::serve::{MountError, diagnose};

const HARBOUR: &[u8] = include_bytes!("../../../testdata/takes/harbour-01.wav");

fn tags_of(card: &MountedCard, name: &str) -> Vec<String> {
    let object = card.files.volume.by_name(name).unwrap();
    object.tags().map(|(key, value)| format!("{key}={value}")).collect()
}

#[test]
fn a_file_gets_the_tags_that_put_gives_and_loses_them_with_its_bytes() {
    for packing in [Packing::Never, Packing::SmallFiles] {
        let card = MountedCard::new(64 << 10, 64, Version::One, packing);
        let (inode, handle) = card.create("take.txt");
        card.files.write(handle, None, HARBOUR, Some(1)).unwrap();
        card.files.tree().change_notes(inode, |notes| Ok(notes.tags.add("take", "9")?)).unwrap();
        card.files.release(handle).unwrap();
        let expected = ["take=9", "mime=audio/wav", "project=Harbour", "scene=12A"];
        assert_eq!(tags_of(&card, "take.txt"), expected);

        let handle = card.files.open(card.inode("take.txt").unwrap(), Purpose::Overwrite).unwrap();
        card.files.write(handle, None, b"only words", Some(1)).unwrap();
        card.files.release(handle).unwrap();
        assert_eq!(tags_of(&card, "take.txt"), ["take=9", "mime=text/plain"]);
    }
}

#[test]
fn a_full_catalog_fails_a_write_and_never_only_the_close() {
    for at_once in [1, 3] {
        let card = MountedCard::new(64 << 10, 12, Version::One, Packing::SmallFiles);
        let mut stored = 0;
        let mut refusal = None;
        for round in 0..200 {
            let mut written = Vec::new();
            for name in (0..at_once).map(|number| format!("{round}-{number}")) {
                let opened = card.files.create(ROOT, name.as_ref(), 0o644).map(|it| it.2);
                let write = |handle| {
                    let outcome = card.files.write(handle, None, &noise(1, 9000), Some(1));
                    outcome.map(|()| handle)
                };
                match opened.and_then(write) {
                    Ok(handle) => written.push(handle),
                    Err(error) => refusal = Some(errno(&error)),
                }
            }
            for handle in written {
                card.files.flush(handle, Some(1)).unwrap();
                card.files.release(handle).unwrap();
                stored += 1;
            }
        }
        assert_eq!(refusal, Some(Errno::NOSPC));
        assert!(stored >= 10, "only {stored} files were stored");
        assert_eq!(card.files.volume.objects().count(), stored);
    }
}

#[test]
fn a_stored_owner_is_shown_only_where_it_locks_nobody_out() {
    let user = Owners((1000, 100));
    assert_eq!(user.shown(Some((0, 0))), (1000, 100));
    assert_eq!(user.shown(Some((1000, 29))), (1000, 29));
    assert_eq!(user.shown(None), (1000, 100));
    assert_eq!(Owners((0, 0)).shown(Some((501, 20))), (501, 20));
}

#[test]
fn a_failed_mount_is_traced_to_its_cause() {
    let cause = |error: Errno, device: Result<(), Errno>| {
        diagnose(error.into(), device.map_err(Into::into))
    };
    assert!(matches!(cause(Errno::NOENT, Err(Errno::NOENT)), MountError::FuseMissing(_)));
    assert!(matches!(cause(Errno::NOENT, Ok(())), MountError::FuseMissing(_)));
    assert!(matches!(cause(Errno::ACCESS, Err(Errno::ACCESS)), MountError::DeviceUnusable(_)));
    assert!(matches!(cause(Errno::PERM, Ok(())), MountError::Refused(_)));
}
