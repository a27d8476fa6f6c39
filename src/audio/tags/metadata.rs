//! One answer out of `bext`, iXML and the other chunks that hold a date.

use std::io::{Read, Seek};

use super::charset::legible_document;
use super::field_notes::{self, StatedStart};
use super::timecode::{FrameRate, timecode};
use super::xml::Document;
use super::{MAX_CHUNK_BYTES, bext, info, ixml, xmp};
use crate::audio::wav::{ChunkId, Container};
use crate::audio::{AudioError, PcmFormat};

/// What the recorder noted about a take. The texts are as found, control characters and all.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Metadata {
    /// Free text, from `bext`.
    pub description: Option<String>,
    /// The recorder or program that made it.
    pub originator: Option<String>,
    /// The name that the recorder gave the file. It may be a path, and is not to be trusted.
    pub file_name: Option<String>,
    /// When it was recorded, by the recorder's clock: `2024-05-31T10:00:00`, or only the day.
    pub date: Option<String>,
    /// How many seconds that clock was ahead of UTC, if the recording says so.
    pub utc_offset: Option<i32>,
    /// The first frame's position, in samples since midnight.
    pub time_reference: Option<u64>,
    /// The same position as the recorder showed it, such as `06:42:10:00`.
    pub timecode: Option<String>,
    /// The production.
    pub project: Option<String>,
    /// The scene or slate.
    pub scene: Option<String>,
    /// The number or name of the take within its scene.
    pub take: Option<String>,
    /// What the recordist typed about the take.
    pub note: Option<String>,
    /// By channel; empty if none is named.
    pub tracks: Vec<Option<String>>,
    #[serde(skip)]
    pub(in crate::audio) frame_rate: Option<FrameRate>,
}

impl Metadata {
    pub(in crate::audio) fn read<R: Read + Seek>(
        source: &mut R,
        container: &Container,
        format: &PcmFormat,
    ) -> Result<Self, AudioError> {
        let chunks = container.chunks(source)?;
        let mut list = Vec::new();
        for chunk in chunks.iter().filter(|chunk| matches!(&chunk.id, b"LIST" | b"list")) {
            let chunk = container.surviving_part(chunk);
            if chunk.body(source, 4)? == b"INFO" {
                list = chunk.body(source, MAX_CHUNK_BYTES)?;
                break;
            }
        }
        let mut body = |id: &ChunkId| match chunks.iter().find(|chunk| &chunk.id == id) {
            Some(chunk) => container.surviving_part(chunk).body(source, MAX_CHUNK_BYTES),
            None => Ok(Vec::new()),
        };
        let broadcast = body(b"bext")?;
        let text = legible_document(&body(b"iXML")?);
        let document = Document::parse(&text);

        let description = bext::description(&broadcast);
        let lines = description.as_deref().unwrap_or_default();
        let noted = |key| document.value(None, key).or_else(|| bext::value(lines, key));

        let channels = format.channels.into();
        let mut tracks: Vec<_> = ixml::tracks(&document, channels)
            .into_iter()
            .zip(bext::track_names(lines, channels))
            .map(|(track, line)| track.and_then(|_| document.value(track, "NAME")).or(line))
            .collect();
        if tracks.iter().all(Option::is_none) {
            tracks.clear();
        }

        let flag = document.value(None, "TIMECODE_FLAG").unwrap_or_default();
        let frame_rate = document
            .value(None, "TIMECODE_RATE")
            .and_then(|rate| FrameRate::parse(&(rate + &flag)))
            .or_else(|| FrameRate::parse(&bext::value(lines, "SPEED")?));
        let time_reference = bext::time_reference(&broadcast, container.order)
            .or_else(|| ixml::time_reference(&document, format.sample_rate));

        let broadcast_date = bext::date(&broadcast).or_else(|| {
            let day = document.value(None, "BWF_ORIGINATION_DATE")?;
            let time = document.value(None, "BWF_ORIGINATION_TIME").unwrap_or_default();
            bext::civil_date(&day, &time)
        });
        // The last two sources come last because editors write them, with the time of the edit.
        let starts = [
            field_notes::guano_start(&body(b"guan")?),
            field_notes::wamd_start(&body(b"wamd")?),
            field_notes::audiomoth_start(&list),
            broadcast_date.map(|clock| StatedStart { clock, utc_offset: None }),
            xmp::creation_date(&body(b"_PMX")?).and_then(|it| StatedStart::parse(&it)),
            info::creation_date(&list, container.order).and_then(|it| StatedStart::parse(&it)),
        ];
        let date = starts.iter().flatten().next().map(|start| start.clock.clone());
        let agreeing = starts.iter().flatten().filter(|start| Some(&start.clock) == date.as_ref());
        let utc_offset = agreeing.filter_map(|start| start.utc_offset).next();

        Ok(Self {
            originator: bext::originator(&broadcast),
            file_name: noted("CURRENT_FILENAME")
                .or_else(|| noted("ORIGINAL_FILENAME"))
                .or_else(|| noted("FILENAME")),
            date,
            utc_offset,
            time_reference,
            timecode: time_reference.map(|start| timecode(start, format.sample_rate, frame_rate)),
            project: noted("PROJECT"),
            scene: noted("SCENE"),
            take: noted("TAKE"),
            note: noted("NOTE"),
            tracks,
            frame_rate,
            description,
        })
    }
}
