//! What a card knows of its takes besides their bytes, saved in each folder as plain JSON.
//!
//! A file of notes never changes, so the history can list it. A run that has news adds another, and
//! the latest record of a take holds.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, ErrorKind, Read};

use serde::{Deserialize, Serialize};

use super::digest::{Digester, hash_of};
use super::mhl::History;
use super::paths::stem_of;
use crate::host::OutputFolder;
use crate::{Error, Result};

pub const NOTES_FOLDER: &str = ".afsctl";
/// Holds what is not a take's best reading, and still must not be lost with the card.
pub const RESCUE_FOLDER: &str = "rescue";
/// Of the offload folder. Version 1 had only the copies and the history.
const VERSION: u32 = 2;
/// Keeps a file, which is held in memory whole, at about half a MiB.
pub const MOST_TAKES_IN_A_FILE: usize = 1000;
/// In bytes: a thousand takes with all the tags that a catalog allows come to less.
const LARGEST_FILE: u64 = 256 << 20;

#[derive(Serialize, Deserialize)]
struct NotesFile<Takes> {
    afsctl_offload_folder: u32,
    /// In the order of the card's listing.
    takes: Takes,
}

/// One take or other object. Its text is from a card, and is not to be trusted.
#[derive(Clone, Debug, Default, PartialEq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct SavedTake {
    pub id: Option<u16>,
    pub name: Option<String>,
    /// The card's label.
    pub card: Option<String>,
    /// As `ls --json` has it.
    pub state: String,
    /// `current`, `version` or `trash`.
    pub standing: String,
    /// The catalog's. What the recorder noted is in the copy.
    pub tags: BTreeMap<String, Vec<String>>,
    /// The formats of raw streams.
    pub pcm: BTreeMap<u8, String>,
    pub audio: Option<SavedAudio>,
    /// A sentence for each doubt and each damage, with its time where that is known.
    pub doubts: Vec<String>,
    /// Whether any of those is a fault, and no mere remark such as a flat battery.
    pub is_suspect: bool,
    pub files: Vec<SavedFile>,
    /// The same for a take's WAV and its stored bytes, which may therefore share a stem.
    pub fingerprint: String,
}

#[derive(Clone, Debug, Default, PartialEq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct SavedAudio {
    /// Such as `s24le:48000:2`.
    pub format: String,
    pub frames: u64,
    pub codec: String,
}

#[derive(Clone, Debug, Default, PartialEq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct SavedFile {
    /// From the folder, with `/` between its parts.
    pub path: String,
    pub stream: u8,
    pub bytes: u64,
    pub xxh128: String,
}

impl SavedTake {
    /// The same for every record of one take. A packed file has no ID, so its name stands in.
    fn key(&self) -> u64 {
        let name = if self.id.is_some() { None } else { self.name.as_ref() };
        hash_of((self.id, name, self.files.first().map(|file| &file.xxh128)))
    }

    /// Of what a person gave it, which nothing could work out again.
    fn given(&self) -> u64 {
        hash_of((&self.name, &self.tags, &self.pcm))
    }

    /// Whether its copy alone tells all that a person gave it.
    fn needs_no_notes(&self) -> bool {
        let is_named_so =
            |name: &String| self.files.iter().any(|it| stem_of(&it.path) == stem_of(name));
        // `put` works this one out from the name and the content.
        self.tags.keys().all(|key| key == "mime")
            && self.pcm.is_empty()
            && self.name.as_ref().is_none_or(is_named_so)
    }
}

/// All that a folder's notes say.
#[derive(Debug, Default)]
pub struct FolderNotes {
    /// The latest record of each take, in the order of their cards.
    pub takes: Vec<SavedTake>,
    /// A sentence for each file of notes that was passed over.
    pub warnings: Vec<String>,
}

/// Empty for a folder that has none, such as one of version 1.
pub fn read(root: &OutputFolder) -> Result<FolderNotes> {
    let mut latest: HashMap<u64, SavedTake> = HashMap::new();
    let mut order: Vec<u64> = Vec::new();
    let (_, warnings) = for_each_file(root, &History::default(), |takes| {
        // A new take goes before the next one of its card that is known, or else last.
        let mut before: HashMap<u64, Vec<u64>> = HashMap::new();
        let mut new = Vec::new();
        for take in takes {
            let key = take.key();
            match latest.insert(key, take) {
                None => new.push(key),
                Some(_) => before.entry(key).or_default().append(&mut new),
            }
        }
        for key in std::mem::take(&mut order) {
            order.extend(before.remove(&key).into_iter().flatten().chain([key]));
        }
        order.extend(before.into_values().flatten().chain(new));
    })?;
    Ok(FolderNotes { takes: order.iter().filter_map(|key| latest.remove(key)).collect(), warnings })
}

