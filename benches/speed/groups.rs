//! The rows of the table in docs/figures.md.

use afsctl::Version;

use crate::cards;
use crate::race::{Bench, Runner, Times, bound, compare};

const NEW_CARD: &str = "rm -f card; afsctl format card --size 2G";
const BIG_CARD: &str = "--size 256G --block-size 4M";
const DD: &str = "dd if=source bs=4M conv=fsync,notrunc";

fn compare_puts(onto: &str, [ours, buffered, direct, mcopy]: [Times; 4]) {
    let (faster, dd) = if direct.median() < buffered.median() {
        ("`dd` direct", direct)
    } else {
        ("`dd`", buffered)
    };
    compare(&format!("`put` 1 GiB, {onto}"), ours, faster, dd, 1.0);
    compare(&format!("`put` 1 GiB, {onto}"), ours, "`mcopy` and `sync`", mcopy, 0.7);
}

pub fn put(bench: &Bench) {
    let blank = "rm -f card; truncate -s 2G card";
    let times = bench.race([
        bench.runner(NEW_CARD, "afsctl put card source"),
        bench.runner(blank, &format!("{DD} of=card")),
        bench.runner(blank, &format!("{DD} of=card oflag=direct")),
        bench.runner(
            &format!("{blank}; mkfs.fat -F 32 card"),
            "mcopy -i card source ::take && sync card",
        ),
    ]);
    compare_puts("image", times);
}

/// Runs a script when it is dropped, also after a failure.
pub struct Undo<'a>(pub &'a Bench, pub String);

impl Drop for Undo<'_> {
    fn drop(&mut self) {
        self.0.shell(&self.1);
    }
}

pub fn put_on_a_device(bench: &Bench) {
    let card = bench.shell("truncate -s 2G card; losetup --find --show card");
    let _detach = Undo(bench, format!("losetup -d {card}"));
    let blank = format!("blkdiscard -f {card}");
    let new_card = format!("{blank}; afsctl format {card}");
    let times = bench.race([
        bench.runner(&new_card, &format!("afsctl put {card} source")),
        bench.runner(&blank, &format!("{DD} of={card}")),
        bench.runner(&blank, &format!("{DD} of={card} oflag=direct")),
        bench.runner(
            &format!("{blank}; mkfs.fat -F 32 -I {card}"),
            &format!("mcopy -i {card} source ::take && sync {card}"),
        ),
    ]);
    compare_puts("loop device", times);

    bench.shell(&new_card);
    let statistics =
        format!("awk '{{ print $7 }}' /sys/block/{}/stat", card.trim_start_matches("/dev/"));
    let written = || bench.shell(&statistics).parse::<f64>().expect("a count") * 512.0;
    let before = written();
    bench.shell(&format!("afsctl put {card} source"));
    bound(
        "Bytes written per byte stored",
        ((written() - before) / f64::from(1 << 30) * 1e5).ceil() / 1e5,
        "",
        1.01,
    );
}

pub fn fsck(bench: &Bench) {
    bench.shell(&format!("{NEW_CARD}; afsctl put card source"));
    let [ours, cksum] =
        bench.race(["afsctl fsck card", "cksum source"].map(|it| bench.runner("", it)));
    compare("`fsck` 1 GiB", ours, "`cksum`", cksum, 1.0);
}

pub fn ls(bench: &Bench) {
    cards::small_files(&bench.path("many"), 65_000);
    cards::small_files(&bench.path("few"), 6_500);
    for (kind, flag) in [("named", ""), ("unnamed", "--plain")] {
        if !bench.wants(kind) {
            continue;
        }
        bench.shell(&format!(
            "for it in many few; do rm -f $it.img; afsctl format $it.img {BIG_CARD} {flag} --from \
             $it; done"
        ));
        let bare = Runner(
            String::new(),
            Box::new(|| cards::read_a_sector_of_each_block(&bench.path("many.img"))),
        );
        let [many, few, bare] = bench.race([
            bench.runner("", "afsctl ls many.img --json"),
            bench.runner("", "afsctl ls few.img --json"),
            bare,
        ]);
        compare(&format!("`ls --json`, 65,000 {kind} objects"), many, "a bare loop", bare, 3.0);
        compare(&format!("`ls --json`, 65,000 {kind} objects"), many, "6,500", few, 12.0);
    }
}

pub fn put_tree(bench: &Bench) {
    cards::small_files(&bench.path("many"), 60_000);
    cards::small_files(&bench.path("few"), 6_000);
    // Each image is used again, since deleting one of 60,000 extents can take minutes.
    bench.shell("truncate -s 256G many.img few.img");
    let [many, few] = bench.race(["many", "few"].map(|it| {
        let format = format!("afsctl format {it}.img --block-size 4M --force");
        bench.runner(&format, &format!("afsctl put {it}.img -r {it}"))
    }));
    compare("`put -r`, 60,000 small files", many, "6,000", few, 12.0);
}

