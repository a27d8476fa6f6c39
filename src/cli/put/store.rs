//! Moves the bytes of a job's files onto the card, and commits them together.

use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::sync::Arc;

use anyhow::{Context, Result};
use indicatif::ProgressBar;

use super::describe::{note_contents, note_file};
use super::input::Input;
use super::job::Job;
use super::sources::{Kind, Source};
use crate::cli::kit::failure::{Failure, status};
use crate::cli::kit::global::Global;
use crate::cli::kit::{lookup, progress, signals};
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::seal::Seal;
use crate::engine::catalog::entry::MAX_PACKED_LEN;
use crate::engine::volume::ledger::Key;
use crate::engine::volume::write::batch::{Batch, Description};
use crate::{Error, ObjectState, Reader, Volume, Writer};

const COPY_LEN: usize = 256 << 10;
/// So little of each stream comes first that all 16 fit the smallest block.
const OPENING_LEN: usize = 32;

struct Store<'a> {
    job: &'a Job<'a>,
    volume: &'a Volume,
    global: &'a Global,
    bar: ProgressBar,
    batch: Batch,
    spare: Vec<u8>,
    unverified: Vec<Arc<Seal>>,
}

pub fn all(mut job: Job, volume: &Volume, global: &Global, bar: ProgressBar) -> Result<Vec<Key>> {
    let sources = std::mem::take(&mut job.sources);
    let batch = Batch::new(&volume.card);
    let mut store = Store {
        job: &job,
        volume,
        global,
        bar,
        batch,
        spare: vec![0; COPY_LEN],
        unverified: Vec::new(),
    };
    if job.args.streams.is_empty() {
        for source in sources {
            store
                .add(&source)
                .with_context(|| format!("cannot store {}", source.path.display()))?;
        }
    } else {
        store.add_streams(&sources)?;
    }
    store.verify()?;
    // Ctrl-C also ends the program that feeds a pipe, which looks like the end of the input.
    signals::check()?;
    let keys = store.batch.commit()?;
    if job.args.verify {
        forget_the_cache(volume)?;
        let mut packed =
            keys.iter().filter_map(|&key| volume.card.object(key)).filter(|it| it.id().is_none());
        packed.try_for_each(|file| read_back(file.reader(0)?, &ProgressBar::hidden()))?;
    }
    Ok(keys)
}

