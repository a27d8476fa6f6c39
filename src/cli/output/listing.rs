//! An object as a row of a table, and as JSON.

use std::collections::BTreeMap;
use std::io;
use std::time::{SystemTime, UNIX_EPOCH};

use afsctl::{Codec, Object, ObjectState, PcmFormat, Slate, Standing, Summary};
use comfy_table::Cell;
use serde::{Serialize, Serializer};

use super::table::{self, alarming, cell, notable, number, numbers_stacked, stacked};
use super::text::{date, size};

pub struct ListingRow {
    pub object: Object,
    pub audio: Option<Summary>,
    /// Its place among the files of its name, counted from 1.
    pub version: Option<usize>,
}

#[derive(Serialize)]
struct ObjectJson<'a> {
    id: Option<u16>,
    name: Option<&'a str>,
    state: ObjectState,
    blocks: usize,
    bytes: u64,
    streams: Vec<StreamJson>,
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
struct StreamJson {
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
    codec: String,
    streams: Vec<u8>,
    lossless: bool,
}

/// Which columns a table has, between the ID and the name.
pub struct Columns {
    /// Blocks, streams and the modification date, beside the usual ones.
    pub is_long: bool,
    /// The keys of tags. Unless the table is long, they stand in for state, size and format.
    pub tags: Vec<String>,
}

impl ListingRow {
    pub fn new(object: Object, pcm: Option<PcmFormat>) -> Self {
        Self { audio: Summary::of(&object.quick(), pcm), version: object.version(), object }
    }

    pub fn seconds(&self) -> Option<f64> {
        self.audio.map(|audio| audio.format.seconds(audio.frames))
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

    pub fn cells(&self, columns: &Columns) -> Vec<Cell> {
        let object = &self.object;
        let bytes = number(size(object.size()));
        let length = number(self.audio.map(|it| it.format.clock(it.frames)).unwrap_or_default());
        let mut cells = vec![number(object.id().map_or("-".into(), |id| id.to_string()))];
        if columns.is_long {
            let streams: Vec<String> = object.streams().map(|(it, _)| it.to_string()).collect();
            cells.extend([
                self.state_cell(),
                bytes,
                number(object.blocks().to_string()),
                length,
                cell(self.format()),
                cell(streams.join(",") + self.codec()),
                cell(object.attributes().modified.and_then(rfc_3339).unwrap_or_default()),
            ]);
        } else if columns.tags.is_empty() {
            cells.extend([self.state_cell(), bytes, length, cell(self.format() + self.codec())]);
        } else {
            cells.push(length);
        }
        if !columns.tags.is_empty() {
            let tags = Slate::with_all_tags(object);
            let values = |key| tags.get(key).map(|it| it.join(", ")).unwrap_or_default();
            cells.extend(columns.tags.iter().map(values).map(cell));
        }
        cells.push(cell(self.name()));
        cells
    }

    /// Whether it has sound for all that is known, but no format to play it by.
    pub fn may_be_raw(&self) -> bool {
        let is_raw = |name: &str| name.ends_with(".raw") || name.ends_with(".pcm");
        self.audio.is_none() && self.object.size() > 0 && self.object.name().is_none_or(is_raw)
    }

    fn state_cell(&self) -> Cell {
        match self.object.state() {
            ObjectState::Complete => cell(self.state()),
            ObjectState::Interrupted | ObjectState::Recording => notable(self.state()),
            _ => alarming(self.state()),
        }
    }

    fn format(&self) -> String {
        self.audio.map(|audio| audio.format.to_string()).unwrap_or_default()
    }

    /// For WavPack, a space and the extensions that its streams have as files.
    fn codec(&self) -> &'static str {
        let Some(audio) = self.audio else { return "" };
        match audio.codec {
            Codec::Wav | Codec::Pcm => "",
            _ if audio.correction.is_some() => " wv+wvc",
            Codec::WavPackHybrid if audio.is_lossless() => " wv+wvc",
            _ => " wv",
        }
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

impl Serialize for ListingRow {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let object = &self.object;
        let attributes = object.attributes();
        let stream = |(stream, bytes)| StreamJson {
            stream,
            bytes,
            pcm: object.pcm(stream).map(|format| format.to_string()),
        };
        let audio = |audio: Summary| Audio {
            encoding: audio.format.encoding.to_string(),
            sample_rate: audio.format.sample_rate,
            channels: audio.format.channels,
            frames: audio.frames,
            seconds: audio.format.seconds(audio.frames),
            codec: audio.codec.to_string(),
            streams: audio.streams().collect(),
            lossless: audio.is_lossless(),
        };
        let has_a_header = self.audio.is_some_and(|audio| audio.codec != Codec::Pcm);
        let slate = if has_a_header { Slate::of_uncatalogued(object) } else { None };
        let mut tags = tags_of(object);
        for (key, value) in slate.iter().flat_map(Slate::tags) {
            tags.entry(key).or_insert_with(|| vec![value]);
        }
        let fields = ObjectJson {
            id: object.id(),
            name: object.name(),
            state: object.state(),
            blocks: object.blocks(),
            bytes: object.size(),
            streams: object.streams().map(stream).collect(),
            tags,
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

pub fn print_table(mut rows: impl Iterator<Item = Vec<Cell>>, columns: &Columns) -> io::Result<()> {
    let mut header = vec![number("ID")];
    if columns.is_long {
        header.push(cell("STATE"));
        header.extend(["SIZE", "BLOCKS", "LENGTH"].map(number));
        header.extend(["FORMAT", "STREAMS", "MODIFIED"].map(cell));
    } else if columns.tags.is_empty() {
        header.extend([cell("STATE"), number("SIZE"), number("LENGTH"), cell("FORMAT")]);
    } else {
        header.push(number("LENGTH"));
    }
    header.extend(columns.tags.iter().map(|key| cell(key.to_uppercase())));
    header.push(cell("NAME"));
    if !columns.is_long {
        return table::print(header, rows);
    }
    let first: Vec<Vec<Cell>> = rows.by_ref().take(table::ROWS_AT_ONCE).collect();
    let fits = table::fits(first.iter().chain([&header]));
    let rows = first.into_iter().chain(rows);
    if fits { table::print(header, rows) } else { table::print(folded(header), rows.map(folded)) }
}

/// A row of a long table on two lines, for a terminal that has no room for one.
fn folded(cells: Vec<Cell>) -> Vec<Cell> {
    let [id, state, size, blocks, length, format, streams, modified, tags @ .., name] = &cells[..]
    else {
        return cells;
    };
    let mut folded = vec![
        id.clone(),
        state.clone(),
        numbers_stacked(&size.content(), &blocks.content()),
        length.clone(),
        stacked(&format.content(), &streams.content()),
    ];
    folded.extend_from_slice(tags);
    folded.push(stacked(&name.content(), &modified.content()));
    folded
}
