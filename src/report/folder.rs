//! The report of an offload folder, from its notes, its history and the copies themselves.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use super::line::{ReportLine, ReportOptions, ReportedCopy, SoundReport, WAVEFORM_COLUMNS};
use crate::audio::Recording;
use crate::audio::wavpack::{Decoder, Pair, WavPackStream};
use crate::extract::naming::says_wav;
use crate::host::OutputFolder;
use crate::host::names::{split_extension, split_folder};
use crate::offload::digest::FileDigest;
use crate::offload::mhl::{History, ManifestRecord};
use crate::offload::notes::{self, NOTES_FOLDER, RESCUE_FOLDER, SavedFile, SavedTake};
use crate::{AudioError, Codec, Error, PcmFormat, Progress, Result, Selection, Slate, Waveform};

impl SoundReport {
    /// Reads every take that a folder's history lists. Those that were saved with no notes, as by
    /// afsctl 0.1 or another tool, come first. `progress` counts the bytes of their files.
    pub fn of_folder(
        folder: &Path,
        options: &ReportOptions,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let root = OutputFolder::open(folder)?;
        let history = History::read(&root)?;
        if !history.exists() {
            return Err(Error::NotFound(format!("history of {}", folder.display())));
        }
        let mut warnings = history.warnings.clone();
        let saved = saved_takes(&root, &history, &mut warnings)?;
        let noted: HashSet<&str> =
            saved.iter().flat_map(|it| &it.files).map(|it| &*it.path).collect();
        let unnoted = unnoted_takes(history.files().filter(|it| !noted.contains(&*it.path)));

        let takes = unnoted.iter().chain(saved.iter().filter(|it| it.standing == "current"));
        let total = takes.clone().map(bytes_of).fold(0, u64::saturating_add);
        progress.begin("reading the copies", Some(total));
        let mut lines = Vec::new();
        for take in takes {
            lines.push(line_of(take, &root, &history, options));
            progress.report(bytes_of(take))?;
        }
        let real = folder.canonicalize().unwrap_or(folder.into());
        let title = real.file_name().unwrap_or_default().to_string_lossy().into();
        Ok(Self { title, lines, warnings, folder: folder.into() })
    }

    /// Adds to a card's report the copies in a folder: those that `offload` noted there, or else WAV
    /// files of a take's name, format and length.
    pub fn find_copies_in(&mut self, folder: &Path) {
        let Ok(root) = OutputFolder::open(folder) else { return };
        // Any other folder may be a home folder, and too large to search for histories.
        let history = match root.enter(NOTES_FOLDER) {
            Ok(_) => History::read(&root).unwrap_or_default(),
            Err(_) => History::default(),
        };
        let saved = saved_takes(&root, &history, &mut Vec::new()).unwrap_or_default();
        let by_id: HashMap<_, _> = saved.iter().map(|it| ((it.id, &it.card), it)).collect();
        for line in &mut self.lines {
            let has_same_length =
                |format: PcmFormat, frames| line.seconds == Some(format.seconds(frames));
            let saved = by_id.get(&(line.id, &line.card)).filter(|take| {
                let audio =
                    take.audio.as_ref().and_then(|it| Some((it.format.parse().ok()?, it.frames)));
                audio.is_some_and(|(format, frames)| has_same_length(format, frames))
            });
            let stem = line.name.clone().or(line.id.map(|id| id.to_string())).unwrap_or_default();
            let paths = [format!("{}.wav", split_extension(&stem).0), stem];
            let is_its_wav = |path: &String| {
                let probed =
                    open(&root, path).and_then(|(mut it, len)| Recording::probe(&mut it, len));
                probed.is_ok_and(|it| has_same_length(it.format, it.frames))
            };
            line.copies = match saved {
                Some(take) => take.files.iter().map(|it| copy_at(&it.path, &history)).collect(),
                None => Vec::from_iter(
                    paths.into_iter().find(is_its_wav).map(|it| copy_at(&it, &history)),
                ),
            };
        }
        self.folder = folder.into();
    }
}

