//! File names that every drive takes, and when a drive takes two names for one.

use std::borrow::Cow;

use crate::engine::catalog::names::{MAX_PART_LEN, key};

/// What exFAT, NTFS and Windows refuse in a name. On Windows, `\` and `:` lead elsewhere.
pub const REFUSED_MARKS: &str = r#""*:<>?\|"#;
const LONGEST_EXTENSION: usize = 8;

/// One part of a name, changed as little as it takes to be a plain file on any drive and system.
pub fn portable(part: &str) -> Cow<'_, str> {
    let is_refused = |it: char| it.is_control() || it == '/' || REFUSED_MARKS.contains(it);
    let dropped_ending = ['.', ' '];
    if !part.contains(is_refused) && !part.ends_with(dropped_ending) && !is_device(part) {
        return part.into();
    }
    let mut name = part.replace(is_refused, "_");
    if name.ends_with(dropped_ending) {
        name.pop();
        name.push('_');
    }
    if is_device(&name) {
        name = format!("_{name}");
        while name.len() > MAX_PART_LEN || name.ends_with(dropped_ending) {
            name.pop();
        }
    }
    name.into()
}

/// Windows opens a device for these in every folder, and with any extension.
fn is_device(part: &str) -> bool {
    let stem = part.split('.').next().unwrap_or_default().trim_end_matches(' ').to_uppercase();
    match stem.strip_prefix("COM").or(stem.strip_prefix("LPT")) {
        Some(number) => {
            number.chars().count() == 1 && number.contains(|it| "0123456789¹²³".contains(it))
        }
        None => ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str()),
    }
}

/// The same for names that differ only in case, or in how their accents are composed.
pub fn folded(name: &str) -> String {
    key(name).to_uppercase()
}

/// `take` and `.wav`. The extension is empty if there is none.
pub fn split_extension(part: &str) -> (&str, &str) {
    let is_extension = |&dot: &usize| dot > 0 && part.len() - dot <= LONGEST_EXTENSION;
    part.split_at(part.rfind('.').filter(is_extension).unwrap_or(part.len()))
}

/// The folders of a name, which may be `""`, and its last part.
pub fn split_folder(name: &str) -> (&str, &str) {
    name.rsplit_once('/').unwrap_or(("", name))
}

/// `stem` and `ending`, with the stem cut so that they fit one part.
pub fn fitted(stem: &str, ending: &str) -> String {
    let room = MAX_PART_LEN.saturating_sub(ending.len());
    format!("{}{ending}", &stem[..stem.floor_char_boundary(room)])
}
