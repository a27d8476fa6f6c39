//! The report of a card.

use std::path::PathBuf;

use super::line::{ReportLine, ReportOptions, SoundReport, WAVEFORM_COLUMNS};
use crate::extract::division::Division;
use crate::extract::naming::title;
use crate::extract::omissions;
use crate::{
    Extent, Finding, Object, ObjectState, Progress, Result, Selection, Slate, Take, TakeOptions,
    Trust, Volume, Waveform,
};

impl SoundReport {
    /// Reads every current take. `progress` counts the bytes of their samples.
    pub fn of_card(
        volume: &Volume,
        options: &ReportOptions,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let mut lines = Vec::new();
        for object in volume.objects() {
            let object = if options.quick { object.quick() } else { object };
            let line = line_of(&object, options, progress);
            lines.push(ReportLine { card: volume.label().map(String::from), ..line });
            progress.report(0)?;
            volume.check_present()?;
        }
        Ok(Self {
            title: volume.label().unwrap_or_default().into(),
            lines,
            warnings: omissions(volume).iter().map(ToString::to_string).collect(),
            folder: PathBuf::new(),
        })
    }
}

fn line_of(object: &Object, options: &ReportOptions, progress: &dyn Progress) -> ReportLine {
    let mut line = ReportLine {
        id: object.id(),
        name: object.name().map(String::from),
        bytes: object.size(),
        tags: Slate::with_all_tags(object),
        ..ReportLine::default()
    };
    let wanted = TakeOptions { pcm: options.pcm, ..TakeOptions::default() };
    let mut take = Division::as_wav(object, &wanted).takes.into_iter().next().map(|it| it.0);
    let mut trust = None;
    if let Some(take) = &mut take {
        let summary = *take.summary();
        line.set_sound(summary.format, summary.frames, summary.codec);
        if !options.quick && Waveform::can_draw(&summary.format, summary.frames) {
            let bytes = summary.frames.checked_mul(summary.format.frame_bytes());
            progress.begin(&title(object), bytes);
            match take.waveform(&Selection::default(), WAVEFORM_COLUMNS, progress) {
                Ok(waveform) => line.set_waveform(&waveform),
                Err(error) => line.add_fault(format!("its sound was not read: {error}")),
            }
        }
        take.damage().iter().for_each(|it| line.add_problem(it.describe(&summary.format)));
        trust = Some(Trust::of_take(take, Extent::ToTheEnd));
    }
    let object = take.as_ref().map_or(object, Take::object).latest();
    for doubt in object.doubts() {
        let time = take.as_mut().map(|take| {
            let stream = take.summary().stream;
            let byte = doubt.position(stream);
            let frame = take.frames_in(stream, &(byte.saturating_sub(1)..byte)).end;
            format!("at {}, ", take.summary().format.clock(frame))
        });
        line.add_problem(format!("{}{doubt}", time.unwrap_or_default()));
    }
    // Ranges and doubts have been said above, with their times.
    let is_about_the_whole = |finding: &&Finding| match finding {
        Finding::Damaged(_) | Finding::Doubtful(_) => line.problems.is_empty(),
        Finding::Inexact(..) => false,
        Finding::Ambiguous { doubts, .. } => doubts.is_empty(),
        _ => true,
    };
    let findings: Vec<_> =
        trust.iter().flat_map(Trust::findings).filter(is_about_the_whole).collect();
    findings.into_iter().for_each(|finding| line.add_problem(finding.to_string()));
    let state = format!("{:?}", object.state()).to_lowercase();
    if object.state() != ObjectState::Complete && line.problems.is_empty() {
        line.add_problem(format!("the take is {state}"));
    }
    line.is_suspect |= trust.is_some_and(|trust| !trust.is_right())
        || matches!(object.state(), ObjectState::Damaged | ObjectState::Ambiguous);
    line.state = Some(state);
    line
}
