//! Copies what some folders lack of a card, and says whether the card may be wiped.
//!
//!     cargo run --example offload -- card.img work backup

use std::error::Error;
use std::process::ExitCode;

use afsctl::offload::{self, OffloadOptions};
use afsctl::{Filter, NoProgress, Options, Volume};

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (image, folders) = arguments.split_first().ok_or("usage: offload IMAGE DIR...")?;
    let volume = Volume::open(image, &Options::default())?;
    let objects = volume.list(&Filter::new());
    let report = offload::run(&volume, &objects, folders, &OffloadOptions::default(), &NoProgress)?;

    for file in report.objects.iter().flat_map(|object| &object.files) {
        println!("{:?}", file.copies);
    }
    for failure in report.folders.iter().flat_map(|folder| &folder.failures) {
        eprintln!("{failure}");
    }
    println!("safe to wipe: {}", report.is_safe_to_wipe());
    Ok(if report.is_safe_to_wipe() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
