//! Moves the bytes of an import's files onto the card, and commits them together.

use std::fs;
use std::io::{Cursor, Read, Seek};

use super::describe::{FileContents, note_file};
use super::input::{Bytes, Input};
use super::options::{Conversion, ImportOptions};
use super::outcome::{ImportError, ImportResult, Imported, Notice};
use super::sources::{Cataloguing, ImportSource, SourceKind};
use super::{append, encode, update};
use crate::{AudioError, Batch, Compression, Description, Packing, Progress, Staged, Volume};

const COPY_LEN: usize = 256 << 10;
/// Bytes of each stream that are written first: so few that all 16 streams fit the smallest block.
const OPENING_LEN: usize = 32;

pub struct Store<'a> {
    volume: &'a Volume,
    options: &'a ImportOptions,
    cataloguing: Cataloguing,
    progress: &'a dyn Progress,
    batch: Batch,
    spare: Vec<u8>,
    notices: Vec<Notice>,
}

impl<'a> Store<'a> {
    pub fn new(
        volume: &'a Volume,
        options: &'a ImportOptions,
        cataloguing: Cataloguing,
        progress: &'a dyn Progress,
    ) -> Self {
        let batch = volume.batch();
        let spare = vec![0; COPY_LEN];
        Self { volume, options, cataloguing, progress, batch, spare, notices: Vec::new() }
    }

    pub fn run(mut self, sources: Vec<ImportSource>) -> ImportResult<Imported> {
        if sources.first().is_some_and(|source| source.stream.is_some()) {
            self.add_streams(&sources)?;
        } else {
            for source in sources {
                self.add(&source).map_err(|error| error.in_file(&source.path))?;
            }
        }
        // Ctrl-C also ends the program that feeds a pipe, which looks like the end of the input.
        self.progress.report(0)?;
        let files = if self.options.verify {
            self.batch.commit_verified(self.progress)?
        } else {
            self.batch.commit()?
        };
        Ok(Imported { files, unchanged: 0, notices: self.notices })
    }

    fn add(&mut self, source: &ImportSource) -> ImportResult<()> {
        let mut description = source.description(self.options)?;
        if source.kind == SourceKind::Folder {
            let metadata = fs::metadata(&source.path).map_err(ImportError::of_reading)?;
            note_file(&mut description.notes, Some(&metadata), self.volume);
            return Ok(self.batch.add_folder(description)?);
        }
        let path = source.path.to_string_lossy();
        self.progress.begin(source.name.as_deref().unwrap_or(&path), source.size());
        let mut input = Input::open(&source.path, self.progress)?;
        note_file(&mut description.notes, input.metadata.as_ref(), self.volume);
        if self.options.update
            && let Some(old) = source.name.as_ref().and_then(|it| self.volume.by_name(it).ok())
        {
            update::inherit_tags(&old, &mut description)?;
        }
        match self.options.conversion {
            Conversion::Encode(how) => match self.add_encoded(&mut input, description.clone(), how)
            {
                Err(ImportError::Audio(why))
                    if source.is_in_folder && !matches!(why, AudioError::Io(_)) =>
                {
                    self.notices
                        .push(Notice::NotEncoded(source.path.to_path_buf(), why.to_string()));
                    input.file.rewind().map_err(ImportError::of_reading)?;
                    self.add_file(source, &mut input, description)?;
                }
                encoded => encoded?,
            },
            _ => self.add_file(source, &mut input, description)?,
        }
        if input.has_changed() {
            self.notices.push(Notice::Changed(source.path.to_path_buf()));
        }
        Ok(())
    }

    fn add_file(
        &mut self,
        source: &ImportSource,
        input: &mut Input,
        mut description: Description,
    ) -> ImportResult<()> {
        let (format, mut bytes) = input.samples(self.options)?;
        let mut is_the_file =
            source.kind != SourceKind::Pipe && self.options.conversion == Conversion::None;
        if self.options.append
            && let Some(name) = &source.name
            && let Ok(old) = self.volume.by_name(name)
        {
            let old = append::start_from(&old, format, &mut description, self.progress)?;
            bytes = Box::new(old.chain(bytes));
            is_the_file = false;
        }
        if let Some(format) = format {
            description = description.pcm(0, format);
        }
        let Some(staged) = self.pack_or_write(bytes, description)? else { return Ok(()) };
        let len = staged.size();
        if is_the_file && source.size() == Some(len) && !input.has_changed() {
            // This spares reading the header back from the card.
            self.stage(staged, &mut &input.file, len)
        } else {
            self.stage_as_stored(staged)
        }
    }

