//! What a command line asks to be stored, checked before anything is written.

use std::io::Read;
use std::path::Path;
use std::sync::LazyLock;

use anyhow::Result;

use super::input::Input;
use super::sources::{Finder, Kind, Source, is_standard_input};
use super::{Args, space};
use crate::audio::strip_header;
use crate::cli::kit::failure::{Failure, engine_error, status};
use crate::cli::kit::global::{Global, keeps_catalog};
use crate::cli::kit::text::count;
use crate::cli::kit::{lookup, progress, signals};
use crate::engine::blocks::chunker::fewest_blocks;
use crate::engine::catalog::entry::{MAX_PACKED_LEN, Notes};
use crate::engine::catalog::names;
use crate::engine::volume::ledger::Key;
use crate::engine::volume::write::batch::{Description, IfTaken, check_among_themselves};
use crate::{Error, Volume};

/// What to store, checked as far as it can be before anything is written.
pub struct Job<'a> {
    pub(super) args: &'a Args,
    pub(super) image: &'a Path,
    pub(super) sources: Vec<Source>,
    /// Whether the catalog is told. If not, the objects are bare AFS.
    pub(super) is_described: bool,
}

static DEFAULTS: LazyLock<Args> = LazyLock::new(Args::default);

impl<'a> Job<'a> {
    /// What a folder holds, for the root of a volume that is about to be formatted.
    pub fn of_folder(
        image: &'a Path,
        folder: &Path,
        is_described: bool,
        global: &Global,
    ) -> Result<Self> {
        if folder.is_file() {
            return Err(Failure::usage(format!(
                "`--from` takes a folder, and {} is a file",
                folder.display()
            ))
            .into());
        }
        let mut finder = Finder::new(image, is_described, global);
        finder.add(folder, "", Some(""), true)?;
        Ok(Self { args: &DEFAULTS, image, sources: finder.found, is_described })
    }

    pub(super) fn new(args: &'a Args, volume: &Volume, global: &Global) -> Result<Self> {
        let asks = args.name.is_some() || !args.tags.is_empty() || args.pack;
        if volume.card.is_plain() && (asks || args.append || args.replacing.replace) {
            return Err(Error::Plain.into());
        }
        let is_described = asks || keeps_catalog(volume);
        let (name, into) = match args.name.as_deref() {
            Some(folder) if folder.ends_with('/') => (None, lookup::as_name(folder)),
            Some(name) => (Some(lookup::as_name(name)), ""),
            None => (None, ""),
        };
        name.map(names::check).transpose()?;
        let mut finder = Finder::new(&args.image, is_described, global);
        args.files.iter().try_for_each(|path| finder.add(path, into, name, args.recursive))?;
        args.streams.iter().try_for_each(|(_, path)| {
            finder.add(path, into, Some(name.unwrap_or_default()), false)
        })?;
        let job = Self { args, image: &args.image, sources: finder.found, is_described };
        job.check_flags(name.is_some())?;
        if !is_described
            && !volume.card.is_plain()
            && (args.recursive || args.pcm.is_some() || args.replacing.replace)
        {
            global.note(
                "this card has no catalog, so names and formats are not kept; `--name` or `--tag` \
                 adds one",
            );
        }
        Ok(job)
    }

    fn check_flags(&self, has_name: bool) -> Result<(), Failure> {
        let (args, files) = (self.args, self.files().count());
        let mut streams: Vec<u8> = args.streams.iter().map(|(stream, _)| *stream).collect();
        streams.sort_unstable();
        let is_unnamed = |source: &Source| source.name.is_none();
        let mistake = if streams.windows(2).any(|pair| pair[0] == pair[1]) {
            "`--stream` names one stream twice"
        } else if self.sources.iter().filter(|it| is_standard_input(&it.path)).count() > 1 {
            "standard input can be read only once"
        } else if has_name && args.files.len() > 1 {
            "`--name` names one file; end it in a slash to name a folder for several"
        } else if files > 1 && streams.is_empty() && (args.id.is_some() || args.live) {
            "`--id` and `--live` are for one file"
        } else if (args.append || (args.pack || args.replacing.replace) && self.is_described)
            && self.files().any(is_unnamed)
        {
            "`--append`, `--replace` and `--pack` need a name: give one with `--name`"
        } else {
            return Ok(());
        };
        Err(Failure::usage(mistake))
    }

