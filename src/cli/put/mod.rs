//! `afsctl put`

pub mod wording;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use afsctl::import::{Conversion, Ending, Import, ImportError, ImportOptions, Imported, Notice};
use afsctl::{Compression, Error, Holder, IfTaken, Object, Packing, PcmFormat, Volume};
use anyhow::{Context, Result};
use wording::{Wording, explain, title, warn_of};

use super::arguments::global::{CatalogBefore, Global};
use super::arguments::lookup;
use super::arguments::values::{parse_id, parse_stream_file, parse_tag};
use super::output::failure::{Failure, Outcome, status};
use super::output::listing::ListingRow;
use super::output::progress::Meter;
use super::output::terminal::say;
use super::output::text::{count, harmless, quoted_path, size};
use super::output::{json, signals};

/// Stores files, byte for byte, and prints the ID of each
///
/// Either all of the files are stored, or none is. With --live, the input is instead durable as it
/// arrives, and Ctrl-C closes the take.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    afsctl put card.img take1.wav take2.wav --tag project=Harbour\n  \
    afsctl put card.img -r day1 --pack --exclude '.*'\n  \
    afsctl put card.img -r day1 --update\n  \
    afsctl put card.img take1.wav --encode hybrid\n  \
    arecord -f dat | afsctl put card.img - --live --name take3.wav")]