impl Store<'_> {
    fn add(&mut self, source: &Source) -> Result<()> {
        let mut description = self.job.description(source)?;
        if source.kind == Kind::Folder {
            description.notes = Default::default();
            note_file(&mut description.notes, &fs::metadata(&source.path)?, self.volume);
            self.batch.add_folder(description);
            return Ok(());
        }
        progress::retitle(
            &self.bar,
            source.name.as_deref().unwrap_or(&source.path.to_string_lossy()),
        );
        let mut input = Input::open(&source.path, None)?;
        let (metadata, old) = (input.metadata.clone(), self.content_to_extend(&mut description)?);
        note_file(&mut description.notes, &metadata, self.volume);
        let is_the_file =
            matches!(source.kind, Kind::File(_)) && old.is_none() && !self.job.args.strip_header;
        let mut bytes = self.job.samples(&mut input, 0, &mut description.notes)?;
        if let Some(old) = old {
            bytes = Box::new(old.chain(bytes));
        }
        let mut start = Vec::new();
        if self.job.args.pack
            && bytes.by_ref().take(MAX_PACKED_LEN as u64 + 1).read_to_end(&mut start)?
                <= MAX_PACKED_LEN
        {
            note_contents(
                &mut description.notes,
                source.name.as_deref(),
                &mut Cursor::new(&start),
                start.len() as u64,
            );
            self.bar.inc(start.len() as u64);
            return Ok(self.batch.add_packed(description, &start)?);
        }
        let mut writer = self.volume.writer(self.job.args.id, description)?;
        writer.write_stream(0, &start)?;
        let mut len = start.len() as u64;
        while let read @ 1.. = writer.read_from(0, &mut bytes, &mut self.spare)? as u64 {
            self.bar.inc(read);
            len += read;
        }
        drop(bytes);
        let now = input.file().metadata()?;
        let is_unchanged =
            (now.len(), now.modified().ok()) == (metadata.len(), metadata.modified().ok());
        if metadata.is_file() && !is_unchanged {
            self.global.warn(&format!("{} changed while it was read", source.path.display()));
        }
        self.stage(writer, (is_the_file && is_unchanged && len == now.len()).then(|| input.file()))
    }

    /// Takes a little of each stream in turn, so that all of them are in the first block.
    fn add_streams(&mut self, sources: &[Source]) -> Result<()> {
        let mut description = self.job.description(&sources[0])?;
        description.notes.modified = Some(self.volume.card.now());
        let mut inputs = sources
            .iter()
            .map(|source| Input::open(&source.path, None))
            .collect::<Result<Vec<_>>>()?;
        let mut open = Vec::new();
        for (input, (stream, path)) in inputs.iter_mut().zip(&self.job.args.streams) {
            open.push((
                *stream,
                self.job
                    .samples(input, *stream, &mut description.notes)
                    .with_context(|| format!("cannot store {}", path.display()))?,
                path,
            ));
        }
        let mut writer = self.volume.writer(self.job.args.id, description)?;
        let mut turn = OPENING_LEN;
        while !open.is_empty() {
            for (stream, mut bytes, path) in std::mem::take(&mut open) {
                let len = bytes
                    .read(&mut self.spare[..turn])
                    .with_context(|| format!("cannot read {}", path.display()))?;
                writer.write_stream(stream, &self.spare[..len])?;
                self.bar.inc(len as u64);
                open.extend((len > 0).then_some((stream, bytes, path)));
            }
            turn = COPY_LEN.min(self.volume.geometry().block_size as usize / 16);
        }
        self.stage(writer, None)
    }

    /// For `--append`: the bytes that have the name now. Their tags carry over.
    fn content_to_extend(&self, description: &mut Description) -> Result<Option<Reader>> {
        let old = description
            .name
            .as_ref()
            .filter(|_| self.job.args.append)
            .map(|name| self.volume.by_name(name));
        let Some(Ok(old)) = old else { return Ok(None) };
        if old.streams().any(|(stream, _)| stream > 0) {
            return Err(Failure::usage(format!(
                "{} has several streams, and only one could be added to",
                lookup::title(&old)
            ))
            .into());
        }
        if matches!(old.state(), ObjectState::Ambiguous | ObjectState::Damaged) {
            let failure = Failure::new(
                status::FAILED,
                format!(
                    "{} is damaged or ambiguous, and a new version would hide that",
                    lookup::title(&old)
                ),
            );
            return Err(failure.advise("`afsctl fsck` says what is wrong").into());
        }
        let added = std::mem::take(&mut description.notes.tags);
        if let Some(notes) = old.notes() {
            (description.notes.tags, description.notes.pcm) =
                (notes.tags.clone(), notes.pcm.clone());
        }
        added.iter().try_for_each(|(key, value)| description.notes.tags.add(key, value))?;
        Ok(Some(old.reader(0)?))
    }

    /// `file` holds the same bytes as stream 0, and spares reading the header back from the card.
    fn stage(&mut self, writer: Writer, file: Option<&File>) -> Result<()> {
        let (card, mut staged) = (&self.volume.card, writer.finish()?);
        let seal = staged.seal().cloned().ok_or(Error::Removed)?;
        let (entry, totals) = (staged.entry_mut(), seal.totals());
        match file {
            _ if !self.job.is_described => {}
            Some(mut file) => {
                note_contents(&mut entry.notes, entry.name.as_deref(), &mut file, totals[0])
            }
            None => {
                let mut stored =
                    card.read_chain(Arc::new(Chain::sealed(&seal, &card.geometry, None)), 0);
                note_contents(&mut entry.notes, entry.name.as_deref(), &mut stored, totals[0]);
            }
        }
        if totals.sum() >= 1 << 32 {
            self.global.warn(&format!(
                "object {} has 4 GiB or more: a recorder seeks wrongly past that, and version 1 \
                 firmware gets its size wrong",
                seal.id
            ));
        }
        self.unverified.extend(self.job.args.verify.then_some(seal));
        self.batch.add(staged);
        Ok(())
    }

    fn verify(&mut self) -> Result<()> {
        if self.unverified.is_empty() {
            return Ok(());
        }
        self.bar.finish_and_clear();
        let (card, total) =
            (&self.volume.card, self.unverified.iter().map(|seal| seal.totals().sum()).sum());
        self.bar = progress::bytes(self.global, "verifying", Some(total));
        forget_the_cache(self.volume)?;
        for seal in &self.unverified {
            let chain = Arc::new(Chain::sealed(seal, &card.geometry, None));
            seal.totals().streams().try_for_each(|(stream, _)| {
                read_back(card.read_chain(chain.clone(), stream), &self.bar)
            })?;
        }
        Ok(())
    }
}

fn forget_the_cache(volume: &Volume) -> Result<()> {
    volume.card.disk.flush()?;
    volume.card.disk.host().into_iter().for_each(|host| host.drop_cache());
    Ok(())
}

fn read_back(mut reader: Reader, bar: &ProgressBar) -> Result<()> {
    let mut buffer = vec![0; COPY_LEN.min(reader.size() as usize)];
    let wrong = |error: io::Error| {
        Failure::new(
            status::FAILED,
            format!("the card did not give back what was written: {error}"),
        )
        .advise("it may be failing or counterfeit: do not trust it with a recording")
    };
    while let len @ 1.. = reader.read(&mut buffer).map_err(wrong)? {
        bar.inc(len as u64);
        signals::check()?;
    }
    Ok(())
}
