//! Builds a card for a firmware test: the same image, byte for byte, on every run.
//!
//!     cargo run --example build_image -- card.img testdata/takes/harbour-01.wav

use std::env;
use std::error::Error;

use afsctl::import::{Conversion, Import, ImportOptions};
use afsctl::{Compression, Description, NoProgress, Options, Volume};

fn main() -> Result<(), Box<dyn Error>> {
    let [image, wav] = &env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: build_image IMAGE FILE.wav".into());
    };
    let mut options = Options::default();
    options.size = Some(256 << 20);
    // No catalog, so that firmware lists only the objects below.
    options.plain = true;
    options.epoch = Some(1_700_000_000);
    options.force = true;
    let volume = Volume::format(image, &options)?;

    // Object 1 is a hybrid WavPack take, as a recorder writes it.
    let mut options = ImportOptions::default();
    options.id = Some(1);
    options.conversion = Conversion::Encode(Compression::Hybrid);
    let mut import = Import::new(&volume, options)?;
    import.add(wav)?;
    import.store(&volume, &NoProgress)?;

    // Object 2 has settings on stream 0, and a log on stream 1.
    let mut writer = volume.create_with(Description::default().id(2))?;
    writer.write_stream(0, b"gain=12\n")?;
    writer.write_stream(1, b"booted\n")?;
    writer.commit()?;

    // Object 3 is never closed, as after a flat battery.
    let mut recorder = volume.record(Description::default().id(3))?;
    recorder.append(&[0x55; 48_000])?;
    Ok(())
}
