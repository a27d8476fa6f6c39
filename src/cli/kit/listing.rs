//! An object as a row of a table, and as JSON.

use std::collections::{BTreeMap, HashMap};
use std::io;

use comfy_table::Cell;
use serde::{Serialize, Serializer};

use super::table::{self, alarming, cell, notable, number};
use super::text::{date, size};
use crate::audio::PcmFormat;
use crate::engine::catalog::entry::Standing;
use crate::{Object, ObjectState, Volume, take};

pub struct Row {
    pub object: Object,
    pub audio: Option<(PcmFormat, u64)>,
    /// Its place among the files of its name, counted from 1.
    pub version: Option<usize>,
}

#[derive(Serialize)]
struct Fields<'a> {
    id: Option<u16>,
    name: Option<&'a str>,
    state: ObjectState,
    blocks: usize,
    bytes: u64,
    streams: Vec<Stream<'a>>,
    tags: BTreeMap<&'a str, Vec<&'a str>>,
    created: Option<String>,
    modified: Option<String>,
    audio: Option<Audio>,
    standing: &'static str,
    version: Option<usize>,
    packed: bool,
    checksums: bool,
}

#[derive(Serialize)]
struct Stream<'a> {
    stream: u8,
    bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pcm: Option<&'a str>,
}

#[derive(Serialize)]
struct Audio {
    encoding: String,
    sample_rate: u32,
    channels: u16,
    frames: u64,
    seconds: f64,
}

/// Makes rows, with the version numbers worked out once for all of them.
pub struct Rows {
    later_versions: HashMap<u64, usize>,
    pcm: Option<PcmFormat>,
}

impl Rows {
    pub fn new(volume: &Volume, pcm: Option<PcmFormat>) -> Self {
        Self { later_versions: volume.card.ledger().index.later_versions().collect(), pcm }
    }

    pub fn row(&self, object: Object) -> Row {
        let named = object.entry.as_ref().filter(|entry| entry.name.is_some());
        let version =
            named.map(|entry| self.later_versions.get(&entry.serial).copied().unwrap_or(1));
        Row { audio: take::summary(&object, self.pcm), version, object }
    }
}

impl Row {
    pub fn seconds(&self) -> Option<f64> {
        self.audio.map(|(format, frames)| format.seconds(frames))
    }

    pub fn state(&self) -> String {
        format!("{:?}", self.object.state()).to_lowercase()
    }

    pub fn standing(&self) -> &'static str {
        match self.object.standing() {
            Standing::Current => "current",
            Standing::Version => "version",
            Standing::Trash | Standing::Doomed => "trash",
        }
    }

    /// The name by which commands find it, and whether it is in the trash.
    pub fn name(&self) -> String {
        let (name, standing) = (self.object.name().unwrap_or_default(), self.object.standing());
        let version = self
            .version
            .filter(|_| standing != Standing::Current)
            .map(|number| format!("@{number}"));
        let trash = if standing == Standing::Trash { " (trash)" } else { "" };
        format!("{name}{}{trash}", version.unwrap_or_default()).trim_start().into()
    }

    fn cells(&self, long: bool) -> Vec<Cell> {
        let object = &self.object;
        let mut cells = vec![
            number(object.id().map_or("-".into(), |id| id.to_string())),
            match object.state() {
                ObjectState::Complete => cell(self.state()),
                ObjectState::Interrupted | ObjectState::Recording => notable(self.state()),
                _ => alarming(self.state()),
            },
            number(size(object.totals().sum())),
            number(self.audio.map(|(format, frames)| format.clock(frames)).unwrap_or_default()),
            cell(self.audio.map(|(format, _)| format.to_string()).unwrap_or_default()),
        ];
        if long {
            let streams: Vec<String> =
                object.streams().map(|(stream, _)| stream.to_string()).collect();
            let modified = object.notes().and_then(|notes| date(notes.modified?.0));
            cells.extend([
                number(object.blocks().to_string()),
                cell(streams.join(",")),
                cell(modified.unwrap_or_default()),
            ]);
        }
        cells.push(cell(self.name()));
        cells
    }
}

pub fn tags_of(object: &Object) -> BTreeMap<&str, Vec<&str>> {
    let mut tags: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    object.tags().for_each(|(key, value)| tags.entry(key).or_default().push(value));
    tags
}

impl Serialize for Row {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (object, notes) = (&self.object, self.object.notes());
        let stream =
            |(stream, bytes)| Stream { stream, bytes, pcm: notes.and_then(|it| it.pcm_of(stream)) };
        let audio = |(format, frames): (PcmFormat, u64)| Audio {
            encoding: format.encoding.to_string(),
            sample_rate: format.sample_rate,
            channels: format.channels,
            frames,
            seconds: format.seconds(frames),
        };
        let fields = Fields {
            id: object.id(),
            name: object.name(),
            state: object.state(),
            blocks: object.blocks(),
            bytes: object.totals().sum(),
            streams: object.streams().map(stream).collect(),
            tags: tags_of(object),
            created: notes.and_then(|notes| date(notes.created?)),
            modified: notes.and_then(|notes| date(notes.modified?.0)),
            audio: self.audio.map(audio),
            standing: self.standing(),
            version: self.version,
            packed: object.id().is_none(),
            checksums: object.has_checksums(),
        };
        fields.serialize(serializer)
    }
}

pub fn print_table(rows: impl Iterator<Item = Row>, long: bool) -> io::Result<()> {
    let mut header =
        vec![number("ID"), cell("STATE"), number("SIZE"), number("LENGTH"), cell("FORMAT")];
    if long {
        header.extend([number("BLOCKS"), cell("STREAMS"), cell("MODIFIED")]);
    }
    header.push(cell("NAME"));
    table::print(header, rows.map(|row| row.cells(long)))
}
