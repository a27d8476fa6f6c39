//! Names for copies, made from a pattern such as `day2/A/{n}-{id}`.

use std::collections::{HashMap, HashSet};
use std::str::FromStr;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::naming::split_known_extension;
use crate::engine::catalog::names::{check, key};
use crate::engine::volume::state::Key;
use crate::host::names::{folded, portable};
use crate::slate::{SLATE_KEYS, notes_in};
use crate::{Error, Filter, Object, Result, Slate, Volume};

const OWN_TOKENS: [&str; 5] = ["n", "id", "name", "label", "today"];
/// In bytes. A part of a path may have 255, and needs room for a number and an extension.
const LONGEST_PART: usize = 200;

/// How to name copies, without the extension. Slashes make folders.
///
/// `{n}` is the take's place on the card, from `001`. There are also `{id}`, `{name}`, `{label}`,
/// `{today}`, and `{KEY}` for any tag. What a take lacks becomes `no-KEY`.
#[derive(Clone, Debug)]
pub struct NamePattern {
    /// Each token with the text before it.
    tokens: Vec<(String, String)>,
    ending: String,
}

/// What a [`NamePattern`] calls each object of one card. No two names are the same on any drive.
#[derive(Clone, Debug)]
pub struct CopyNames(HashMap<Key, String>);

impl FromStr for NamePattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        check(text)?;
        let unpaired = || Error::Invalid("each `{` needs a token and a `}`, as in {n}-{id}".into());
        let mut pieces = text.split('{');
        let mut literal = pieces.next().unwrap_or_default();
        let mut tokens = Vec::new();
        for piece in pieces {
            let (token, after) = piece.split_once('}').ok_or_else(unpaired)?;
            tokens.push((literal.to_owned(), token.to_owned()));
            literal = after;
        }
        let is_broken =
            |(before, token): &(String, String)| before.contains('}') || token.is_empty();
        if literal.contains('}') || tokens.iter().any(is_broken) {
            return Err(unpaired());
        }
        Ok(Self { tokens, ending: literal.into() })
    }
}

impl NamePattern {
    /// Names every current object, so that a take has the same name in any selection.
    ///
    /// It fails at a token that is neither built in nor a tag of some take, as after a typing error.
    pub fn names(&self, volume: &Volume) -> Result<CopyNames> {
        let objects = volume.list(&Filter::new());
        for (_, token) in &self.tokens {
            let is_usual = OWN_TOKENS.iter().chain(&SLATE_KEYS).any(|it| it == token);
            if !is_usual && !objects.is_empty() && !objects.iter().any(|it| it.has_tag(token, None))
            {
                return Err(Error::Invalid(format!(
                    "{{{token}}} is no tag of any take, nor one of {{{}}}",
                    OWN_TOKENS.join("}, {")
                )));
            }
        }
        let now = Timestamp::from_second(volume.card.now().0).unwrap_or_default();
        let today = TimeZone::system().to_datetime(now).date().to_string();
        let mut uses: HashMap<String, usize> = HashMap::new();
        let mut used = HashSet::new();
        let mut names = HashMap::new();
        for (place, object) in (1..).zip(objects.iter()) {
            let wanted = self.filled(|token| match token {
                "n" => Some(format!("{place:03}")),
                "id" => object.id().map(|id| id.to_string()),
                "name" => own_name(&object),
                "label" => volume.label().map(String::from),
                "today" => Some(today.clone()),
                _ => tag_value(&object, token),
            });
            let number = uses.entry(folded(&wanted)).or_insert(1);
            let mut name = wanted.clone();
            while !used.insert(folded(&name)) {
                *number += 1;
                name = format!("{wanted}-{number}");
            }
            check(&name)?;
            names.insert(object.key(), name);
        }
        Ok(CopyNames(names))
    }

    fn filled(&self, value_of: impl Fn(&str) -> Option<String>) -> String {
        let mut name = String::new();
        for (before, token) in &self.tokens {
            // A value is text from the card: it must make no folder and no hidden file.
            let value = value_of(token).unwrap_or_default();
            let value = value.trim_matches(|it: char| it == '.' || it.is_whitespace());
            name += before;
            name += &portable(&if value.is_empty() { format!("no-{token}") } else { value.into() });
        }
        name += &self.ending;
        let parts = name.split('/').map(|part| &part[..part.floor_char_boundary(LONGEST_PART)]);
        parts.collect::<Vec<_>>().join("/")
    }
}

impl CopyNames {
    /// The path of an object's copy, without an extension. `None` if it came after the names were made.
    pub fn of(&self, object: &Object) -> Option<&str> {
        self.0.get(&object.key()).map(String::as_str)
    }
}

/// The last part of the catalog's name, else of the recorder's, else the ID.
fn own_name(object: &Object) -> Option<String> {
    let Some(name) = object.name().map(String::from).or_else(|| notes_in(object).file_name) else {
        return object.id().map(|id| id.to_string());
    };
    Some(split_known_extension(name.rsplit(['/', '\\']).next()?).0.into())
}

fn tag_value(object: &Object, token: &str) -> Option<String> {
    let tagged = object.tags().filter(|(own, _)| key(own) == key(token));
    let values: Vec<&str> = tagged.map(|(_, value)| value).collect();
    if !values.is_empty() || !SLATE_KEYS.contains(&token) {
        return Some(values.join("+"));
    }
    Slate::of(object).tags().find(|(own, _)| *own == token).map(|(_, value)| value.into())
}
