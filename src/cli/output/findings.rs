//! What there is to say about a copy, in words, and the exit status that it earns.

use std::path::Path;

use afsctl::check::Code;
use afsctl::extract::{CopyError, Omission};
use afsctl::host::Kept;
use afsctl::{Finding, Object, Reach, Stretch, Trust, Volume};

use super::failure::status;
use super::text::{count, quoted_path, size};
use crate::cli::arguments::global::Global;
use crate::cli::arguments::lookup;

const MOST_RANGES_TOLD: usize = 20;

/// Warns, advises, and returns the status of a command that read one stream.
pub fn conclude(global: &Global, image: &Path, object: &Object, stream: u8, trust: &Trust) -> u8 {
    warn(global, object, stream, trust);
    if trust.is_right() {
        return status::DONE;
    }
    if trust.has_only_a_lossy_tail() {
        global
            .hint("the recorder stopped before it wrote that correction, so this is the best copy");
    } else {
        advise(global, image);
    }
    status::DAMAGED
}

pub fn warn(global: &Global, object: &Object, stream: u8, trust: &Trust) {
    let title = |stream: u8| match stream {
        0 => lookup::title(object),
        _ => format!("{}, stream {stream}", lookup::title(object)),
    };
    // The doubtful stretch of an ambiguous take is told together with its reason.
    let is_ambiguous = trust.findings().iter().any(|it| matches!(it, Finding::Ambiguous { .. }));
    let is_explained = |it: &&Finding| is_ambiguous && matches!(it, Finding::Doubtful(_));
    let (doubtful, findings): (Vec<_>, Vec<_>) = trust.findings().iter().partition(is_explained);
    let (ranges, others): (Vec<_>, Vec<_>) = findings.into_iter().partition(|finding| {
        matches!(finding, Finding::Damaged(_) | Finding::Doubtful(_) | Finding::Inexact(..))
    });
    for finding in ranges.iter().take(MOST_RANGES_TOLD) {
        let stream = match finding {
            Finding::Damaged(stretch) | Finding::Doubtful(stretch) => stretch.stream,
            _ => 0,
        };
        global.warn(&describe(&title(stream), finding));
    }
    if ranges.len() > MOST_RANGES_TOLD {
        let more = ranges.len() - MOST_RANGES_TOLD;
        global.warn(&format!("{}: so are {more} more ranges, which `--json` lists", title(stream)));
    }
    for finding in others {
        let mut text = describe(&title(stream), finding);
        if let (Finding::Ambiguous { .. }, Some(Finding::Doubtful(stretch))) =
            (finding, doubtful.first())
            && !stretch.bytes.is_empty()
        {
            text += &format!("; {}", bytes_are(stretch, "doubtful"));
        }
        global.warn(&text);
    }
}

fn describe(title: &str, finding: &Finding) -> String {
    match finding {
        Finding::Damaged(stretch) => format!("{title}: {}", bytes_are(stretch, "damaged")),
        Finding::Doubtful(stretch) => {
            let bytes = bytes_are(stretch, "doubtful");
            format!("{title}: {bytes}: they may be a deleted take's")
        }
        Finding::Inexact(damage, format) => format!("{title}: {}", damage.describe(format)),
        Finding::StopsAtAGap(reach) => format!(
            "{title} is damaged: it stops after {}, at a gap that is too large to fill",
            length(reach)
        ),
        Finding::EndLost(reach) => {
            format!("{title} is damaged: whatever came after {} is lost", length(reach))
        }
        Finding::DamagedElsewhere => {
            format!("{title} is damaged, though not in the bytes that were read")
        }
        Finding::Ambiguous { doubts, was_heard, .. } => {
            let mut text = format!(
                "{title} is ambiguous: blocks of a deleted take may fit it, and this is the best \
                 reading{}",
                if *was_heard { ", by the waveform" } else { "; `--pcm` lets the waveform decide" }
            );
            let mut reasons: Vec<String> = doubts.iter().map(|it| format!("; {it}")).collect();
            reasons.sort();
            reasons.dedup();
            text.extend(reasons);
            text
        }
        Finding::StillRecording => {
            format!("{title} is still being recorded: `afsctl get --follow` keeps up with it")
        }
        Finding::Interrupted(reach) => format!(
            "{title} was interrupted after {}: its bytes are right as far as they go",
            length(reach)
        ),
        Finding::MayBeCutOff(reach) => format!(
            "{title} stops after {}: either power failed there, or damage has cut off the rest",
            length(reach)
        ),
        Finding::LeftOut(bytes) => format!(
            "{title}: the WAV leaves out {} of padding, text or a broken frame; a copy of the stored bytes has \
             all",
            count(*bytes, "stored byte")
        ),
        Finding::DroppedChunk(name) => {
            format!(
                "{title}: the WAV leaves out the `{name}` chunk, which would be false of this part"
            )
        }
        other => format!("{title}: {other:?}"),
    }
}

fn bytes_are(Stretch { bytes, time, .. }: &Stretch, what: &str) -> String {
    let amount = size(bytes.end - bytes.start);
    let time = time.as_ref().map(|span| format!(", {span}")).unwrap_or_default();
    format!("bytes {}..{} are {what} ({amount}{time})", bytes.start, bytes.end)
}

fn length(reach: &Reach) -> String {
    reach.time.clone().unwrap_or_else(|| size(reach.bytes))
}

pub fn tell_omission(global: &Global, omission: &Omission) {
    global.warn(&format!("the copy may not be complete: {omission}"));
    match omission {
        Omission::BlocksPassedOver(bytes) => {
            global.hint(&format!("run this again with `--block-size {bytes}`"));
        }
        Omission::ImageCutShort(_) => global.hint(Code::ImageCutShort.remedy()),
        _ => {}
    }
}

pub fn tell_of_blocks_outside(global: &Global, volume: &Volume) {
    if let Some(at) = volume.block_outside() {
        global.warn(&format!(
            "AFS blocks lie outside this volume, as at byte {at}, and are left out"
        ));
        global.hint("`--skip` and `--blocks` say where a volume starts and ends");
    }
}

pub fn tell_new_name(global: &Global, file: &Kept) {
    if let Some(name) = &file.renamed_from {
        let path = file.path.display();
        global
            .warn(&format!("wrote {name} as {path}, since the drive cannot keep that name for it"));
    }
}

pub fn advise(global: &Global, image: &Path) {
    let card = quoted_path(image);
    global.hint(&format!(
        "`afsctl fsck {card}` says what happened, and `afsctl salvage {card} -o DIR` may find more"
    ));
}

/// The error inside, by which the exit status is decided.
pub fn plain_error(error: CopyError) -> anyhow::Error {
    match error {
        CopyError::Audio(error) => error.into(),
        CopyError::Other(error) => error.into(),
        other => other.into(),
    }
}
