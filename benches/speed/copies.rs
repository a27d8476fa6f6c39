//! Copying from a card to the host: `get` and `offload`.

use std::fs;

use afsctl::Version;

use crate::cards;
use crate::race::{Bench, bound, compare};

const NEW_CARD: &str = "rm -f card; afsctl format card --size 2G";
/// Has the next read of these files come from the disk.
const FORGET: &str = "xargs -I{} dd if={} iflag=nocache count=0 status=none";

pub fn get(bench: &Bench) {
    bench.shell(&format!("{NEW_CARD}; afsctl put card source"));
    compare_gets(bench, "`get` 1 GiB, verified", "source", "source");
}

pub fn get_as_a_device_writes(bench: &Bench) {
    for (version, number) in [(Version::One, 1), (Version::Two, 2)] {
        bench.shell("rm -f card");
        cards::as_a_device_writes(&bench.path("card"), version);
        let work = format!("`get` 1 GiB in 576-byte chunks, both streams, version {number}");
        compare_gets(bench, &work, "--all", "card");
    }
}

/// `get` flushes what it writes. So does its peer on a disk, and on tmpfs a flush costs nothing.
fn compare_gets(bench: &Bench, work: &str, what: &str, file: &str) {
    let lines = [format!("afsctl get card {what} -o copy"), format!("cp {file} copy && sync copy")];
    let [ours, theirs] = bench.race(lines.map(|line| bench.runner("rm -rf copy", &line)));
    compare(work, ours, "`cp` and `sync`", theirs, 0.8);

    let memory = tempfile::tempdir_in("/dev/shm").expect("a folder on tmpfs");
    let copy = memory.path().join("copy").display().to_string();
    let lines = [format!("afsctl get card {what} -o {copy}"), format!("cp {file} {copy}")];
    let [ours, theirs] =
        bench.race(lines.map(|line| bench.runner(&format!("rm -rf {copy}"), &line)));
    compare(&format!("{work}, to tmpfs"), ours, "`cp`", theirs, 0.8);
}

pub fn offload(bench: &Bench) {
    bench.shell(&format!(
        "{NEW_CARD}; mkdir takes; split -n 16 source takes/; afsctl put card takes/*"
    ));
    let script = format!(
        "cp -r takes a; cp -r takes b; sync; find takes a b -type f | {FORGET}; xxhsum -H2 takes/* a/* b/*"
    );
    fs::write(bench.path("by-hand"), script).expect("a script");
    let cold = format!("rm -rf a b; find card takes -type f | {FORGET}");
    let lines = ["afsctl offload card a b", "bash -e by-hand"];
    let [ours, theirs] = bench.race(lines.map(|line| bench.runner(&cold, line)));
    compare("`offload` 1 GiB to two folders", ours, "`cp` twice, `sync` and `xxhsum`", theirs, 0.7);

    let kib = bench
        .shell("rm -rf a b; /usr/bin/time -o peak -f %M afsctl offload card a b >&2; cat peak");
    let mib = kib.parse::<u32>().expect("a size").div_ceil(1024);
    bound("Peak memory, that `offload`", f64::from(mib), " MiB", 64.0);
    offload_again(bench);
    offload_many(bench);
}

/// The repeat needs the most, since it also holds each folder's history.
fn offload_many(bench: &Bench) {
    let kib = bench.shell(
        "rm -rf old new takes; mkdir takes; head -c 3000000 source | split -b 100 -a 4 - takes/
         rm -f many; afsctl format many --size 1G >&2; afsctl put many -r takes --pack >&2
         rm -f peak; for run in 1 2; do /usr/bin/time -ao peak -f %M afsctl offload many a b >&2; done
         sort -n peak | tail -1; rm -rf a b many takes",
    );
    let mib = kib.parse::<u32>().expect("a size").div_ceil(1024);
    bound("Peak memory, `offload` of 30,000 files to two folders", f64::from(mib), " MiB", 64.0);
}

/// The archive must cost next to nothing beside the card.
fn offload_again(bench: &Bench) {
    bench.shell(
        "rm -rf a b takes; afsctl format earlier --size 1G --block-size 64K
         mkdir takes; head -c 40960000 source | split -b 4096 -a 4 - takes/
         afsctl put earlier -r takes; afsctl offload earlier old; afsctl offload card old new",
    );
    let lines = ["afsctl offload card old", "afsctl offload card new"];
    let [large, small] = bench.race(lines.map(|line| bench.runner("", line)));
    compare("`offload` again, beside 10,000 earlier takes", large, "beside none", small, 1.2);
}
