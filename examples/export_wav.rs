//! Exports one take as a WAV file, whether it is stored as WAV or as WavPack.
//!
//!     cargo run --example export_wav -- card.img 4660 take.wav

use std::error::Error;
use std::process::ExitCode;

use afsctl::extract::{self, Output, WavRequest};
use afsctl::host::{Destination, IfExists};
use afsctl::{NoProgress, Options, Volume};

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [image, object, path] = &arguments[..] else {
        return Err("usage: export_wav IMAGE OBJECT FILE.wav".into());
    };
    let object = Volume::open(image, &Options::default())?.find(object)?;

    let mut destination = Destination::new(IfExists::Refuse).sparing(image);
    let output = Output::File(&mut destination, path.as_ref());
    let copied = extract::wav(&object, &WavRequest::default(), output, &NoProgress)?;
    destination.finish()?;

    println!("wrote {} bytes to {path}", copied.bytes);
    for finding in copied.trust.findings() {
        eprintln!("{finding:?}");
    }
    Ok(if copied.trust.is_right() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
