//! Exports one take as a WAV file, whether it is stored as WAV or as WavPack.
//!
//!     cargo run --example export_wav -- card.img 4660 take.wav

use std::error::Error;
use std::process::ExitCode;

use afsctl::extract::{self, WavRequest};
use afsctl::host::IfExists;
use afsctl::{NoProgress, Options, Volume};

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [image, take, path] = &arguments[..] else {
        return Err("usage: export_wav IMAGE TAKE FILE.wav".into());
    };
    let take = Volume::open(image, &Options::default())?.find(take)?;
    let whole = WavRequest::default();
    let copied = extract::wav_file(&take, &whole, path, IfExists::Refuse, &NoProgress)?;

    println!("wrote {} bytes to {path}", copied.bytes);
    for finding in copied.trust.findings() {
        eprintln!("{finding}");
    }
    Ok(if copied.trust.is_right() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
