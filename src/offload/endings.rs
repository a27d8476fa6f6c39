//! What an object's files are called: a stem that they share, and a true ending for each.

use super::paths::stem_of;
use crate::extract::content::extension_of;
use crate::extract::naming::says_wav;
use crate::host::names::{split_extension, split_folder};
use crate::{Codec, Object, Summary};

/// Extensions that a take's name can have whatever its codec, and so give way to the true one.
const VAGUE_EXTENSIONS: [&str; 5] = [".wv", ".raw", ".pcm", ".bin", ".dat"];

/// What one file holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holding {
    Wav,
    WavPack,
    Correction,
    Samples,
    /// The last bytes of a stream, which are less than a frame.
    Tail,
    Other,
}

impl Holding {
    /// For a stream as it is stored, with the take that it belongs to.
    pub fn of(stream: u8, take: Option<&Summary>) -> Self {
        match take {
            None => Self::Other,
            Some(take) if take.correction == Some(stream) => Self::Correction,
            Some(take) if take.codec == Codec::Wav => Self::Wav,
            Some(take) if take.codec == Codec::Pcm => Self::Samples,
            Some(_) => Self::WavPack,
        }
    }
}

/// Whether a path ends as the files of takes do.
pub fn is_a_takes_file(path: &str) -> bool {
    let extension = split_extension(split_folder(path).1).1;
    let is_a_side_stream = stem_of(path).len() + extension.len() < path.len();
    is_a_side_stream
        || says_wav(extension)
        || [".wv", ".wvc", ".pcm", ".bin"].iter().any(|it| extension.eq_ignore_ascii_case(it))
}

pub struct Naming {
    /// With the folders before it.
    pub stem: String,
    /// The extension that came with the name, and was taken off the stem.
    own_extension: String,
    is_from_the_catalog: bool,
    /// The stream whose files need no number.
    main_stream: u8,
}

impl Naming {
    /// The catalog's name, else the recorder's, else the ID. `take` is the object's first.
    pub fn of(object: &Object, take: Option<&Summary>, recorders_name: Option<&str>) -> Self {
        let name = match (object.name(), recorders_name.and_then(last_part)) {
            (Some(name), _) => name.to_owned(),
            (None, Some(name)) => name,
            (None, None) => object.id().unwrap_or_default().to_string(),
        };
        let mut extension = split_extension(split_folder(&name).1).1;
        let is_vague = VAGUE_EXTENSIONS.iter().any(|it| extension.eq_ignore_ascii_case(it));
        if take.is_some() && !is_vague && !says_wav(extension) {
            extension = "";
        }
        Self {
            stem: name[..name.len() - extension.len()].into(),
            own_extension: extension.into(),
            is_from_the_catalog: object.name().is_some(),
            main_stream: take.map_or(0, |take| take.stream),
        }
    }

    /// What follows the stem. `lead` is the first stream of the take that `stream` belongs to.
    pub fn ending(&self, object: &Object, stream: u8, lead: u8, holding: Holding) -> String {
        let own = self.own_extension.as_str();
        let is_main = lead == self.main_stream;
        let extension = match holding {
            Holding::Wav if is_main && says_wav(own) => own.into(),
            Holding::Wav => ".wav".into(),
            Holding::WavPack => ".wv".into(),
            Holding::Correction => ".wvc".into(),
            Holding::Samples if is_main && !matches!(own, "" | ".wv") && !says_wav(own) => {
                own.into()
            }
            Holding::Samples => ".pcm".into(),
            Holding::Tail => ".tail".into(),
            Holding::Other if is_main && self.is_from_the_catalog => own.into(),
            Holding::Other => format!(".{}", extension_of(object, stream).unwrap_or("bin")),
        };
        if is_main { extension } else { format!(".stream{lead}{extension}") }
    }
}

/// A recorder's name is text from the card: it may be a path, and must not make a hidden file.
fn last_part(name: &str) -> Option<String> {
    let last = name.rsplit(['/', '\\']).next()?.trim().trim_start_matches('.');
    if last.is_empty() { None } else { Some(last.replace(char::is_control, "_")) }
}
