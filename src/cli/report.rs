//! `afsctl report`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use afsctl::host::{Destination, IfExists};
use afsctl::report::{ReportOptions, SoundReport};
use afsctl::{Error, PcmFormat};
use anyhow::Result;

use super::arguments::global::Global;
use super::output::failure::{Failure, Outcome, status};
use super::output::progress::Meter;
use super::output::text::count;
use super::output::{json, signals};

/// Makes a sound report of a card, or of an offload folder
///
/// The HTML is one page to read, search and print, and plays the WAV copies beside it. The CSV is for
/// a spreadsheet: fill it in, and `afsctl tag --from` takes it back. If a take is damaged or in doubt,
/// the report says where, and the status is 6.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl report card.img --quick -o log.csv\n  \
    afsctl report work/sound -o work/sound/report.html")]
pub struct ReportArgs {
    /// An image file, a block device, or a folder that `offload` wrote to
    #[arg(value_name = "IMAGE|DIR")]
    image: PathBuf,
    /// Where to write it; - is CSV on standard output
    #[arg(short, long, value_name = "FILE.html|FILE.csv")]
    output: Option<PathBuf>,
    /// Read no sound: no peaks or waveforms, and no search for damage
    #[arg(long)]
    quick: bool,
    /// The format of raw takes, as in s16le:48000:2
    #[arg(long, value_name = "FORMAT")]
    pcm: Option<PcmFormat>,
    /// Overwrite the output file
    #[arg(short, long)]
    force: bool,
}

enum ReportTarget<'a> {
    Html(&'a Path),
    Csv(&'a Path),
    StandardOutput,
    Nowhere,
}

pub fn run(args: &ReportArgs, global: &Global) -> Outcome {
    let target = target(args, global)?;
    let place = args.output.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
    let report = read(args, place, global)?;
    match target {
        ReportTarget::Html(path) => save(report.html(place).as_bytes(), path, args)?,
        ReportTarget::Csv(path) => save(&report.csv(), path, args)?,
        ReportTarget::StandardOutput => io::stdout().write_all(&report.csv())?,
        ReportTarget::Nowhere => {}
    }
    if global.json && !matches!(target, ReportTarget::StandardOutput) {
        json::print_array(&report.lines)?;
    }
    if let ReportTarget::Html(path) | ReportTarget::Csv(path) = target {
        global.note(&format!("wrote {}, of {}", path.display(), count(report.lines.len(), "take")));
    }
    let unknown = report.lines.iter().filter(|it| it.format.is_none() && it.name.is_none()).count();
    if unknown > 0 && args.pcm.is_none() {
        global.hint(&format!(
            "{} may be raw samples: name their format, as in `--pcm s16le:48000:2`",
            count(unknown, "take")
        ));
    }
    for warning in &report.warnings {
        global.warn(&format!("the report may not be complete: {warning}"));
    }
    if let suspect @ 1.. = report.lines.iter().filter(|line| line.is_suspect).count() {
        global.warn(&format!("the report shows damage or a doubt in {}", count(suspect, "take")));
    }
    Ok(if report.is_sound() { status::DONE } else { status::DAMAGED })
}

/// Refuses now what would fail after minutes of reading.
fn target<'a>(args: &'a ReportArgs, global: &Global) -> Result<ReportTarget<'a>, Failure> {
    let unknown = || Failure::usage("name the report with `-o FILE.html` or `-o FILE.csv`");
    let path = match args.output.as_deref() {
        None => return if global.json { Ok(ReportTarget::Nowhere) } else { Err(unknown()) },
        Some(path) if path == Path::new("-") => return Ok(ReportTarget::StandardOutput),
        Some(path) => path,
    };
    let target = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("html" | "htm") => ReportTarget::Html(path),
        Some("csv") => ReportTarget::Csv(path),
        Some("pdf") => return Err(unknown().advise("a browser prints the HTML as a PDF")),
        _ => return Err(unknown()),
    };
    if path.exists() && !args.force {
        return Err(Failure::new(status::FAILED, format!("{} exists", path.display()))
            .advise("`-o` chooses another place, and `--force` overwrites it"));
    }
    if let Some(folder) = path.parent().filter(|it| !Path::new(".").join(it).is_dir()) {
        return Err(Failure::new(
            status::FAILED,
            format!("there is no folder {}", folder.display()),
        ));
    }
    Ok(target)
}

fn read(args: &ReportArgs, place: &Path, global: &Global) -> Result<SoundReport> {
    let mut options = ReportOptions::default();
    options.pcm = args.pcm;
    options.quick = args.quick;
    let meter = Meter::new(global);
    if args.image.is_dir() {
        return SoundReport::of_folder(&args.image, &options, &meter).map_err(
            |error| match error {
                Error::NotFound(_) => Failure::new(status::NOT_FOUND, error.to_string())
                    .advise("name a card, or a folder that `afsctl offload` wrote to")
                    .into(),
                other => other.into(),
            },
        );
    }
    let mut report = SoundReport::of_card(&global.open(&args.image)?, &options, &meter)?;
    report.find_copies_in(place);
    if report.title.is_empty() {
        report.title = args.image.file_name().unwrap_or_default().to_string_lossy().into();
    }
    Ok(report)
}

fn save(bytes: &[u8], path: &Path, args: &ReportArgs) -> Result<()> {
    let if_exists = if args.force { IfExists::Replace } else { IfExists::Refuse };
    let mut destination = Destination::new(if_exists).sparing(&args.image);
    signals::watch();
    let mut draft = destination.draft_at(path, 0)?;
    draft.write_all(bytes)?;
    destination.keep(draft)?;
    Ok(destination.finish()?)
}