/// One for each take, though it was copied both as stored and as a WAV, with its files' paths of today.
fn saved_takes(
    root: &OutputFolder,
    history: &History,
    warnings: &mut Vec<String>,
) -> Result<Vec<SavedTake>> {
    // A folder can hold the folders of several offloads, each with notes of its own.
    let marker = format!("/{NOTES_FOLDER}/");
    let mut places = vec![""];
    places.extend(history.files().filter_map(|it| Some(it.path.rsplit_once(&marker)?.0)));
    places.sort_unstable();
    places.dedup();

    let mut takes: Vec<SavedTake> = Vec::new();
    let mut numbers = HashMap::new();
    for place in places {
        let folder =
            root.enter(place).map_err(|it| Error::host("open", &root.path().join(place), it));
        let notes = notes::read(&folder?)?;
        warnings.extend(notes.warnings);
        for mut take in notes.takes {
            take.files.iter_mut().for_each(|file| file.path = path_today(place, file, history));
            // A packed file has no ID, so its name stands in.
            let identity = (take.id.ok_or(take.name.clone()), take.fingerprint.clone());
            let number = *numbers.entry(identity).or_insert(takes.len());
            match takes.get_mut(number) {
                Some(earlier) => {
                    earlier.files.retain(|old| take.files.iter().all(|new| new.path != old.path));
                    take.files.append(&mut earlier.files);
                    *earlier = take;
                }
                None => takes.push(take),
            }
        }
    }
    Ok(takes)
}

/// Follows a move that the history has recorded.
fn path_today(place: &str, file: &SavedFile, history: &History) -> String {
    let path = if place.is_empty() { file.path.clone() } else { format!("{place}/{}", file.path) };
    if history.record_of(&path).is_some_and(|record| !record.is_moved()) {
        return path;
    }
    let hash = u128::from_str_radix(&file.xxh128, 16).unwrap_or_default();
    let same = history.records_with(FileDigest { size: file.bytes, hash });
    same.rev().find(|record| !record.is_moved()).map_or(path, |record| record.path.to_string())
}

/// Takes for files that only the history knows. A correction or a further stream goes with the
/// latest file of its stem, and a stem such as `4660` or `4660-4159b98c` gives the ID.
fn unnoted_takes<'a>(records: impl Iterator<Item = &'a ManifestRecord>) -> Vec<SavedTake> {
    let is_ours = |path: &str| {
        path.starts_with(&format!("{RESCUE_FOLDER}/"))
            || path.split('/').any(|it| it == NOTES_FOLDER)
    };
    let mut records: Vec<&ManifestRecord> =
        records.filter(|record| !is_ours(&record.path)).collect();
    let parts = |record: &'a ManifestRecord| match record.path.rsplit_once(".stream") {
        Some((stem, rest)) if rest.starts_with(|it: char| it.is_ascii_digit()) => (stem, true),
        _ => (split_extension(&record.path).0, record.path.ends_with(".wvc")),
    };
    records.sort_by_key(|record| parts(record).1);
    let mut takes: Vec<SavedTake> = Vec::new();
    let mut numbers: HashMap<&str, usize> = HashMap::new();
    for record in records {
        let (stem, is_companion) = parts(record);
        let bytes = record.size.unwrap_or(0);
        let file = SavedFile { path: record.path.to_string(), bytes, ..SavedFile::default() };
        if is_companion && let Some(&number) = numbers.get(stem) {
            takes[number].files.push(file);
            continue;
        }
        let own = split_folder(stem).1;
        let digits = own.split_once('-').filter(|it| it.1.len() == 8).map_or(own, |it| it.0);
        let id = digits.parse().ok().filter(|_| !digits.starts_with(['0', '+']));
        let name = if id.is_some() { None } else { Some(file.path.clone()) };
        // Only WavPack has a correction, so it keeps its stem against a WAV.
        if record.path.ends_with(".wv") || !numbers.contains_key(stem) {
            numbers.insert(stem, takes.len());
        }
        takes.push(SavedTake { id, name, files: vec![file], ..SavedTake::default() });
    }
    takes
}

fn bytes_of(take: &SavedTake) -> u64 {
    take.files.iter().map(|file| file.bytes).fold(0, u64::saturating_add)
}

fn copy_at(path: &str, history: &History) -> ReportedCopy {
    let hash = history.record_of(path).and_then(|record| record.hashes().next());
    ReportedCopy { path: path.into(), hash: hash.map(|(kind, text)| format!("{kind}:{text}")) }
}

