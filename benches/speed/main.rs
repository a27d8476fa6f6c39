//! Runs the release binary beside its peers, alternating, and prints medians and their paired ratios.
//!
//!     cargo bench --bench speed [-- GROUP[/ROW]…]
//!
//! It needs root, FUSE, mtools, dosfstools, exfatprogs, exfat-fuse, GNU time, sox, wavpack, xxhash,
//! 35 GiB under `TMPDIR`, and 1 GiB in /dev/shm.

mod audio;
mod cards;
mod copies;
mod exfat;
mod groups;
mod race;
mod slow;
mod slow_card;
mod verify;

use race::Bench;

type Group = (&'static str, fn(&Bench));

const GROUPS: &[Group] = &[
    ("slow", slow::rows),
    ("put", groups::put),
    ("loop", groups::put_on_a_device),
    ("get", copies::get),
    ("device", copies::get_as_a_device_writes),
    ("offload", copies::offload),
    ("verify", verify::verify),
    ("fsck", groups::fsck),
    ("ls", groups::ls),
    ("tree", groups::put_tree),
    ("seek", groups::seek),
    ("format", groups::format),
    ("mount", groups::mount),
    ("exfat", exfat::mounts),
    ("wavpack", audio::wavpack),
    ("channels", audio::channels),
    ("memory", groups::memory),
];

/// The rows that can be run alone.
const ROWS: &[&str] = &[
    "slow/offload",
    "slow/get",
    "slow/fsck",
    "slow/raw",
    "slow/put",
    "ls/named",
    "ls/unnamed",
    "mount/write",
    "mount/dd",
    "mount/cp",
    "exfat/small",
    "exfat/large",
    "memory/take",
    "memory/files",
];

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    let known: Vec<&str> = GROUPS.iter().map(|(name, _)| name).chain(ROWS).copied().collect();
    if let Some(unknown) = wanted.iter().find(|it| !known.contains(&it.as_str())) {
        eprintln!("there is no group or row {unknown}: try {}", known.join(", "));
        std::process::exit(2);
    }
    let mut bench = Bench::new();
    println!("| Work | Ours | Beside | Ratio | Target | |\n|---|---|---|---|---|---|");
    for (name, group) in GROUPS {
        let rows = wanted.iter().filter_map(|it| it.strip_prefix(name)?.strip_prefix('/'));
        bench.rows = rows.map(String::from).collect();
        if wanted.is_empty() || wanted.iter().any(|it| it == name) {
            bench.rows.clear();
        } else if bench.rows.is_empty() {
            continue;
        }
        let started = std::time::Instant::now();
        group(&bench);
        bench.shell("find . -mindepth 1 -maxdepth 1 ! -name source -exec rm -rf {} +; sync");
        eprintln!("{name} took {} s", started.elapsed().as_secs());
    }
}
