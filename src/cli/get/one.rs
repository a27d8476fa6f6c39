//! One object, to a file, a folder or standard output.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{self, Path};

use afsctl::extract::{self, ByteRequest, Copied, IfGrowing, Output};
use afsctl::host::{Destination, OutputFolder};
use afsctl::{Error, Object, Summary};
use anyhow::{Context, Result};

use super::args::GetArgs;
use super::rows::CopiedFile;
use crate::cli::arguments::global::Global;
use crate::cli::arguments::lookup;
use crate::cli::output::failure::{Failure, Outcome, status};
use crate::cli::output::findings::{self, plain_error};
use crate::cli::output::progress::Meter;
use crate::cli::output::text::quoted_path;
use crate::cli::output::{json, signals};

/// The extensions that promise a format of sound, and the one that afsctl knows each by.
const SOUND_FILES: [(&str, &str); 18] = [
    ("wav", "wav"),
    ("wave", "wav"),
    ("bwf", "wav"),
    ("rf64", "wav"),
    ("w64", "w64"),
    ("wv", "wv"),
    ("wvc", "wv"),
    ("flac", "flac"),
    ("ogg", "ogg"),
    ("oga", "ogg"),
    ("opus", "ogg"),
    ("mp3", "mp3"),
    ("m4a", "mp4"),
    ("mp4", "mp4"),
    ("aac", "aac"),
    ("aif", "aiff"),
    ("aiff", "aiff"),
    ("caf", "caf"),
];

