//! One object in full.

use std::io;

use afsctl::{AudioError, Codec, Metadata, Object, PcmFormat, Summary, Take, TakeOptions};
use serde::Serialize;

use crate::cli::output::listing::{ListingRow, rfc_3339};
use crate::cli::output::table;
use crate::cli::output::text::{count, runs, size};

#[derive(Serialize)]
pub struct Details {
    #[serde(flatten)]
    row: ListingRow,
    format_version: Option<u8>,
    block_numbers: Vec<u16>,
    mode: Option<String>,
    uid: Option<u32>,
    gid: Option<u32>,
    /// The WAV header's sizes are wrong, and `get --wav` mends them.
    unfinished_header: bool,
    /// Why what looks like audio cannot be treated so.
    audio_problem: Option<String>,
    metadata: Option<Metadata>,
}

/// Labelled lines. Those without a value are left out.
#[derive(Default)]
struct Lines(Vec<(String, Option<String>)>);

impl Details {
    pub fn of(mut object: Object, pcm: Option<PcmFormat>) -> Self {
        let mut options = TakeOptions::default();
        options.pcm = pcm;
        let mut take = Take::open(&object.quick(), &options);
        if let Ok(take) = &take {
            object = take.object().clone();
        }
        let audio_problem = match &take {
            Ok(_) | Err(AudioError::NotWav) => None,
            Err(problem) => Some(problem.to_string()),
        };
        let attributes = object.attributes();
        Self {
            format_version: object.format_version().map(|version| version.number()),
            block_numbers: object.block_numbers(),
            mode: attributes.mode.map(|mode| format!("{mode:04o}")),
            uid: attributes.owner.map(|(user, _)| user),
            gid: attributes.owner.map(|(_, group)| group),
            unfinished_header: take.as_ref().is_ok_and(Take::has_wrong_sizes),
            audio_problem,
            metadata: take.as_mut().ok().and_then(|take| take.metadata().ok()),
            row: ListingRow::new(object, pcm),
        }
    }

    pub fn print(&self) -> io::Result<()> {
        let mut lines = Lines::default();
        self.add_storage(&mut lines);
        match &self.row.audio {
            Some(audio) => add_audio(&mut lines, audio),
            None => lines.add("Audio", self.audio_problem.clone()),
        }
        if self.unfinished_header {
            lines.add("Header", "unfinished: `afsctl get --wav` mends its sizes".to_owned());
        }
        add_notes(&mut lines, self.metadata.clone().unwrap_or_default());
        lines.add_each("Tags", self.row.object.tags().map(|(key, value)| format!("{key}={value}")));
        table::print_fields(lines.0)
    }

    fn add_storage(&self, lines: &mut Lines) {
        let object = &self.row.object;
        lines.add("ID", object.id().map(|id| format!("{id} ({id:#06x})")));
        lines.add("Name", Some(self.row.name()).filter(|name| !name.is_empty()));
        lines.add("State", self.row.state());
        lines.add_each("In doubt", object.doubts().map(|doubt| doubt.to_string()));
        let blocks = &self.block_numbers;
        let place = match self.format_version {
            Some(version) => format!("{} of AFS version {version}: {}", blocks.len(), runs(blocks)),
            None => "none: it is packed in the catalog, where a device cannot see it".into(),
        };
        lines.add("Blocks", place);
        for (stream, bytes) in object.streams() {
            let raw = object.pcm(stream).map(|it| format!(", raw {it}")).unwrap_or_default();
            let amount = format!("{} ({}){raw}", size(bytes), count(bytes, "byte"));
            lines.add(&format!("Stream {stream}"), amount);
        }
        let checksums =
            if object.has_checksums() { "yes" } else { "none: `afsctl fsck --seal` adds them" };
        lines.add("Checksums", checksums.to_owned());
        lines.add("Created", object.attributes().created.and_then(rfc_3339));
        lines.add("Modified", object.attributes().modified.and_then(rfc_3339));
        lines.add("Mode", self.mode.clone());
        lines.add("Owner", self.uid.zip(self.gid).map(|(user, group)| format!("{user}:{group}")));
    }
}

fn add_audio(lines: &mut Lines, audio: &Summary) {
    let Summary { format, frames, codec, stream, correction, .. } = *audio;
    let channels = count(format.channels, "channel");
    lines.add("Audio", format!("{}, {} Hz, {channels}", format.encoding, format.sample_rate));
    let codec = match codec {
        Codec::Wav => "WAV".into(),
        Codec::Pcm => "raw samples".into(),
        Codec::WavPack => "WavPack".into(),
        Codec::WavPackHybrid => "hybrid WavPack".into(),
        other => other.to_string(),
    };
    let correction = correction.map(|it| format!(", with its correction in stream {it}"));
    let exactness = if audio.is_lossless() { "lossless" } else { "lossy" };
    let correction = correction.unwrap_or_default();
    lines.add("Codec", format!("{codec} in stream {stream}{correction}: {exactness}"));
    lines.add("Length", format!("{} ({})", format.clock(frames), count(frames, "frame")));
}

fn add_notes(lines: &mut Lines, noted: Metadata) {
    let description = noted.description.unwrap_or_default();
    lines.add_each("Description", description.lines().map(String::from));
    lines.add("Originator", noted.originator);
    lines.add("Recorded", noted.date);
    lines.add("Recorded as", noted.file_name);
    lines.add("Timecode", noted.timecode);
    let reference = noted.time_reference.map(|samples| format!("{samples} samples since midnight"));
    lines.add("Time reference", reference);
    lines.add("Project", noted.project);
    lines.add("Scene", noted.scene);
    lines.add("Take", noted.take);
    for (channel, name) in (1_u32..).zip(noted.tracks) {
        lines.add(&format!("Track {channel}"), name);
    }
}

impl Lines {
    fn add(&mut self, label: &str, value: impl Into<Option<String>>) {
        self.0.push((label.into(), value.into()));
    }

    /// Only the first gets the label.
    fn add_each(&mut self, label: &str, values: impl Iterator<Item = String>) {
        for (number, value) in values.enumerate() {
            self.add(if number == 0 { label } else { "" }, value);
        }
    }
}
