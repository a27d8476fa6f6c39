//! An object belongs to the volume that it was looked up in.

use super::rig::{CardKind, KIB, Rig, pack, put};
use crate::{Edit, Error, Holder, IfTaken, Removal, Target};

#[test]
fn every_change_refuses_an_object_of_another_volume() {
    // The same calls give both volumes the same serials, IDs and blocks.
    let [(_, one), (rig, other)] = [(); 2].map(|()| {
        let (rig, volume) = Rig::formatted(CardKind::new(16 * KIB, 4, 12));
        pack(&volume, "packed", b"small").unwrap();
        put(&volume, Some("stored"), b"large").unwrap();
        (rig, volume)
    });
    let counts = rig.count(|| {
        for object in one.objects() {
            let targets = [Target::Everything, Target::Object(object.clone())];
            let outcomes = [
                other.remove(&object),
                other.rename(&object, "new"),
                other.rename_with(&object, "new", IfTaken::Replace),
                other.edit(&object, &Edit::new().add_tag("key", "value")).map(drop),
                other.restore(&object).map(drop),
                other.remove_many(&targets, Removal::Free).map(drop),
                other.remove_many(&targets, Removal::Secure).map(drop),
                other.remove_many(&targets, Removal::Trash).map(drop),
            ];
            assert!(outcomes.iter().all(|it| matches!(it, Err(Error::Invalid(_)))), "{outcomes:?}");
        }
    });
    assert_eq!((counts.writes, other.objects().count()), (0, 2));
}

#[test]
fn a_name_that_is_taken_says_what_holds_it() {
    let (_, volume) = Rig::formatted(CardKind::new(16 * KIB, 4, 12));
    put(&volume, Some("day/take"), b"sound").unwrap();
    let holders =
        ["day/take", "day", "day/take/part"].map(|name| match volume.create(Some(name)) {
            Err(Error::Taken(taken)) => taken.holder(),
            other => panic!("{name}: {other:?}"),
        });
    assert_eq!(holders, [Holder::File, Holder::Folder, Holder::FileInItsPath]);
}