/// What a folder's notes say, as hashes: enough to tell what is news.
#[derive(Default)]
pub struct NotesIndex {
    /// By key, the hashes of the whole latest record and of what a person gave.
    latest: HashMap<u64, (u64, u64)>,
    /// The hash of each take's fingerprint, by the hash of its stem.
    owners: HashMap<u64, u64>,
    last_number: u32,
    pub warnings: Vec<String>,
}

impl NotesIndex {
    pub fn read(root: &OutputFolder, history: &History) -> Result<Self> {
        let mut index = Self::default();
        (index.last_number, index.warnings) = for_each_file(root, history, |takes| {
            for take in takes {
                index.latest.insert(take.key(), (hash_of(&take), take.given()));
                if let (Some(file), Some(_)) = (take.files.first(), &take.audio) {
                    index.owners.insert(hash_of(stem_of(&file.path)), hash_of(&take.fingerprint));
                }
            }
        })?;
        Ok(index)
    }

    pub fn has(&self, take: &SavedTake) -> bool {
        self.latest.get(&take.key()).is_some_and(|(whole, _)| *whole == hash_of(take))
    }

    /// Whether wiping the card would lose no name, tag or format of the take.
    pub fn has_what_was_given(&self, take: &SavedTake) -> bool {
        take.needs_no_notes()
            || self.latest.get(&take.key()).is_some_and(|(_, given)| *given == take.given())
    }

    /// Whether the files with this stem are another form of the take with this fingerprint.
    pub fn is_stem_of(&self, stem: &str, fingerprint: &str) -> bool {
        self.owners.get(&hash_of(stem)) == Some(&hash_of(fingerprint))
    }

    /// The path of the next file of notes, without its extension.
    pub fn next_stem(&mut self) -> String {
        self.last_number = self.last_number.saturating_add(1);
        format!("{NOTES_FOLDER}/takes-{:06}", self.last_number)
    }
}

pub fn encode(takes: &[SavedTake]) -> io::Result<Vec<u8>> {
    let mut text = serde_json::to_vec_pretty(&NotesFile { afsctl_offload_folder: VERSION, takes })?;
    text.push(b'\n');
    Ok(text)
}

/// Hands over the takes of each file, oldest first. Returns the highest number that a file has or
/// had, and a warning for each that is passed over.
fn for_each_file(
    root: &OutputFolder,
    history: &History,
    mut visit: impl FnMut(Vec<SavedTake>),
) -> Result<(u32, Vec<String>)> {
    let names = match root.enter(NOTES_FOLDER).and_then(|folder| folder.directory().list()) {
        Ok(names) => names,
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        Err(error) => return Err(Error::host("read", &root.path().join(NOTES_FOLDER), error)),
    };
    let paths = names.iter().map(|name| format!("{NOTES_FOLDER}/{}", name.to_string_lossy()));
    let mut files: Vec<_> = paths.filter_map(|path| Some((number_of(&path)?, path))).collect();
    files.sort();
    let mut warnings = Vec::new();
    for (_, path) in &files {
        match read_file(root, path, history) {
            Ok(takes) => visit(takes),
            Err(error) => warnings.push(format!(
                "the names and tags in {} were passed over: {error}",
                root.path().join(path).display()
            )),
        }
    }
    let recorded = history.records.iter().filter_map(|record| number_of(&record.path));
    Ok((recorded.chain(files.last().map(|it| it.0)).max().unwrap_or(0), warnings))
}

fn read_file(root: &OutputFolder, path: &str, history: &History) -> io::Result<Vec<SavedTake>> {
    let mut text = Vec::new();
    root.open_inside(path)?.take(LARGEST_FILE).read_to_end(&mut text)?;
    let recorded = history.record_of(path).and_then(|record| record.digest());
    if recorded.is_some_and(|recorded| recorded != Digester::of(&text)) {
        return Err(io::Error::other("it has changed since it was written"));
    }
    let head: NotesFile<serde::de::IgnoredAny> = serde_json::from_slice(&text)?;
    if head.afsctl_offload_folder > VERSION {
        return Err(io::Error::other("a newer afsctl wrote it"));
    }
    Ok(serde_json::from_slice::<NotesFile<_>>(&text)?.takes)
}

/// 7 for `.afsctl/takes-000007.json`.
fn number_of(path: &str) -> Option<u32> {
    path.strip_prefix(NOTES_FOLDER)?.strip_prefix("/takes-")?.strip_suffix(".json")?.parse().ok()
}

pub fn fingerprint_text(fingerprint: u64) -> String {
    format!("{fingerprint:016x}")
}
