//! A take's name and tags, written into `bext` and iXML beside what the recorder put there.

use jiff::civil::DateTime;

use super::charset::{Charset, takes_any_character};
use super::timecode::{FrameRate, Timecode, samples_at_clock};
use super::xml::Document;
use super::{Metadata, bext, ixml};
use crate::audio::PcmFormat;
use crate::audio::wav::ByteOrder;

const EMPTY_IXML: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
                          <BWFXML><IXML_VERSION>2.10</IXML_VERSION></BWFXML>\n";

/// What the card knows of a take, beside its bytes.
#[derive(Clone, Debug, Default)]
pub struct BwfTags {
    pub name: Option<String>,
    pub tags: Vec<(String, String)>,
    /// The file's own date, for a take that notes none and has no `date` tag.
    pub modified: Option<DateTime>,
}

/// What a Broadcast Wave file of the take says. A tag holds over the recorder's note.
pub struct BwfFields {
    /// By the key that both iXML and the lines in `bext` use.
    texts: Vec<(&'static str, String)>,
    name: Option<String>,
    /// `2024-05-31T10:00:00`, or only the day.
    date: Option<String>,
    time_reference: Option<u64>,
    frame_rate: Option<FrameRate>,
    tracks: Vec<Option<String>>,
    sample_rate: u32,
    /// The tags that could not be used as they are, each as a sentence.
    pub warnings: Vec<String>,
}

impl BwfTags {
    /// Several values of a key are joined.
    fn get(&self, key: &str) -> Option<String> {
        let of_key = self.tags.iter().filter(|(own, value)| own == key && !value.is_empty());
        let values: Vec<&str> = of_key.map(|(_, value)| value.as_str()).collect();
        if values.is_empty() { None } else { Some(values.join("; ")) }
    }
}

impl BwfFields {
    pub fn new(card: &BwfTags, noted: &Metadata, format: &PcmFormat) -> Self {
        let note = match (noted.note.clone(), card.get("note")) {
            (Some(old), Some(new)) if old.contains(&new) => Some(old),
            (Some(old), Some(new)) if !new.contains(&old) => Some(format!("{old}; {new}")),
            (old, new) => new.or(old),
        };
        let texts = [
            ("PROJECT", card.get("project").or(noted.project.clone())),
            ("SCENE", card.get("scene").or(noted.scene.clone())),
            ("TAKE", card.get("take").or(noted.take.clone())),
            ("NOTE", note),
        ];
        let mut tracks = noted.tracks.clone();
        tracks.resize(format.channels.into(), None);
        for (key, name) in card.tags.iter().filter(|(_, name)| !name.is_empty()) {
            let number = key.strip_prefix("track").and_then(|it| it.parse::<usize>().ok());
            if let Some(track) = number.and_then(|it| tracks.get_mut(it.checked_sub(1)?)) {
                *track = Some(name.clone());
            }
        }
        let mut fields = Self {
            texts: texts.into_iter().filter_map(|(key, text)| Some((key, text?))).collect(),
            name: card.name.clone(),
            date: noted.date.clone(),
            time_reference: noted.time_reference,
            frame_rate: noted.frame_rate,
            tracks,
            sample_rate: format.sample_rate,
            warnings: Vec::new(),
        };
        if let Some(date) = card.get("date") {
            fields.use_date(&date);
        }
        if fields.date.is_none() {
            fields.date = card.modified.map(|it| it.strftime("%Y-%m-%dT%H:%M:%S").to_string());
        }
        if let Some(fps) = card.get("fps") {
            match FrameRate::parse(&fps) {
                Some(rate) => fields.frame_rate = Some(rate),
                None => fields.leave_out("fps", &fps, "25 or 29.97DF"),
            }
        }
        // The recorder's own count is exact to the sample, and a timecode only to the frame.
        if let Some(timecode) = card.get("timecode")
            && noted.timecode.as_ref() != Some(&timecode)
        {
            fields.use_timecode(&timecode);
        }
        fields
    }

    fn use_date(&mut self, text: &str) {
        let (day, time) = text.split_once(['T', ' ']).unwrap_or((text, ""));
        match bext::civil_date(day, time.get(..8).unwrap_or(&format!("{time}:00"))) {
            Some(day) if self.date.as_ref().is_some_and(|noted| noted.starts_with(&day)) => {}
            Some(date) => self.date = Some(date),
            None => self.leave_out("date", text, "2026-05-14"),
        }
    }

