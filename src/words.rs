//! Findings and sizes in words, for messages, notes and reports alike.

use std::fmt;

use crate::{Finding, Reach, Stretch};

impl Finding {
    /// A sentence about the take that is called `title`.
    pub fn describe(&self, title: &str) -> String {
        match self {
            Self::Damaged(stretch) => format!("{title}: {}", bytes_are(stretch, "damaged")),
            Self::Displaced(stretch) => {
                let bytes = bytes_are(stretch, "whole");
                format!("{title}: {bytes}, but the length of the loss before them is a guess")
            }
            Self::Doubtful(stretch) => {
                let bytes = bytes_are(stretch, "doubtful");
                format!("{title}: {bytes}: they may be a deleted take's")
            }
            Self::Inexact(damage, format) => format!("{title}: {}", damage.describe(format)),
            Self::StopsAtAGap(reach) => format!(
                "{title} is damaged: it stops after {}, at a gap that is too large to fill",
                length(reach)
            ),
            Self::EndLost(reach) => {
                format!("{title} is damaged: whatever came after {} is lost", length(reach))
            }
            Self::DamagedElsewhere => {
                format!("{title} is damaged, though not in the bytes that were read")
            }
            Self::Ambiguous { doubts, was_heard } => {
                let mut text = format!(
                    "{title} is ambiguous: blocks of a deleted take may fit it, and this is the best \
                 reading{}",
                    if *was_heard {
                        ", by the waveform"
                    } else {
                        "; `--pcm` lets the waveform decide"
                    }
                );
                let mut reasons: Vec<String> = doubts.iter().map(|it| format!("; {it}")).collect();
                reasons.sort();
                reasons.dedup();
                text.extend(reasons);
                text
            }
            Self::StillRecording => {
                format!("{title} is still being recorded: `afsctl get --follow` keeps up with it")
            }
            Self::Interrupted(reach) => format!(
                "{title} was interrupted after {}: its bytes are right as far as they go",
                length(reach)
            ),
            Self::MayBeCutOff(reach) => format!(
                "{title} stops after {}: either power failed there, or damage has cut off the rest",
                length(reach)
            ),
            Self::LeftOut(bytes) => format!(
                "{title}: the WAV leaves out {} of padding, text or a broken frame; a copy of the stored bytes has \
             all",
                if *bytes == 1 { "1 stored byte".into() } else { format!("{bytes} stored bytes") }
            ),
            Self::Lossy => format!(
                "{title} is lossy WavPack: the card has no correction for it, as a stream or a \
                 `.wvc` file, so the samples are not exactly those recorded"
            ),
            Self::DroppedChunk(name) => {
                format!(
                    "{title}: the WAV leaves out the `{name}` chunk, which would be false of this part"
                )
            }
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.describe("the take");
        formatter.write_str(text.strip_prefix("the take: ").unwrap_or(&text))
    }
}

fn bytes_are(Stretch { bytes, time, .. }: &Stretch, what: &str) -> String {
    let amount = size_in_words(bytes.end - bytes.start);
    let time = time.as_ref().map(|span| format!(", {span}")).unwrap_or_default();
    format!("bytes {}..{} are {what} ({amount}{time})", bytes.start, bytes.end)
}

fn length(reach: &Reach) -> String {
    reach.time.clone().unwrap_or_else(|| size_in_words(reach.bytes))
}

/// `512 B`, `4 MiB`, `5.5 MiB`.
#[doc(hidden)]
pub fn size_in_words(bytes: u64) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(4);
    let unit = 1_u64 << (10 * power);
    let name = ["B", "KiB", "MiB", "GiB", "TiB"][power as usize];
    let decimals = usize::from(!bytes.is_multiple_of(unit) && bytes < 100 * unit);
    format!("{:.decimals$} {name}", bytes as f64 / unit as f64)
}