/// What `-o` turned out to be.
enum OutputPlace<'a> {
    StandardOutput(File),
    /// A pipe or a character device, which is written in place.
    Special(File, &'a Path),
    File(&'a Path),
    Folder(OutputFolder),
}

pub fn copy(object: &Object, args: &GetArgs, global: &Global) -> Outcome {
    let wants_wav = args.wav_request().is_some();
    if !args.follow && (args.stream.is_some() || !wants_wav) {
        lookup::check_stream(object, args.stream.unwrap_or(0))?;
    }
    let mut destination = args.destination();
    let mut place = OutputPlace::choose(args, &destination)?;
    let output = match &mut place {
        OutputPlace::StandardOutput(file) | OutputPlace::Special(file, _) => Output::Writer(file),
        OutputPlace::File(path) => Output::File(&mut destination, path),
        OutputPlace::Folder(folder) => Output::Folder(&mut destination, folder),
    };
    if !matches!(output, Output::Writer(_)) {
        signals::watch();
    }
    let copied = write(object, output, args, global)?;
    if args.follow {
        signals::take_as_answered();
    }
    destination.finish()?;

    match &place {
        OutputPlace::StandardOutput(_) => {}
        OutputPlace::Special(_, path) if global.json => {
            let path = path.display().to_string();
            json::print_array([CopiedFile::new(path, copied.bytes, object, &copied)])?;
        }
        _ if global.json => json::print_array(CopiedFile::all_of(object, &copied))?,
        _ if args.output.is_none() || args.split => {
            copied.files.iter().for_each(|it| global.note(&format!("wrote {}", it.path.display())));
        }
        _ => {}
    }
    copied.files.iter().for_each(|file| findings::tell_new_name(global, file));
    if let OutputPlace::File(path) = place {
        warn_of_another_format(path, object, &copied, global);
    }
    args.warn_of_bwf_tags(object, global);
    remark(object, &copied, args, global);
    Ok(findings::conclude(global, &args.image, object, copied.stream, &copied.trust))
}

fn write(object: &Object, output: Output, args: &GetArgs, global: &Global) -> Result<Copied> {
    let title = lookup::title(object);
    let object = if args.quick { object.quick() } else { object.clone() };
    let meter = Meter::new(global);
    if let Some(request) = args.wav_request() {
        let copied = extract::wav(&object, &request, output, &meter).map_err(plain_error);
        return explain(copied, format!("cannot export {title} as WAV"));
    }
    let mut request = ByteRequest::default();
    request.stream = args.stream.unwrap_or(0);
    request.offset = args.offset.unwrap_or(0);
    request.length = args.length;
    request.if_growing = if args.follow { IfGrowing::Follow } else { IfGrowing::Stop };
    let copied = extract::bytes(&object, &request, output, &meter).map_err(Into::into);
    explain(copied, format!("cannot copy {title}"))
}

/// An error about the output says enough by itself.
fn explain(copied: Result<Copied>, failed: String) -> Result<Copied> {
    match copied.as_ref().map_err(anyhow::Error::downcast_ref) {
        Err(Some(Error::InTheWay { .. } | Error::Host { .. })) => copied,
        _ => copied.context(failed),
    }
}

fn remark(object: &Object, copied: &Copied, args: &GetArgs, global: &Global) {
    if let Some((asked, found)) = args.cut.pcm.zip(copied.format)
        && asked != found
    {
        global.warn(&format!("its header says {found}, which holds over `--pcm`"));
    }
    let command =
        format!("afsctl get {} {} --wav", quoted_path(&args.image), lookup::handle(object));
    let is_stored = args.wav_request().is_none();
    if copied.has_wrong_sizes {
        global.hint(&format!(
            "the sizes in this WAV's header are wrong, so some programs will misread it: \
             `{command}` mends them"
        ));
    } else if is_stored && copied.extension == Some("wv") && args.stream.is_none() {
        // A hybrid take that is lossless without a correction stream has a `.wvc` file.
        let has_correction = |it: Summary| {
            it.correction.is_some()
                || (it.codec == afsctl::Codec::WavPackHybrid && it.is_lossless())
        };
        if Summary::of(&object.quick(), None).is_some_and(has_correction) {
            global.warn(&format!(
                "this is only the lossy half of a hybrid WavPack take: `{command}` decodes both halves"
            ));
            return;
        }
        global.hint(&format!("this is WavPack: `{command}` decodes it"));
    }
    let streams = object.streams().count();
    if is_stored && args.stream.is_none() && streams > 1 {
        global.note(&format!("this is stream 0 of {streams}; `--stream` names another"));
    }
}

fn warn_of_another_format(path: &Path, object: &Object, copied: &Copied, global: &Global) {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_raw = matches!(extension.as_str(), "raw" | "pcm");
    let promised = SOUND_FILES.iter().find(|(known, _)| *known == extension).map(|it| it.1);
    let is_its_own = object.name().is_some_and(|it| it.to_lowercase().ends_with(&extension));
    let remedy = match (promised, copied.extension) {
        (None, Some("wav")) if is_raw => "it holds a WAV file, not bare samples",
        (None, _) => return,
        (promised, written) if promised == written => return,
        (_, Some("wav")) => "it holds a WAV file, which sox or ffmpeg can convert",
        (Some("wav"), None) if copied.format.is_none() => {
            "it holds the stored bytes, with no WAV header: `--pcm FORMAT` makes a WAV of raw samples"
        }
        (Some("wav"), _) if copied.format.is_some() => {
            "it holds the stored bytes, which are not a WAV file: `--wav` makes one"
        }
        // Not every format has a signature.
        (_, None) if is_its_own => return,
        _ => "it holds the stored bytes, which were not converted",
    };
    global.warn(&format!("{} is named .{extension}, but {remedy}", path.display()));
}

impl<'a> OutputPlace<'a> {
    fn choose(args: &'a GetArgs, destination: &Destination) -> Result<Self> {
        let Some(path) = args.output.as_deref() else {
            return Ok(Self::Folder(OutputFolder::open("")?));
        };
        if path == Path::new("-") {
            return Self::standard_output(args, destination);
        }
        let is_a_stem = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("wav"));
        let ends_as_a_folder = path.to_string_lossy().ends_with(path::is_separator);
        if path.is_dir() || ends_as_a_folder || (args.split && !is_a_stem) {
            return Ok(Self::Folder(OutputFolder::create(path)?));
        }
        Ok(match destination.open_in_place(path)? {
            Some(file) => Self::Special(file, path),
            None => Self::File(path),
        })
    }

    fn standard_output(args: &GetArgs, destination: &Destination) -> Result<Self> {
        if args.split {
            let message = "`--split` writes several files, so `-o` must name a folder";
            return Err(Failure::usage(message).into());
        }
        if io::stdout().is_terminal() && !args.force {
            let failure = Failure::new(status::REFUSED, "a card's bytes could upset the terminal");
            return Err(failure
                .advise("pipe them, name a file with `-o`, or pass `--force`")
                .into());
        }
        let file = afsctl::system::standard_output()?;
        destination.check_open("standard output", &file)?;
        Ok(Self::StandardOutput(file))
    }
}