    fn use_timecode(&mut self, text: &str) {
        let samples = match Timecode::parse(text) {
            Some(timecode) => self.samples_at(timecode, text),
            None => samples_at_clock(text, self.sample_rate),
        };
        match samples {
            Some(_) => self.time_reference = samples,
            None => self.leave_out("timecode", text, "10:00:00:12, within the frame rate"),
        }
    }

    fn samples_at(&mut self, timecode: Timecode, text: &str) -> Option<u64> {
        if let Some(rate) = self.frame_rate {
            return Some(timecode.samples(self.sample_rate, rate)?[0]);
        }
        let usual: &[&str] = if text.contains(';') { &["29.97DF"] } else { &["25", "30"] };
        usual.iter().find_map(|fps| {
            let rate = FrameRate::parse(fps)?;
            let [samples, _] = timecode.samples(self.sample_rate, rate)?;
            self.frame_rate = Some(rate);
            self.warnings.push(format!(
                "its timecode has no frame rate, so {fps} is assumed: the tag `fps` names another"
            ));
            Some(samples)
        })
    }

    fn leave_out(&mut self, key: &str, value: &str, example: &str) {
        self.warnings.push(format!("the WAV leaves out {key}={value}: write it as {example}"));
    }

    fn day_and_time(&self) -> Option<(&str, &str)> {
        self.date.as_deref().map(|date| date.split_once('T').unwrap_or((date, "00:00:00")))
    }

    /// The recorder's `bext` body, which may be empty, with these fields in it.
    pub fn bext(&self, recorded: &[u8], order: ByteOrder) -> Vec<u8> {
        let mut body = bext::completed(recorded, order);
        if let Some((day, time)) = self.day_and_time() {
            bext::set_date(&mut body, day, time);
        }
        if let Some(reference) = self.time_reference {
            bext::set_time_reference(&mut body, order, reference);
        }
        // The description has 256 bytes, so the note, which may be cut short, comes last.
        let (notes, short): (Vec<_>, Vec<_>) = self.texts.iter().partition(|it| it.0 == "NOTE");
        short.iter().for_each(|(key, text)| bext::set_line(&mut body, key, text));
        self.name.iter().for_each(|name| bext::set_line(&mut body, "FILENAME", name));
        bext::set_tracks(&mut body, &self.tracks);
        notes.iter().for_each(|(key, text)| bext::set_line(&mut body, key, text));
        body
    }

    /// The recorder's iXML body, which may be empty, with these fields in it. `None` if it is too
    /// damaged to be added to. `description` is that of the new `bext`.
    pub fn ixml(&self, recorded: &[u8], description: &str) -> Option<Vec<u8>> {
        let (mut text, mut charset) = Charset::decode_document(recorded);
        if text.trim().is_empty() {
            (text, charset) = (EMPTY_IXML.into(), Charset::Utf8);
        }
        Document::parse(&text).first(None, "BWFXML")?;
        let mut xml = Ixml { takes_any_character: takes_any_character(&text, charset), text };
        self.texts.iter().for_each(|(key, text)| xml.set(&[key], text));
        if let Some(name) = &self.name {
            if let (Some(old), None) = (xml.get("CURRENT_FILENAME"), xml.get("ORIGINAL_FILENAME")) {
                xml.set(&["HISTORY", "ORIGINAL_FILENAME"], &old);
            }
            xml.set(&["HISTORY", "CURRENT_FILENAME"], name);
        }
        if let Some((day, time)) = self.day_and_time() {
            xml.set(&["BEXT", "BWF_ORIGINATION_DATE"], day);
            xml.set(&["BEXT", "BWF_ORIGINATION_TIME"], time);
        }
        if xml.get("BWF_DESCRIPTION").is_some() {
            xml.set(&["BEXT", "BWF_DESCRIPTION"], description);
        }
        if let Some(rate) = self.frame_rate {
            xml.set(&["SPEED", "TIMECODE_RATE"], &rate.fraction());
            xml.set(&["SPEED", "TIMECODE_FLAG"], rate.flag());
        }
        if let Some(reference) = self.time_reference {
            xml.set_time_reference(reference, self.sample_rate);
        }
        xml.set_tracks(&self.tracks);
        let mut bytes = charset.encode(&xml.text);
        // Some readers lose their place at the pad byte after a chunk of odd length.
        bytes.resize(bytes.len().next_multiple_of(2), b' ');
        Some(bytes)
    }
}

/// An iXML text whose root is closed. Every change leaves the other bytes alone.
struct Ixml {
    text: String,
    takes_any_character: bool,
}

impl Ixml {
    fn get(&self, name: &str) -> Option<String> {
        Document::parse(&self.text).value(None, name)
    }

