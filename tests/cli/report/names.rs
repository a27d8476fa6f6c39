use super::kit::wav;
use crate::common::Scratch;

fn card() -> Scratch {
    let scratch = Scratch::with_card("--label Harbour");
    scratch.put("day1/a.wav", &wav(1, &[]), "--id 11 --tag scene=12A --tag mic=boom");
    scratch.put("12A.3", &wav(2, &[]), "--id 12 --tag scene=../../up");
    scratch.put("notes.txt", b"wind in take 3", "--id 13");
    scratch
}

#[test]
fn a_pattern_names_the_copies_and_a_tag_makes_no_folder() {
    let scratch = card();
    scratch.ok("get card.img --all -o out --name {label}/{n}-{id}-{name}-{scene}");
    assert_eq!(
        scratch.list("out/Harbour"),
        ["001-11-a-12A.wav", "002-12-12A.3-_.._up.wav", "003-13-notes-no-scene.txt"]
    );
    assert_eq!(scratch.list("out"), ["Harbour"]);
    assert_eq!(scratch.read("out/Harbour/001-11-a-12A.wav"), wav(1, &[]));
}

#[test]
fn a_take_has_the_same_name_in_any_selection() {
    let scratch = card();
    scratch
        .shell("SOURCE_DATE_EPOCH=86400 TZ=UTC afsctl get card.img 12 -o out --name {today}")
        .exits(0);
    scratch.ok("get card.img 12 -o out --name {n}");
    assert_eq!(scratch.list("out"), ["002.wav", "1970-01-02-2.wav"]);
}

#[test]
fn a_bad_pattern_is_a_usage_error_and_writes_nothing() {
    let scratch = card();
    for pattern in ["{scnee}", "{n", "n}", "{}", "../{n}", "/{n}", "{n}/"] {
        scratch.run(&format!("get card.img --all -o out --name {pattern}")).exits(2);
    }
    assert!(!scratch.path("out").exists());
}

#[test]
fn a_tag_may_be_sought_by_a_glob() {
    let scratch = card();
    scratch.put("odd", b"x", "--tag scene=1[2] --tag mic=lav");
    assert_eq!(scratch.names("--tag scene=12*"), ["day1/a.wav"]);
    assert_eq!(scratch.names("--tag scene=1[2]"), ["odd"]);
    assert_eq!(scratch.names("--tag mic={boom,lav}"), ["day1/a.wav", "odd"]);
    assert_eq!(scratch.names("--tag mic=b??m --tag scene=1*"), ["day1/a.wav"]);
}
