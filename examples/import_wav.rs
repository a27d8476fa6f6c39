//! Stores WAV files under a project's tag, and reads them back before they count as stored.
//!
//!     cargo run --example import_wav -- card.img Harbour testdata/takes/*.wav

use std::env;
use std::error::Error;

use afsctl::import::{Import, ImportOptions};
use afsctl::{NoProgress, Options, Summary, Volume};

fn main() -> Result<(), Box<dyn Error>> {
    let [card, project, files @ ..] = &env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: import_wav CARD PROJECT FILE...".into());
    };
    let volume = Volume::open(card, &Options::writable())?;
    let mut options = ImportOptions::default();
    options.tags.push(("project".into(), project.clone()));
    options.verify = true;

    let mut import = Import::new(&volume, options)?;
    for file in files {
        import.add(file)?;
    }
    for object in import.store(&volume, &NoProgress)?.files.iter() {
        let name = object.name().unwrap_or_default();
        match Summary::of(&object, None) {
            Some(audio) => println!("{name}: {} frames of {}", audio.frames, audio.format),
            None => println!("{name}: not audio"),
        }
    }
    Ok(())
}
