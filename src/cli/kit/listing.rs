//! An object as a row of a table, and as JSON.

use std::collections::BTreeMap;
use std::io;
use std::time::{SystemTime, UNIX_EPOCH};

use comfy_table::Cell;
use serde::{Serialize, Serializer};

use super::table::{self, alarming, cell, notable, number};
use super::text::{date, size};
use crate::audio::PcmFormat;
use crate::{Object, ObjectState, Standing, Volume, take};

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
    streams: Vec<Stream>,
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
struct Stream {
    stream: u8,
    bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pcm: Option<String>,
}

#[derive(Serialize)]
struct Audio {
    encoding: String,
    sample_rate: u32,
    channels: u16,
    frames: u64,
    seconds: f64,
}

pub struct Rows(Option<PcmFormat>);

impl Rows {
    pub fn new(_: &Volume, pcm: Option<PcmFormat>) -> Self {
        Self(pcm)
    }

    pub fn row(&self, object: Object) -> Row {
        Row::new(object, self.0)
    }
}

impl Row {
    pub fn new(object: Object, pcm: Option<PcmFormat>) -> Self {
        Self { audio: take::summary(&object, pcm), version: object.version(), object }
    }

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
            _ => "trash",
        }
    }

    /// The name by which commands find it, and whether it is in the trash.
    pub fn name(&self) -> String {
        let name = self.object.name().unwrap_or_default();
        let number = self.version.map(|number| format!("@{number}")).unwrap_or_default();
        match self.object.standing() {
            Standing::Current => name.into(),
            Standing::Version => format!("{name}{number}"),
            _ => format!("{name}{number} (trash)").trim_start().into(),
        }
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
            number(size(object.size())),
            number(self.audio.map(|(format, frames)| format.clock(frames)).unwrap_or_default()),
            cell(self.audio.map(|(format, _)| format.to_string()).unwrap_or_default()),
        ];
        if long {
            let streams: Vec<String> =
                object.streams().map(|(stream, _)| stream.to_string()).collect();
            let modified = object.attributes().modified.and_then(rfc_3339);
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

/// To the second, rounded down.
pub fn rfc_3339(time: SystemTime) -> Option<String> {
    let seconds = match time.duration_since(UNIX_EPOCH) {
        Ok(after) => i64::try_from(after.as_secs()).ok()?,
        Err(before) => -i64::try_from(before.duration().as_nanos().div_ceil(1_000_000_000)).ok()?,
    };
    date(seconds)
}

pub fn tags_of(object: &Object) -> BTreeMap<&str, Vec<&str>> {
    let mut tags: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    object.tags().for_each(|(key, value)| tags.entry(key).or_default().push(value));
    tags
}

impl Serialize for Row {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let object = &self.object;
        let attributes = object.attributes();
        let stream = |(stream, bytes)| Stream {
            stream,
            bytes,
            pcm: object.pcm(stream).map(|format| format.to_string()),
        };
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
            bytes: object.size(),
            streams: object.streams().map(stream).collect(),
            tags: tags_of(object),
            created: attributes.created.and_then(rfc_3339),
            modified: attributes.modified.and_then(rfc_3339),
            audio: self.audio.map(audio),
            standing: self.standing(),
            version: self.version,
            packed: object.is_packed(),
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
