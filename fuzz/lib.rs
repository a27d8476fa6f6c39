//! Ties the targets in `src/testing/fuzzing` to libFuzzer.

use std::fs;
use std::path::Path;

/// Makes the binary run the target that has its name.
#[macro_export]
macro_rules! target {
    () => {
        libfuzzer_sys::fuzz_target!(init: $crate::sow(env!("CARGO_BIN_NAME")), |input: &[u8]| {
            (afsctl::fuzzing::target(env!("CARGO_BIN_NAME")).run)(input)
        });
    };
}

/// Writes a target's seeds where `cargo fuzz` keeps its corpus.
pub fn sow(name: &str) {
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(name);
    fs::create_dir_all(&corpus).unwrap();
    for (number, seed) in (afsctl::fuzzing::target(name).seeds)().iter().enumerate() {
        fs::write(corpus.join(format!("seed-{number}")), seed).unwrap();
    }
}