pub fn seek(bench: &Bench) {
    for (version, number) in [(Version::One, 1), (Version::Two, 2)] {
        let position = cards::sparse_giant(&bench.path("card"), version);
        let answer: serde_json::Value =
            serde_json::from_str(&bench.shell(&format!("afsctl seek card 1 {position} --json")))
                .expect("JSON");
        bound(
            &format!("`seek` in 100 GiB of 576-byte chunks, version {number}"),
            answer["reads"].as_f64().expect("reads"),
            " reads",
            30.0,
        );
    }
}

pub fn format(bench: &Bench) {
    let blank = "rm -f card; truncate -s 256G card";
    let [ours, mkfs] =
        bench.race(["afsctl format card", "mkfs.fat -F 32 card"].map(|it| bench.runner(blank, it)));
    compare("`format` 256 GiB", ours, "`mkfs.fat`", mkfs, 1.0);
}

pub fn mount(bench: &Bench) {
    let unmount = "if mountpoint -q mounted; then umount mounted; while ! afsctl gc card \
                   --no-wait; do sleep 0.05; done; fi";
    let mount = "mkdir -p mounted; afsctl mount card mounted >/dev/null 2>&1 & until mountpoint \
                 -q mounted; do sleep 0.02; done";
    let _unmount = Undo(bench, unmount.into());
    let race = |row: &str, work: &str, prepare: &str, through: &str, peer: &str, direct: &str| {
        if !bench.wants(row) {
            return;
        }
        let prepare = format!("{unmount}; {prepare}");
        let [ours, theirs] = bench.race([
            bench.runner(&format!("{prepare}; {mount}"), through),
            bench.runner(&prepare, direct),
        ]);
        compare(work, ours, peer, theirs, 1.5);
    };
    race(
        "write",
        "Mount: write 1 GiB",
        NEW_CARD,
        &format!("{DD} of=mounted/take"),
        "`put`",
        "afsctl put card source",
    );
    bench.shell(&format!("{unmount}; {NEW_CARD}; afsctl put card source"));
    race(
        "dd",
        "Mount: read 1 GiB with `dd`",
        "rm -f copy",
        "dd if=mounted/source of=/dev/null bs=4M",
        "`get` to a file",
        "afsctl get card source -o copy",
    );
    race(
        "cp",
        "Mount: copy 1 GiB out with `cp`",
        "rm -f copy",
        "cp mounted/source copy",
        "`get`",
        "afsctl get card source -o copy",
    );
}

pub fn memory(bench: &Bench) {
    let highest = |work: &str, prepare: &str, lines: &[&str]| {
        bench.shell(prepare);
        let peak = |line: &&str| {
            let kib = bench
                .shell(&format!("/usr/bin/time -o peak -f %M afsctl {line} > /dev/null; cat peak"));
            (
                kib.parse::<u32>().expect("a size").div_ceil(1024),
                line.split(" card").next().unwrap_or_default().to_owned(),
            )
        };
        let peaks: Vec<(u32, String)> = lines.iter().map(peak).collect();
        let (mib, command) = peaks.iter().max().expect("a command");
        eprintln!("{work}: {peaks:?}");
        bound(
            &format!("Peak memory, {work} (highest: `{command}`)"),
            f64::from(*mib),
            " MiB",
            64.0,
        );
    };
    for gib in [1, 10].into_iter().filter(|_| bench.wants("take")) {
        let input = format!("< <(for _ in $(seq {gib}); do cat source; done)");
        let (put, live) = (
            format!("put card - --name take --pcm s32le:48000:8 {input}"),
            format!("put card - --live {input}"),
        );
        let lines = [
            &put,
            "get card take -o copy",
            "get card take --channels 1 -o -",
            "waveform card take",
            "fsck card",
            "offload card backup",
            "rm card take",
            &live,
        ];
        highest(
            &format!("a take of {gib} GiB"),
            "rm -rf card copy backup; afsctl format card --size 11G",
            &lines,
        );
    }
    for count in [6_500, 65_000].into_iter().filter(|_| bench.wants("files")) {
        bench.shell("rm -rf card copy backup many");
        cards::small_files(&bench.path("many"), count);
        let lines = [
            "put card -r many",
            "ls card",
            "ls card --json --sort name",
            "info card",
            "fsck card",
            "get card --all -o copy",
            "offload card backup",
            "offload card backup --check",
            "mv card many more",
            "gc card",
            "rm card --all",
        ];
        highest(&format!("{count} files"), &format!("afsctl format card {BIG_CARD}"), &lines);
    }
}
