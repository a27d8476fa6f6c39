//! An offload as JSON: a row for each file and folder.

use afsctl::offload::{CopyState, FileReport, Hindrance, ObjectReport, OffloadReport};
use serde::Serialize;

#[derive(Serialize)]
pub struct CopyRow<'a> {
    id: Option<u16>,
    name: Option<&'a str>,
    stream: Option<u8>,
    bytes: Option<u64>,
    xxh128: Option<String>,
    folder: String,
    path: Option<String>,
    status: &'static str,
    /// Why the object must stay on the card.
    hindrance: Option<&'static str>,
    /// Whether the folders have all that may be part of it, despite the hindrance.
    rescued: bool,
    freed: bool,
}

pub fn of(report: &OffloadReport) -> impl Iterator<Item = CopyRow<'_>> {
    report.objects.iter().flat_map(move |offloaded| {
        let mut files: Vec<Option<&FileReport>> = offloaded.files.iter().map(Some).collect();
        // An object that was not read has its rows too.
        if files.is_empty() {
            files.push(None);
        }
        let places = 0..report.folders.len();
        let pairs =
            files.into_iter().flat_map(move |file| places.clone().map(move |it| (file, it)));
        pairs.map(move |(file, place)| row(report, offloaded, file, place))
    })
}

fn row<'a>(
    report: &OffloadReport,
    offloaded: &'a ObjectReport,
    file: Option<&FileReport>,
    place: usize,
) -> CopyRow<'a> {
    let copy = file.map(|file| &file.copies[place]);
    CopyRow {
        id: offloaded.object.id(),
        name: offloaded.object.name(),
        stream: file.map(|file| file.stream),
        bytes: file.map(|file| file.bytes),
        xxh128: file.and_then(|file| file.hash).map(|hash| format!("{hash:032x}")),
        folder: report.folders[place].path.display().to_string(),
        path: copy.and_then(CopyState::path).map(|path| path.display().to_string()),
        status: match copy {
            Some(CopyState::Copied(_)) => "copied",
            Some(CopyState::Present(_)) => "present",
            Some(CopyState::Assumed(_)) => "assumed",
            Some(CopyState::Changed(_)) => "changed",
            Some(CopyState::Missing) => "missing",
            None if offloaded.hindrance == Some(Hindrance::StillRecording) => "missing",
            _ => "failed",
        },
        hindrance: offloaded.hindrance.map(|hindrance| match hindrance {
            Hindrance::StillRecording => "recording",
            Hindrance::NotCopied => "not-copied",
            Hindrance::OnlySampled => "only-sampled",
            Hindrance::MayHaveMore => "may-have-more",
            Hindrance::WavLacksBytes => "wav-lacks-bytes",
            Hindrance::NotesNotSaved => "notes-not-saved",
            _ => "doubtful",
        }),
        rescued: offloaded.is_rescued,
        freed: offloaded.is_freed,
    }
}
