//! Many processes on one image.

use std::io::{BufRead, BufReader, Read};

use crate::common::{Ran, Scratch, noise, wait_until};

#[test]
fn sixteen_writers_at_once_lose_nothing() {
    let scratch = Scratch::with_card("");
    (0..48).for_each(|number| scratch.write(&format!("in/f{number}"), noise(number, 30_000)));
    let ids = scratch.shell("ls in/* | xargs -P16 -n1 afsctl put card.img").exits(0).text();
    assert_eq!(ids.lines().collect::<std::collections::HashSet<_>>().len(), 48);
    scratch
        .shell("afsctl get card.img --all -o out; diff -r in out; afsctl fsck card.img")
        .exits(0);
}

#[test]
fn a_writer_queues_and_says_so_while_readers_go_on() {
    let scratch = Scratch::with_card("");
    scratch.put("old", b"old", "");
    scratch.write("new", "new");
    let mut first = scratch.spawn("put card.img - --name slow");
    wait_until(|| scratch.run("gc card.img --no-wait").status == 7);
    let mut second = scratch.spawn("put card.img new");
    let mut said = String::new();
    BufReader::new(second.stderr.as_mut().unwrap()).read_line(&mut said).unwrap();
    assert!(said.contains("waiting"), "{said}");
    assert_eq!(scratch.get("old"), b"old");
    first.kill().unwrap();
    first.wait().unwrap();
    Ran::of("put", second).exits(0);
    assert_eq!(scratch.names(""), ["old", "new"]);
}

#[test]
fn a_reader_whose_object_is_replaced_never_gives_the_other_bytes() {
    for flags in ["", "--plain"] {
        let scratch = Scratch::with_card(flags);
        let bytes = noise(1, 3 << 20);
        scratch.feed("put card.img - --id 7", &bytes).exits(0);
        let mut get = scratch.spawn("get card.img 7 -o -");
        let mut given = vec![0; 10];
        get.stdout.as_mut().unwrap().read_exact(&mut given).unwrap();
        scratch.ok("rm card.img 7 --no-wait");
        scratch
            .feed("put card.img - --id 7", &[&bytes[..5000], &noise(2, 3 << 20)].concat())
            .exits(0);
        given.extend(Ran::of("get", get).exits(3).says("removed").stdout);
        assert!(given.len() < bytes.len() && bytes.starts_with(&given));
    }
}

#[test]
#[ignore = "a long sweep"]
fn eight_processes_agree_with_a_model() {
    let scratch = Scratch::new();
    scratch.ok("format card.img --size 1M --block-size 16K");
    crate::common::stress::run(&scratch, "card.img", 40);
}
