//! The rows for exports: WavPack, split channels and waveforms.

use crate::race::{Bench, bound, compare};

/// The options of `wavpack` for a pair in blocks of 1,000 frames.
const HYBRID: &str = "-b4 -c --blocksize=1000";
/// The same for the mode of the recorders' maker. Both streams' blocks then stay under 1 KiB.
const MAKERS: &str = "-f -b2 -cc --blocksize=350";

/// Makes `NAME.wv`, and any `NAME.wvc`, with the reference encoder.
fn encode(bench: &Bench, name: &str, minutes: u32, mode: &str) {
    let seconds = minutes * 60;
    bench.shell(&format!(
        "sox -R -n -r 48000 -b 16 -c 2 {name}.wav synth {seconds} pinknoise brownnoise gain -12
         wavpack -q -y {mode} {name}.wav; rm {name}.wav"
    ));
}

/// The take as the only object of a card without checksums, with its blocks in turn as a recorder writes them.
/// Returns the image and the ID, as `get` takes them.
fn record(bench: &Bench, name: &str) -> String {
    let streams = ["wv", "wvc"]
        .map(|kind| std::fs::read(bench.path(&format!("{name}.{kind}"))).unwrap_or_default());
    let mut options = afsctl::Options::default();
    options.size = Some(2 << 30);
    options.plain = true;
    options.version = afsctl::Version::Two;
    let volume = afsctl::Volume::format(bench.path(name), &options).expect("a volume");
    let mut writer = volume.create(None).expect("an object");
    let mut rests = streams.each_ref().map(Vec::as_slice);
    while rests.iter().any(|rest| !rest.is_empty()) {
        for (stream, rest) in (0..).zip(&mut rests) {
            let Some(&size) = rest.get(4..).and_then(<[u8]>::first_chunk) else { continue };
            let block = rest.split_off(..u32::from_le_bytes(size) as usize + 8).expect("a block");
            writer.write_stream(stream, block).expect("room");
        }
    }
    format!("{name} {}", writer.commit().expect("a commit").id().expect("an ID"))
}

pub fn wavpack(bench: &Bench) {
    for (name, mode, what, target) in [
        ("hybrid", HYBRID, "a ten-minute hybrid pair", 0.33),
        ("makers", MAKERS, "ten minutes of `-f -b2 -cc` in blocks under 1 KiB", 0.33),
        ("high", "-h", "ten minutes of lossless `-h`", 0.5),
    ] {
        encode(bench, name, 10, mode);
        let take = record(bench, name);
        let [ours, theirs] = bench.race([
            bench.runner("", &format!("afsctl get {take} --wav -o -")),
            bench.runner("", &format!("wvunpack -q {name}.wv -o -")),
        ]);
        compare(&format!("`get --wav` of {what}"), ours, "`wvunpack`", theirs, target);
    }
    let [hour, long] = [("hour", 60), ("long", 100)].map(|(name, minutes)| {
        encode(bench, name, minutes, HYBRID);
        record(bench, name)
    });
    let [cut, whole] = bench.race([
        bench.runner("", &format!("afsctl get {hour} --from 30:00 --to 30:01 -o -")),
        bench.runner("", &format!("afsctl get {hour} --wav -o -")),
    ]);
    compare("One second from the middle of a hybrid hour", cut, "all of it", whole, 0.01);
    let peak =
        format!("/usr/bin/time -o peak -f %M afsctl get {long} --wav -o - > /dev/null; cat peak");
    let mib = bench.shell(&peak).parse::<u32>().expect("a size").div_ceil(1024);
    bound("Peak memory, `get --wav` of a hybrid pair of 100 minutes", mib.into(), " MiB", 64.0);
}

/// In memory, where no disk hides the work.
pub fn channels(bench: &Bench) {
    let folder = tempfile::tempdir_in("/dev/shm").expect("a folder on tmpfs");
    let at = folder.path().display();
    bench.shell(&format!(
        "head -c 576M source > {at}/raw; afsctl format {at}/card --size 700M
         afsctl put {at}/card {at}/raw --name take --pcm s24le:48000:8"
    ));
    let clear = format!("rm -rf {at}/out; mkdir {at}/out");
    let [split, waveform, copy] = bench.race([
        bench.runner(&clear, &format!("afsctl get {at}/card take --split -o {at}/out/take.wav")),
        bench.runner(&clear, &format!("afsctl waveform {at}/card take")),
        bench.runner(&clear, &format!("cp {at}/raw {at}/out")),
    ]);
    compare("`get --split` of eight 24-bit channels, 576 MiB on tmpfs", split, "`cp`", copy, 2.0);
    compare("`waveform` of the same", waveform, "`cp`", copy, 2.0);
}
