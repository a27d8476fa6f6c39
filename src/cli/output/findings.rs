//! What there is to say about a copy, in words, and the exit status that it earns.

use std::path::Path;

use afsctl::check::Code;
use afsctl::extract::{CopyError, Omission};
use afsctl::host::Kept;
use afsctl::{Finding, Loss, Object, Trust, Volume};

use super::failure::status;
use super::text::{count, quoted_path};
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

/// One sentence, if a power cut explains every finding: to a user, a flat battery is one event.
fn as_one_power_cut(title: &str, findings: &[Finding]) -> Option<String> {
    let mut interruption = None;
    let mut effects = String::new();
    for finding in findings {
        match finding {
            Finding::Interrupted(_) => interruption = Some(finding.describe(title)),
            Finding::Inexact(damage, _) if damage.loss == Loss::LossyTail => {
                effects += &format!("; {finding}");
            }
            Finding::LeftOut(bytes) => {
                effects += &format!("; the WAV leaves out {}", count(*bytes, "stored byte"));
            }
            _ => return None,
        }
    }
    Some(interruption? + &effects)
}

pub fn warn(global: &Global, object: &Object, stream: u8, trust: &Trust) {
    if let Some(text) = as_one_power_cut(&lookup::title(object), trust.findings()) {
        return global.warn(&text);
    }
    let title = |stream: u8| match stream {
        0 => lookup::title(object),
        _ => format!("{}, stream {stream}", lookup::title(object)),
    };
    // The doubtful stretch of an ambiguous take is told together with its reason.
    let is_ambiguous = trust.findings().iter().any(|it| matches!(it, Finding::Ambiguous { .. }));
    let is_explained = |it: &&Finding| is_ambiguous && matches!(it, Finding::Doubtful(_));
    let (doubtful, findings): (Vec<_>, Vec<_>) = trust.findings().iter().partition(is_explained);
    let (ranges, others): (Vec<_>, Vec<_>) = findings.into_iter().partition(|finding| {
        matches!(
            finding,
            Finding::Damaged(_)
                | Finding::Displaced(_)
                | Finding::Doubtful(_)
                | Finding::Inexact(..)
        )
    });
    for finding in ranges.iter().take(MOST_RANGES_TOLD) {
        let stream = match finding {
            Finding::Damaged(stretch)
            | Finding::Displaced(stretch)
            | Finding::Doubtful(stretch) => stretch.stream,
            _ => 0,
        };
        global.warn(&finding.describe(&title(stream)));
    }
    if ranges.len() > MOST_RANGES_TOLD {
        let more = ranges.len() - MOST_RANGES_TOLD;
        global.warn(&format!("{}: so are {more} more ranges, which `--json` lists", title(stream)));
    }
    for finding in others {
        let mut text = finding.describe(&title(stream));
        if let (Finding::Ambiguous { .. }, Some(range @ Finding::Doubtful(stretch))) =
            (finding, doubtful.first())
            && !stretch.bytes.is_empty()
        {
            text += &format!("; {range}");
        }
        global.warn(&text);
    }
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