    /// Adds a small file to the batch, if it is to be packed. Writes any other as an object.
    fn pack_or_write(
        &mut self,
        mut bytes: Bytes,
        mut description: Description,
    ) -> ImportResult<Option<Staged>> {
        let mut start = Vec::new();
        if self.options.packing != Packing::Never {
            let mut enough_to_tell = bytes.by_ref().take(Packing::MAX_LEN + 1);
            enough_to_tell.read_to_end(&mut start).map_err(ImportError::of_reading)?;
            self.progress.report(start.len() as u64)?;
        }
        if self.options.packing.takes(start.len() as u64) {
            contents_of(&description, &mut Cursor::new(&start), start.len() as u64)
                .add_to(&mut description.notes);
            self.batch.add_packed(description, &start)?;
            return Ok(None);
        }
        let mut writer = self.volume.create_with(description)?;
        writer.write_stream(0, &start)?;
        while let len @ 1.. = writer.read_from(0, &mut bytes, &mut self.spare)? {
            self.progress.report(len as u64)?;
        }
        Ok(Some(writer.finish()?))
    }

    fn add_encoded(
        &mut self,
        input: &mut Input,
        mut description: Description,
        compression: Compression,
    ) -> ImportResult<()> {
        let mut file = encode::seekable(input)?;
        if self.cataloguing == Cataloguing::Described {
            let len = file.metadata().map_err(ImportError::of_reading)?.len();
            contents_of(&description, &mut file, len).encoded().add_to(&mut description.notes);
            file.rewind().map_err(ImportError::of_reading)?;
        }
        let mut writer = self.volume.create_with(description)?;
        encode::write(&file, self.options.pcm, compression, &mut writer, self.progress)?;
        self.add_object(writer.finish()?)
    }

    /// Takes a little of each stream in turn, so that all of them are in the first block.
    fn add_streams(&mut self, sources: &[ImportSource]) -> ImportResult<()> {
        let mut description = sources[0].description(self.options)?;
        description.notes.modified = Some(self.volume.card.now());
        self.progress.begin("the streams", sources.iter().map(ImportSource::size).sum());
        let mut inputs = Vec::new();
        for source in sources {
            inputs.push(Input::open(&source.path, self.progress)?);
        }
        let audio = sources.iter().filter_map(|source| source.stream).min();
        let mut open: Vec<(&ImportSource, Bytes)> = Vec::new();
        for (source, input) in sources.iter().zip(&mut inputs) {
            if source.stream != audio {
                open.push((source, Box::new(input)));
                continue;
            }
            let samples = input.samples(self.options);
            let (format, bytes) = samples.map_err(|error| error.in_file(&source.path))?;
            if let Some((stream, format)) = audio.zip(format) {
                description = description.pcm(stream, format);
            }
            open.push((source, bytes));
        }
        let mut writer = self.volume.create_with(description)?;
        let mut turn = OPENING_LEN;
        while !open.is_empty() {
            for (source, mut bytes) in std::mem::take(&mut open) {
                let read = bytes.read(&mut self.spare[..turn]).map_err(ImportError::of_reading);
                let len = read.map_err(|error| error.in_file(&source.path))?;
                writer.write_stream(source.stream.unwrap_or(0), &self.spare[..len])?;
                self.progress.report(len as u64)?;
                if len > 0 {
                    open.push((source, bytes));
                }
            }
            turn = COPY_LEN.min(self.volume.geometry().block_size as usize / 16);
        }
        self.stage_as_stored(writer.finish()?)
    }

    fn stage_as_stored(&mut self, staged: Staged) -> ImportResult<()> {
        let mut stored = staged.reader(0)?;
        let len = stored.size();
        self.stage(staged, &mut stored, len)
    }

    /// `content` holds the `len` bytes of stream 0.
    fn stage(
        &mut self,
        mut staged: Staged,
        content: &mut (impl Read + Seek),
        len: u64,
    ) -> ImportResult<()> {
        if self.cataloguing == Cataloguing::Described {
            let description = staged.description_mut();
            contents_of(description, content, len).add_to(&mut description.notes);
        }
        self.add_object(staged)
    }

    fn add_object(&mut self, staged: Staged) -> ImportResult<()> {
        self.notices.extend(Notice::of_size(staged.id(), staged.size()));
        Ok(self.batch.add(staged)?)
    }
}

fn contents_of(
    description: &Description,
    content: &mut (impl Read + Seek),
    len: u64,
) -> FileContents {
    FileContents::of(&description.notes, description.name.as_deref(), content, len)
}
