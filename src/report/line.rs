//! What a sound report says, whatever it was made from and is written as.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Serialize;

use crate::{Codec, Level, PcmFormat, Waveform};

/// For [`Waveform`], whose columns have two slices each.
pub(super) const WAVEFORM_COLUMNS: usize = 80;

/// How to make a report.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReportOptions {
    /// The format of raw takes that have none stored.
    pub pcm: Option<PcmFormat>,
    /// Reads no sound, and so has no peaks or waveforms, and misses damage inside a take.
    pub quick: bool,
}

/// A line for each take of a card or of an offload folder, in order.
#[derive(Debug)]
#[non_exhaustive]
#[must_use]
pub struct SoundReport {
    /// The card's label, or the folder's name.
    pub title: String,
    /// The takes.
    pub lines: Vec<ReportLine>,
    /// Why takes may be missing from it.
    pub warnings: Vec<String>,
    /// Where the paths of the copies start.
    pub(super) folder: PathBuf,
}

/// One take. What is not known is `None` or empty.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ReportLine {
    /// Its ID on the card.
    pub id: Option<u16>,
    /// The name that it was given.
    pub name: Option<String>,
    /// The label of its card.
    pub card: Option<String>,
    /// How it stood on the card, in the words of `ls`.
    pub state: Option<String>,
    /// Its size as it is stored.
    pub bytes: u64,
    /// Such as `48 kHz s24le stereo`.
    pub format: Option<String>,
    /// Such as `1:23.5`.
    pub length: Option<String>,
    /// The same as a number.
    pub seconds: Option<f64>,
    /// With what the recorder noted.
    pub tags: BTreeMap<String, Vec<String>>,
    /// For each channel.
    pub levels: Vec<Level>,
    /// Each doubt or loss as a sentence, with its time.
    pub problems: Vec<String>,
    /// Whether there is a problem other than a power cut, which leaves only right bytes.
    pub is_suspect: bool,
    /// Its files in the folder.
    pub copies: Vec<ReportedCopy>,
    /// An SVG element.
    #[serde(skip)]
    pub(super) waveform: Option<String>,
}

/// A file that holds a take, or one of its streams.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ReportedCopy {
    /// From the folder, with slashes.
    pub path: String,
    /// As the history has it, such as `xxh128:` and its digits. The report does not check it.
    pub hash: Option<String>,
}

impl SoundReport {
    /// Whether no take is suspect, and none is known to be missing.
    pub fn is_sound(&self) -> bool {
        self.warnings.is_empty() && self.lines.iter().all(|line| !line.is_suspect)
    }
}

impl ReportLine {
    pub(super) fn set_sound(&mut self, format: PcmFormat, frames: u64, codec: Codec) {
        let channels = match format.channels {
            1 => "mono".into(),
            2 => "stereo".into(),
            count => format!("{count} ch"),
        };
        let codec = match codec {
            Codec::Wav => "",
            Codec::Pcm => ", raw",
            Codec::WavPack | Codec::WavPackHybrid => ", WavPack",
        };
        let kilohertz = f64::from(format.sample_rate) / 1000.0;
        self.format = Some(format!("{kilohertz} kHz {} {channels}{codec}", format.encoding));
        self.length = Some(format.clock(frames));
        self.seconds = Some(format.seconds(frames));
    }

    pub(super) fn set_waveform(&mut self, waveform: &Waveform) {
        self.levels = waveform.levels();
        self.waveform = Some(waveform.thumbnail());
    }

    pub(super) fn add_fault(&mut self, fault: String) {
        self.is_suspect = true;
        self.add_problem(fault);
    }

    /// Keeps a badly damaged take to a few lines.
    pub(super) fn add_problem(&mut self, problem: String) {
        const MOST_PROBLEMS: usize = 8;
        match self.problems.len() {
            _ if self.problems.contains(&problem) => {}
            ..MOST_PROBLEMS => self.problems.push(problem),
            MOST_PROBLEMS => self.problems.push("there is more damage after that".into()),
            _ => {}
        }
    }

    /// The loudest channel's, in dBFS. Empty if the sound was not read.
    pub(super) fn peak(&self) -> String {
        match self.levels.iter().filter_map(|level| level.peak_dbfs).reduce(f64::max) {
            None if self.levels.is_empty() => String::new(),
            None => "silent".into(),
            Some(peak) if peak.abs() < 0.05 => "0.0".into(),
            Some(peak) => format!("{peak:.1}"),
        }
    }

    pub(super) fn clipped_samples(&self) -> u64 {
        self.levels.iter().map(|level| level.clipped_samples).sum()
    }

    pub(super) fn tag(&self, key: &str) -> String {
        self.tags.get(key).map(|it| it.join(super::cell::VALUE_SEPARATOR)).unwrap_or_default()
    }
}