fn line_of(
    take: &SavedTake,
    root: &OutputFolder,
    history: &History,
    options: &ReportOptions,
) -> ReportLine {
    let mut line = ReportLine {
        id: take.id,
        name: take.name.clone(),
        card: take.card.clone(),
        state: Some(take.state.clone()).filter(|state| !state.is_empty()),
        bytes: bytes_of(take),
        tags: take.tags.clone(),
        is_suspect: take.is_suspect,
        copies: take.files.iter().map(|file| copy_at(&file.path, history)).collect(),
        ..ReportLine::default()
    };
    take.doubts.iter().for_each(|doubt| line.add_problem(doubt.clone()));
    for SavedFile { path, bytes, .. } in &take.files {
        match open(root, path) {
            Ok((_, len)) if len == *bytes || *bytes == 0 => {}
            Ok(_) => line.add_fault(format!("{path} has changed since it was copied")),
            Err(_) => line.add_fault(format!("{path} is missing, or cannot be opened")),
        }
    }
    for file in &take.files {
        let extension = split_extension(&file.path).1.to_ascii_lowercase();
        let may_be_raw = file.stream == 0 && [".pcm", ".raw", ".bin"].contains(&extension.as_str());
        let noted = take.pcm.get(&file.stream).and_then(|format| format.parse().ok());
        let pcm = noted.or(options.pcm.filter(|_| may_be_raw));
        let read = match extension.as_str() {
            ".wv" => read_wavpack(&mut line, root, &file.path, options),
            _ => read_samples(&mut line, root, &file.path, pcm, options),
        };
        match read {
            Ok(()) => break,
            Err(error) if line.format.is_some() => {
                line.add_fault(format!("its sound was not read: {error}"));
            }
            // A folder holds all kinds of files, and one that is missing has been named.
            Err(_) => {}
        }
    }
    line
}

fn open(root: &OutputFolder, path: &str) -> std::result::Result<(File, u64), AudioError> {
    let file = root.open_inside(path)?;
    let len = file.metadata()?.len();
    Ok((file, len))
}

fn read_samples(
    line: &mut ReportLine,
    root: &OutputFolder,
    path: &str,
    pcm: Option<PcmFormat>,
    options: &ReportOptions,
) -> std::result::Result<(), AudioError> {
    let (mut file, len) = open(root, path)?;
    let (recording, codec) = match (Recording::probe(&mut file, len), pcm) {
        (Err(_), Some(format)) if !says_wav(split_extension(path).1) => {
            (Recording::raw(format, 0, len), Codec::Pcm)
        }
        (probed, _) => (probed?, Codec::Wav),
    };
    if let Some(waveform) = measure(line, &recording, &mut file, codec, options)? {
        line.set_waveform(&waveform);
    }
    Ok(())
}

fn read_wavpack(
    line: &mut ReportLine,
    root: &OutputFolder,
    path: &str,
    options: &ReportOptions,
) -> std::result::Result<(), AudioError> {
    let stream = |path: &str| open(root, path).map(|(file, len)| WavPackStream::new(file, 0..len));
    let mut decoder = Decoder::new(Pair::open(stream(path)?, stream(&format!("{path}c")).ok())?)?;
    let recording = decoder.recording().clone();
    let Some(mut waveform) = measure(line, &recording, &mut decoder, Codec::WavPack, options)?
    else {
        return Ok(());
    };
    let has_been_told = line.is_suspect;
    for damage in decoder.damage().list() {
        if !has_been_told {
            line.add_fault(damage.describe(&recording.format));
        }
        waveform.mark_damage(damage.frames);
    }
    line.set_waveform(&waveform);
    Ok(())
}

fn measure(
    line: &mut ReportLine,
    recording: &Recording,
    source: &mut (impl Read + Seek),
    codec: Codec,
    options: &ReportOptions,
) -> std::result::Result<Option<Waveform>, AudioError> {
    line.set_sound(recording.format, recording.frames, codec);
    for (key, value) in Slate::as_noted(recording.metadata(source)?).tags() {
        line.tags.entry(key.into()).or_insert_with(|| vec![value.into()]);
    }
    if options.quick || !Waveform::can_draw(&recording.format, recording.frames) {
        return Ok(None);
    }
    Waveform::measure(recording, source, &Selection::default(), WAVEFORM_COLUMNS).map(Some)
}
