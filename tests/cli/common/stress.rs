//! Eight processes at a time on a small card, where blocks are reused and the catalog is compacted
//! all the time. Each owns one name, and reads everybody's.

use super::{Scratch, noise};

const WORKERS: u64 = 8;

/// Content that says whose it is, so that any reader can check all of it.
fn content(seed: u64) -> Vec<u8> {
    [seed.to_le_bytes().to_vec(), noise(seed, (seed * 7919 % 50_000) as usize)].concat()
}

pub fn run(scratch: &Scratch, image: &str, rounds: u64) {
    let work = |worker: u64| {
        let mut dice = fastrand::Rng::with_seed(worker);
        let mut own = None;
        for round in 0..rounds {
            match dice.u8(..8) {
                0 => drop(scratch.ok(&format!("gc {image}"))),
                1 => {
                    drop(
                        scratch
                            .run(&format!("rm {image} w{worker}"))
                            .exits(if own.take().is_some() { 0 } else { 3 }),
                    )
                }
                2 => {
                    let listing = scratch.json(&format!("ls {image}"));
                    assert!(
                        listing.as_array().unwrap().iter().all(|it| it["state"] == "complete"),
                        "{listing}"
                    );
                }
                choice => {
                    let seed = round * WORKERS + worker;
                    let pack = if choice == 3 { "--pack" } else { "" };
                    let bytes =
                        if choice == 3 { content(seed * 50_000 + worker) } else { content(seed) };
                    let ran = scratch
                        .feed(&format!("put {image} - --name w{worker} --replace {pack}"), &bytes);
                    assert!(matches!(ran.status, 0 | 4), "{}", ran.stderr);
                    own = if ran.status == 0 { Some(bytes) } else { own };
                }
            }
            let mine = scratch.run(&format!("get {image} w{worker} -o -"));
            assert!(
                (mine.status == 0).then_some(&mine.stdout) == own.as_ref(),
                "w{worker}: {}",
                mine.stderr
            );
            let other = dice.u64(..WORKERS);
            let theirs = scratch.run(&format!("get {image} w{other} -o -"));
            assert!(matches!(theirs.status, 0 | 3), "{}", theirs.stderr);
            if let Some(seed) = theirs.stdout.first_chunk().map(|seed| u64::from_le_bytes(*seed)) {
                assert!(seed % WORKERS == other && content(seed).starts_with(&theirs.stdout));
                assert!(theirs.status == 3 || theirs.stdout.len() == content(seed).len());
            }
        }
    };
    std::thread::scope(|scope| {
        (0..WORKERS).for_each(|worker| drop(scope.spawn(move || work(worker))))
    });
    scratch.ok(&format!("fsck {image}"));
    assert!(scratch.json(&format!("info {image}"))["catalog"]["generation"].as_u64().unwrap() > 10);
}
