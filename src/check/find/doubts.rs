//! Says how sure a reading is, and where to listen.

use super::damage::first_few;
use crate::check::plan::Plan;
use crate::{Doubt, DoubtKind, Object, Summary, Take, TakeOptions};

/// Whether only one set of blocks fits, and the sound jumps at some of its joins.
pub fn is_merely_rough(object: &Object) -> bool {
    let mut doubts = object.doubts().filter(|doubt| doubt.kind().is_ambiguity()).peekable();
    doubts.peek().is_some() && doubts.all(|doubt| doubt.kind() == DoubtKind::Rough)
}

/// The block after the first join in doubt.
pub fn first_block(object: &Object) -> Option<u16> {
    object.doubts().find(|doubt| doubt.kind().is_ambiguity()).map(|doubt| doubt.block())
}

/// Such as `at 0:12.3 and 0:24.6, several blocks fit, and the sound favours this reading`.
pub fn in_words(object: &Object, plan: Plan) -> String {
    let mut take =
        Take::open(object, &TakeOptions { pcm: plan.pcm, ..TakeOptions::default() }).ok();
    let mut sentences = Vec::new();
    // The least sure come first.
    for kind in [DoubtKind::Guessed, DoubtKind::Ended, DoubtKind::Rough, DoubtKind::Favoured] {
        let doubts: Vec<Doubt> = object.doubts().filter(|doubt| doubt.kind() == kind).collect();
        let Some(first) = doubts.first() else { continue };
        let places = doubts.iter().map(|doubt| place(object, take.as_mut(), doubt)).collect();
        sentences.push(format!("at {}, {first}", first_few(places, ", ", "more join")));
    }
    if take.is_none() && object.doubts().any(|doubt| doubt.kind() == DoubtKind::Guessed) {
        sentences.push("if it is raw samples, `--pcm` lets the sound decide".into());
    }
    sentences.join("; ")
}

fn place(object: &Object, take: Option<&mut Take>, doubt: &Doubt) -> String {
    if let Some(take) = take {
        let Summary { format, stream, .. } = *take.summary();
        let position = doubt.position(stream);
        let before = take.frames_in(stream, &(position.saturating_sub(1)..position));
        if !before.is_empty() {
            return format.clock(before.end);
        }
    }
    let stream = object.streams().next().map_or(0, |(stream, _)| stream);
    format!("byte {} of stream {stream}", doubt.position(stream))
}