    /// Sets the text of the element at `path` below the root, and makes what is missing of the path.
    fn set(&mut self, path: &[&str], value: &str) {
        self.open_empty_elements(path);
        let document = Document::parse(&self.text);
        let Some(mut parent) = document.first(None, "BWFXML") else { return };
        let mut missing = path;
        while let [name, rest @ ..] = missing
            && let Some(child) = document.child(parent, name)
        {
            (parent, missing) = (child, rest);
        }
        let content = self.escaped(value);
        if !missing.is_empty() {
            let nested = missing.iter().rfold(content, |inner, it| format!("<{it}>{inner}</{it}>"));
            self.text.insert_str(parent.inner.end, &nested);
        } else if document.text_of(parent).as_deref() != Some(value) {
            self.text.replace_range(parent.inner.clone(), &content);
        }
    }

    /// `<NOTE/>` has no inside to write to, and a second element would lose to it in most readers.
    fn open_empty_elements(&mut self, names: &[&str]) {
        for name in names {
            for empty in [format!("<{name}/>"), format!("<{name} />")] {
                self.text = self.text.replace(&empty, &format!("<{name}></{name}>"));
            }
        }
    }

    fn set_time_reference(&mut self, reference: u64, sample_rate: u32) {
        if ixml::time_reference(&Document::parse(&self.text), sample_rate) == Some(reference) {
            return;
        }
        self.set(&["SPEED", "TIMESTAMP_SAMPLE_RATE"], &sample_rate.to_string());
        for (parent, [high, low]) in [("SPEED", ixml::TIMESTAMP), ("BEXT", ixml::TIME_REFERENCE)] {
            self.set(&[parent, high], &(reference >> 32).to_string());
            self.set(&[parent, low], &(reference & 0xffff_ffff).to_string());
        }
    }

    fn set_tracks(&mut self, names: &[Option<String>]) {
        if names.iter().all(Option::is_none) {
            return;
        }
        self.open_empty_elements(&["NAME"]);
        let document = Document::parse(&self.text);
        let listed = ixml::tracks(&document, names.len());
        let count =
            document.all(None, "TRACK").count() + listed.iter().filter(|it| it.is_none()).count();
        let mut edits = Vec::new();
        let mut added = String::new();
        for ((number, name), track) in (1..).zip(names).zip(listed) {
            let element = format!("<NAME>{}</NAME>", self.escaped(name.as_deref().unwrap_or("")));
            match track.map(|track| (track.inner.end, document.child(track, "NAME"))) {
                Some((_, old)) if old.and_then(|it| document.text_of(it)) == *name => {}
                Some((_, Some(old))) => edits.push((old.outer.clone(), element)),
                Some((end, None)) => edits.push((end..end, element)),
                None => {
                    added += &format!(
                        "<TRACK><CHANNEL_INDEX>{number}</CHANNEL_INDEX>\
                         <INTERLEAVE_INDEX>{number}</INTERLEAVE_INDEX>{element}</TRACK>"
                    );
                }
            }
        }
        self.text = document.edited(&(0..self.text.len()), edits);
        self.set(&["TRACK_LIST", "TRACK_COUNT"], &count.to_string());
        if let Some(end) =
            Document::parse(&self.text).first(None, "TRACK_LIST").map(|it| it.inner.end)
        {
            self.text.insert_str(end, &added);
        }
    }

    fn escaped(&self, value: &str) -> String {
        let mut escaped = String::new();
        for character in quick_xml::escape::partial_escape(value).chars() {
            match character {
                '\t' | '\n' | '\r' => escaped.push(character),
                // XML cannot hold these, not even as references.
                '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped.push(' '),
                _ if character.is_ascii() || self.takes_any_character => escaped.push(character),
                _ => escaped += &format!("&#{};", u32::from(character)),
            }
        }
        escaped
    }
}
