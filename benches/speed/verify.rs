//! Checking an archive with no card.

use crate::race::{Bench, compare};

/// Has the next read of the copies come from the disk.
const COLD: &str = "find a -type f | xargs -I{} dd if={} iflag=nocache count=0 status=none";

pub fn verify(bench: &Bench) {
    let copies = bench.shell(
        "afsctl format card --size 2G >&2; mkdir takes; split -n 16 source takes/
         afsctl put card takes/* >&2; afsctl offload card a >&2; rm -r card takes; echo a/??",
    );
    let lines = ["afsctl verify a".to_owned(), format!("xxhsum -H2 {copies}")];
    let [ours, theirs] = bench.race(lines.map(|line| bench.runner(COLD, &line)));
    compare("`verify` 1 GiB, from a cold cache", ours, "`xxhsum`", theirs, 1.1);
}
