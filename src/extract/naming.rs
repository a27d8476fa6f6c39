//! What a copy is called if the user did not say.

use super::content::extension_of;
use crate::Object;
use crate::host::names::{fitted, split_extension, split_folder};

const WAV_EXTENSIONS: [&str; 4] = [".wav", ".bwf", ".rf64", ".wave"];

/// What is written to a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputForm {
    Stored,
    StoredWav,
    Exported,
}

/// Where in a tree an object's files go.
#[derive(Clone, Default)]
pub struct Placing {
    /// The folders before the file's name, with their last slash.
    pub folders: String,
    /// What a pattern calls the file, in place of the object's own name.
    pub stem: Option<String>,
    /// Tells the file from another that would have the same name.
    pub mark: String,
}

/// A file's name, open at the place where a channel's number goes.
pub struct FileName {
    folders: String,
    stem: String,
    mark: String,
    ending: String,
}

impl FileName {
    /// The last part of the object's name, or its ID.
    pub fn of(object: &Object, stream: u8, form: OutputForm, placing: &Placing) -> Self {
        let kind = if form == OutputForm::Stored { ".bin" } else { ".wav" };
        let (stem, ending) = match object.name().map(|name| split_folder(name).1) {
            own if let Some(stem) = &placing.stem => {
                (stem.clone(), true_ending(object, own.unwrap_or_default(), stream, form))
            }
            None if stream == 0 => (object.id().unwrap_or_default().to_string(), kind.into()),
            None => (object.id().unwrap_or_default().to_string(), format!(".stream{stream}{kind}")),
            Some(own) if stream > 0 => (own.into(), format!(".stream{stream}{kind}")),
            Some(own) => {
                let (stem, extension) = split_extension(own);
                let is_untrue = form == OutputForm::Exported && !says_wav(extension);
                (stem.into(), if is_untrue { kind } else { extension }.into())
            }
        };
        Self { folders: placing.folders.clone(), stem, mark: placing.mark.clone(), ending }
    }

    pub fn with(&self, track: &str) -> String {
        let Self { folders, stem, mark, ending } = self;
        format!("{folders}{}", fitted(stem, &format!("{mark}{track}{ending}")))
    }
}

/// The ending of a file that a pattern names. `own` is the last part of the object's name.
fn true_ending(object: &Object, own: &str, stream: u8, form: OutputForm) -> String {
    let number = if stream == 0 { String::new() } else { format!(".stream{stream}") };
    if form != OutputForm::Stored {
        return format!("{number}.wav");
    }
    match (extension_of(object, stream), split_known_extension(own).1) {
        (found, named)
            if stream > 0 || found == Some("wv") || named.is_empty() || says_wav(named) =>
        {
            format!("{number}.{}", found.unwrap_or("bin"))
        }
        (_, named) => named.into(),
    }
}

/// As `split_extension`, but the `.3` of a take called `12A.3` is part of its stem.
pub fn split_known_extension(part: &str) -> (&str, &str) {
    let (stem, extension) = split_extension(part);
    let bare = extension.trim_start_matches('.').to_ascii_lowercase();
    let is_known = says_wav(extension)
        || ["wv", "wvc", "pcm", "raw"].contains(&bare.as_str())
        || (bare.contains(char::is_alphabetic)
            && mime_guess::from_ext(&bare).first_raw().is_some());
    if is_known { (stem, extension) } else { (part, "") }
}

/// Whether an extension, with its dot, is one that WAV files have.
pub fn says_wav(extension: &str) -> bool {
    WAV_EXTENSIONS.iter().any(|it| extension.eq_ignore_ascii_case(it))
}

/// `_1_Boom`: a channel's number, and what is safe of its track's name.
pub fn track_suffix(channel: u16, track: Option<&str>) -> String {
    let safe = |it: char| if it.is_alphanumeric() || "-+".contains(it) { it } else { '_' };
    let track: String = track.unwrap_or_default().chars().take(32).map(safe).collect();
    format!("_{channel}_{}", track.trim_matches('_')).trim_end_matches('_').into()
}

/// What an object is called while progress is shown.
pub fn title(object: &Object) -> String {
    match object.name() {
        Some(name) => name.into(),
        None => format!("take {}", object.id().unwrap_or_default()),
    }
}