    fn files(&self) -> impl Iterator<Item = &Source> {
        self.sources.iter().filter(|source| source.kind != Kind::Folder)
    }

    pub(super) fn description(&self, source: &Source) -> Result<Description> {
        let mut notes = Notes::default();
        self.args.tags.iter().try_for_each(|(key, value)| notes.tags.add(key, value))?;
        let if_taken =
            if self.args.append { IfTaken::Keep } else { self.args.replacing.if_taken() };
        Ok(Description { name: source.name.clone(), if_taken, notes })
    }

    /// The bytes to store of an input, and their format if they are raw samples.
    pub(super) fn samples<'i>(
        &self,
        input: &'i mut Input,
        stream: u8,
        notes: &mut Notes,
    ) -> Result<Box<dyn Read + Send + 'i>> {
        let is_the_audio = self.args.streams.iter().all(|(other, _)| *other >= stream);
        let (format, bytes): (_, Box<dyn Read + Send>) =
            match self.args.strip_header && is_the_audio {
                true => strip_header(Box::new(input))
                    .map(|(format, samples)| (Some(format), samples))?,
                false => (self.args.pcm.filter(|_| is_the_audio), Box::new(input)),
            };
        if let Some(format) = format {
            notes.set_pcm(stream, Some(&format.to_string()));
        }
        Ok(bytes)
    }

    pub fn store(self, volume: &Volume, global: &Global) -> Result<Vec<Key>> {
        let (image, is_one_object) = (self.image, !self.args.streams.is_empty());
        let what = match &self.files().take(2).collect::<Vec<_>>()[..] {
            [only] if is_standard_input(&only.path) => "the input".into(),
            [only] => only.path.display().to_string(),
            _ => count(self.files().count(), "file"),
        };
        let named = self.sources.iter().take(if is_one_object { 1 } else { usize::MAX });
        check_among_themselves(
            named.filter_map(|it| Some((it.name.as_deref()?, it.kind == Kind::Folder))),
        )?;
        self.files().try_for_each(|source| {
            anyhow::Ok(volume.check_description(&self.description(source)?)?)
        })?;
        volume.card.check_allocatable()?;

        let sizes = || {
            self.files()
                .map(|source| if let Kind::File(len) = source.kind { Some(len) } else { None })
        };
        let blocks = |len: u64| {
            if self.args.pack && len <= MAX_PACKED_LEN as u64 {
                0
            } else {
                fewest_blocks(&volume.geometry(), volume.card.version, len)
            }
        };
        let needed: u64 = if is_one_object {
            blocks(sizes().flatten().sum())
        } else {
            sizes().map(|len| blocks(len.unwrap_or(0))).sum()
        };
        let total: Option<u64> = sizes().sum();
        // What an earlier crash left to be freed may make the difference.
        volume.card.reclaim()?;
        if needed > volume.available_blocks().into() && !self.args.strip_header {
            return Err(space::no_room(volume, image, &what, Some(needed)).into());
        }
        signals::watch();
        let stored = super::store::all(self, volume, global, progress::bytes(global, &what, total));
        stored.map_err(|error| match error.chain().find_map(engine_error) {
            Some(Error::NoSpace { .. }) => space::no_room(volume, image, &what, None).into(),
            Some(Error::Cancelled) => {
                Failure::new(status::CANCELLED, "cancelled: nothing was stored").into()
            }
            _ => error,
        })
    }
}
