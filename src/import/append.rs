//! When a new version may be built on what is stored.

use super::outcome::{ImportError, ImportResult};
use crate::engine::volume::integrity::assessment::is_in_doubt;
use crate::{
    AudioError, Codec, Description, Object, PcmFormat, Progress, Reader, Take, TakeOptions,
};

/// The object, proved to its end. Fails if it is in doubt, since the new version gets checksums,
/// which would vouch for a guess.
pub fn check_extendable(old: &Object, progress: &dyn Progress) -> ImportResult<Object> {
    let title = || match old.name() {
        Some(name) => name.into(),
        None => format!("take {}", old.id().unwrap_or_default()),
    };
    if old.streams().any(|(stream, _)| stream > 0) {
        return Err(ImportError::SeveralStreams(title()));
    }
    let proved = old.proved_to(0, u64::MAX, progress)?;
    if proved.chain().is_some_and(|chain| is_in_doubt(&proved.card, chain)) {
        return Err(ImportError::Doubtful(title()));
    }
    Ok(proved)
}

/// The bytes that come before the new ones, which are raw samples if they have a `format`. The old
/// tags and format carry over into `description`.
pub(super) fn start_from(
    old: &Object,
    format: Option<PcmFormat>,
    description: &mut Description,
    progress: &dyn Progress,
) -> ImportResult<Reader> {
    let old = check_extendable(old, progress)?;
    if let Some(new) = format {
        check_takes_samples(&old, new)?;
    }
    if let Some(notes) = old.notes() {
        let added = std::mem::replace(&mut description.notes.tags, notes.tags.clone());
        for (key, value) in added.iter() {
            description.notes.tags.add(key, value)?;
        }
        description.notes.pcm = notes.pcm.clone();
    }
    Ok(old.reader(0)?)
}

/// The new format is noted for the whole stream, so it must be true of the old bytes too.
fn check_takes_samples(old: &Object, new: PcmFormat) -> ImportResult<()> {
    let summary = match Take::open(old, &TakeOptions::default()) {
        Ok(take) => *take.summary(),
        Err(AudioError::NotWav | AudioError::Malformed(_)) => return Ok(()),
        Err(error @ AudioError::Io(_)) => return Err(error.into()),
        Err(_) => return Err(ImportError::Encoded),
    };
    if !matches!(summary.codec, Codec::Wav | Codec::Pcm) {
        return Err(ImportError::Encoded);
    }
    if summary.format.to_string() != new.to_string() {
        return Err(ImportError::OtherFormat { stored: summary.format, new });
    }
    Ok(())
}
