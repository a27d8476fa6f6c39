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
pub struct FuzzTarget {
    /// Panics if the input shows a bug.
    pub run: fn(&[u8]),
    /// Sound inputs, from our own writers.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// Every target, by name.
pub const TARGETS: [(&str, FuzzTarget); 9] = [
    ("volume", FuzzTarget { run: volume::run, seeds: volume::seeds }),
    ("chunks", FuzzTarget { run: chunks::run, seeds: chunks::seeds }),
    ("label", FuzzTarget { run: label::run, seeds: label::seeds }),
    ("media", FuzzTarget { run: media::run, seeds: media::seeds }),
    ("catalog", FuzzTarget { run: catalog::run, seeds: catalog::seeds }),
    ("undo", FuzzTarget { run: undo::run, seeds: undo::seeds }),
    ("wav", FuzzTarget { run: wav::run, seeds: wav::seeds }),
    ("wavpack", FuzzTarget { run: wavpack::run, seeds: wavpack::seeds }),
    ("tags", FuzzTarget { run: tags::run, seeds: tags::seeds }),
];

/// The target with this name.
#[cfg(fuzzing)]
pub fn target(name: &str) -> FuzzTarget {
    TARGETS.iter().find(|(own, _)| *own == name).expect("a known target").1
}