pub struct PutArgs {
    /// An image file or a block device
    image: PathBuf,
    /// Files to store; - is standard input
    #[arg(value_name = "FILE", required_unless_present = "streams", conflicts_with = "streams")]
    files: Vec<PathBuf>,
    /// Store folders, with all that they hold
    #[arg(short, long)]
    recursive: bool,
    /// Leave out files and folders with such a name, or whose path ends so
    #[arg(long, value_name = "GLOB", conflicts_with_all = ["live", "streams"])]
    exclude: Vec<String>,
    /// The name on the card; one that ends in a slash is the folder to store into
    #[arg(long)]
    name: Option<String>,
    /// The object's ID [default: an unused one]
    #[arg(long, value_parser = parse_id, conflicts_with = "pack")]
    id: Option<u16>,
    /// Add a tag
    #[arg(long = "tag", value_name = "KEY=VALUE", value_parser = parse_tag)]
    tags: Vec<(String, String)>,
    #[command(flatten)]
    replacing: Replacing,
    /// Store only what is new or changed; a changed file keeps its tags
    ///
    /// A file with the stored size and date counts as unchanged. With --verify, its bytes are compared.
    #[arg(short, long, conflicts_with_all = ["append", "live", "streams", "id"])]
    update: bool,
    /// Add to the end of what has the name, as a new version
    #[arg(long, conflicts_with_all = ["replace", "live", "streams"])]
    append: bool,
    /// Keep files of up to 64 KiB inside the catalog, where a device cannot see them
    #[arg(long, conflicts_with_all = ["live", "streams"])]
    pack: bool,
    /// Store one object of several streams, interleaved
    #[arg(long = "stream", value_name = "N=FILE", value_parser = parse_stream_file, conflicts_with_all = ["live", "recursive"])]
    streams: Vec<(u8, PathBuf)>,
    /// Record: make the input durable as it arrives
    #[arg(long, conflicts_with_all = ["recursive", "verify"])]
    live: bool,
    /// The input is raw samples of this format, as in s16le:48000:2
    #[arg(long, value_name = "FORMAT", conflicts_with = "strip_header")]
    pcm: Option<PcmFormat>,
    /// Store only a WAV's samples, for firmware that plays raw PCM
    #[arg(long)]
    strip_header: bool,
    /// Store a WAV, or the samples that --pcm describes, as WavPack
    #[arg(long, value_name = "MODE", conflicts_with_all = ["strip_header", "live", "streams", "append", "pack"])]
    encode: Option<Encode>,
    /// Read everything back from the card, its label and catalog too, before it counts as stored
    #[arg(long)]
    verify: bool,
    /// Write even to a medium that carries something else
    #[arg(short, long)]
    force: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Encode {
    /// Lossless, on stream 0
    Wavpack,
    /// Lossy on stream 0, with its correction on stream 1
    Hybrid,
}

/// What becomes of a file that has the name already.
#[derive(clap::Args)]
pub struct Replacing {
    /// Atomically replace what has the name
    #[arg(long)]
    replace: bool,
    /// With --replace, keep the old content as an older version
    #[arg(long, requires = "replace")]
    keep: bool,
}

impl Replacing {
    pub fn if_taken(&self) -> IfTaken {
        match (self.replace, self.keep) {
            (false, _) => IfTaken::Refuse,
            (true, false) => IfTaken::Replace,
            (true, true) => IfTaken::Keep,
        }
    }
}

impl PutArgs {
    fn options(&self) -> ImportOptions {
        let mut options = ImportOptions::default();
        match self.name.as_deref() {
            Some(folder) if folder.ends_with('/') => {
                options.folder = Some(lookup::as_name(folder).into());
            }
            name => options.name = name.map(|name| lookup::as_name(name).into()),
        }
        options.id = self.id;
        options.tags = self.tags.clone();
        options.if_taken = self.replacing.if_taken();
        options.update = self.update;
        options.append = self.append;
        options.packing = if self.pack { Packing::SmallFiles } else { Packing::Never };
        options.pcm = self.pcm;
        options.conversion = match self.encode {
            Some(Encode::Wavpack) => Conversion::Encode(Compression::Lossless),
            Some(Encode::Hybrid) => Conversion::Encode(Compression::Hybrid),
            None if self.strip_header => Conversion::StripHeader,
            None => Conversion::None,
        };
        options.verify = self.verify;
        options.exclude = self.exclude.clone();
        options.image = Some(self.image.clone());
        options
    }
}

pub fn run(args: &PutArgs, global: &Global) -> Outcome {
    let volume = global.open_writable(&args.image, args.force)?;
    let before = CatalogBefore::of(&volume);
    let import = gather(args, &volume)?;
    warn_of(&import.notices(), global);
    let has_more_to_keep = args.recursive || args.pcm.is_some() || args.replacing.replace;
    if has_more_to_keep && !import.keeps_names() && !volume.is_plain() {
        global.note(
            "this card has no catalog, so names and formats are not kept; `--name` or `--tag` adds \
             one",
        );
    }
    signals::watch();
    let wording = Wording { volume: &volume, image: &args.image, what: title(&import) };
    let done = if args.live {
        record(import, &Wording { what: "a recording".into(), ..wording }, args, global)
    } else {
        store(import, args, &wording, global)
    };
    global.announce_catalog(&volume, before);
    done.map(|()| status::DONE)
}

fn gather(args: &PutArgs, volume: &Volume) -> Result<Import> {
    let options = args.options();
    let files = afsctl::system::expand_wildcards(&args.files);
    if options.name.is_some() && files.len() > 1 {
        let mistake = "`--name` names one file; end it in a slash to name a folder for several";
        return Err(Failure::usage(mistake).into());
    }
    let mut import = Import::new(volume, options).map_err(explain)?;
    for path in &files {
        let added = if args.recursive { import.add_recursively(path) } else { import.add(path) };
        added.map_err(explain)?;
    }
    for (stream, path) in &args.streams {
        import.add_stream(*stream, path).map_err(explain)?;
    }
    Ok(import)
}

fn store(import: Import, args: &PutArgs, wording: &Wording, global: &Global) -> Result<()> {
    let passes = if args.verify { 2 } else { 1 };
    let meter = if args.update {
        Meter::new(global)
    } else {
        Meter::of_job(global, &wording.what, import.size().map(|bytes| bytes * passes))
    };
    let imported = import.store(wording.volume, &meter).map_err(|error| match error {
        ImportError::Volume(Error::Taken(name))
            if args.recursive && name.holder() == Holder::File =>
        {
            let hint = "`--update` stores only what is new or changed, and `--replace` everything";
            Failure::new(status::FAILED, format!("{name} is taken")).advise(hint).into()
        }
        other => wording.explain(other),
    })?;
    drop(meter);
    warn_of(&imported.notices, global);
    print(imported.files.iter(), global)
        .context("everything is stored, but its IDs cannot be printed")?;
    if (args.recursive || args.update) && global.shows_progress() {
        global.note(&summary(&imported));
    }
    Ok(())
}

fn summary(imported: &Imported) -> String {
    let bytes = imported.files.iter().map(|object| object.size()).sum();
    let stored = format!("stored {} ({})", count(imported.files.len(), "file"), size(bytes));
    match imported.unchanged {
        0 => stored,
        files => format!("{stored}, and left {} unchanged", count(files, "file")),
    }
}

fn record(import: Import, wording: &Wording, args: &PutArgs, global: &Global) -> Result<()> {
    let is_described = args.name.is_some() || !args.tags.is_empty();
    let announce = |id| {
        if !global.json {
            // The ID comes first so that others can follow the take. Nobody need be listening.
            let _ = say!("{id}");
        }
    };
    let recorded = import.record(wording.volume, announce, &Meter::new(global));
    let recorded = recorded.map_err(|error| wording.explain(error))?;
    warn_of(&recorded.notices, global);
    let id = recorded.object.id().unwrap_or_default();
    let is_nameless = is_described && recorded.notices.contains(&Notice::NotCatalogued);
    let closed = format!("so the take was closed after {}", size(recorded.object.size()));
    if global.json {
        print(std::iter::once(recorded.object), global)?;
    }
    match recorded.ending {
        Ending::SourceFailed(error) => Err(error).context(format!("the input failed, {closed}")),
        Ending::CardFull => {
            let message = format!("{} is full, {closed}", wording.image.display());
            Err(Failure::new(status::NO_SPACE, message).hint(wording.remedy()).into())
        }
        _ if is_nameless => {
            let message =
                format!("the take is whole, as {id}, but has neither its name nor its tags");
            let card = quoted_path(wording.image);
            let hint = format!("free a block, and then name it with `afsctl mv {card} {id} NAME`");
            Err(Failure::new(status::NO_SPACE, message).hint(hint).into())
        }
        _ => Ok(()),
    }
}

fn print(objects: impl Iterator<Item = Object>, global: &Global) -> io::Result<()> {
    if global.json {
        return json::print_array(objects.map(|object| ListingRow::new(object, None)));
    }
    let mut out = BufWriter::new(io::stdout().lock());
    for object in objects {
        match object.id() {
            Some(id) => writeln!(out, "{id}")?,
            None => {
                writeln!(out, "{}", harmless(&lookup::as_typed(object.name().unwrap_or_default())))?
            }
        }
    }
    out.flush()
}
