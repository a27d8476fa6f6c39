//! What the fuzz targets do with an input, and the inputs they start from. It lives in the library
//! to reach the private parsers, and so that ordinary tests can replay it.

mod cards;
mod catalog;
mod chunks;
mod exercise;
mod input;
mod label;
mod media;
mod tags;
#[cfg(test)]
mod tests;
mod undo;
mod volume;
mod wav;
mod wavpack;

/// One parser under test.
#[derive(Clone, Copy)]
pub struct Target {
    /// Panics if the input shows a bug.
    pub run: fn(&[u8]),
    /// Sound inputs, from our own writers.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// Every target, by name.
pub const TARGETS: [(&str, Target); 9] = [
    ("volume", Target { run: volume::run, seeds: volume::seeds }),
    ("chunks", Target { run: chunks::run, seeds: chunks::seeds }),
    ("label", Target { run: label::run, seeds: label::seeds }),
    ("media", Target { run: media::run, seeds: media::seeds }),
    ("catalog", Target { run: catalog::run, seeds: catalog::seeds }),
    ("undo", Target { run: undo::run, seeds: undo::seeds }),
    ("wav", Target { run: wav::run, seeds: wav::seeds }),
    ("wavpack", Target { run: wavpack::run, seeds: wavpack::seeds }),
    ("tags", Target { run: tags::run, seeds: tags::seeds }),
];

/// The target with this name.
#[cfg(fuzzing)]
pub fn target(name: &str) -> Target {
    TARGETS.iter().find(|(own, _)| *own == name).expect("a known target").1
}
