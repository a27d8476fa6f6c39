//! Runs the release binary beside its peers, alternating, and prints medians and ratios.
//!
//!     cargo bench --bench speed [-- GROUP…]
//!
//! It needs root, FUSE, mtools, dosfstools, exfatprogs, exfat-fuse, GNU time, sox, wavpack, xxhash,
//! 25 GiB under `TMPDIR`, and 1 GiB in /dev/shm.

mod audio;
mod cards;
mod copies;
mod exfat;
mod groups;
mod race;

use race::Bench;

type Group = (&'static str, fn(&Bench));

const GROUPS: [Group; 15] = [
    ("put", groups::put),
    ("loop", groups::put_on_a_device),
    ("get", copies::get),
    ("device", copies::get_as_a_device_writes),
    ("offload", copies::offload),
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

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    if let Some(unknown) = wanted.iter().find(|it| GROUPS.iter().all(|(name, _)| name != it)) {
        eprintln!("there is no group {unknown}: try {}", GROUPS.map(|(name, _)| name).join(", "));
        std::process::exit(2);
    }
    let bench = Bench::new();
    println!("| Work | Ours | Beside | Ratio | Target | |\n|---|---|---|---|---|---|");
    for (_, group) in
        GROUPS.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|it| it == name))
    {
        group(&bench);
        bench.shell("find . -mindepth 1 -maxdepth 1 ! -name source -exec rm -rf {} +; sync");
    }
}
