//! Channels, as a user lists them.

use std::ops::RangeInclusive;
use std::str::FromStr;

use super::error::AudioError;

/// Channels in the order wanted, by number from 1, by range or by track name: `1,3-5,Boom`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Channels(Vec<ChannelItem>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum ChannelItem {
    Numbers(RangeInclusive<u16>),
    Name(String),
}

impl Channels {
    /// These channels, and then those.
    #[must_use]
    pub fn followed_by(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    pub(super) fn has_names(&self) -> bool {
        self.0.iter().any(|item| matches!(item, ChannelItem::Name(_)))
    }

    /// Their numbers in a recording of `count` channels, whose `tracks` are named by channel.
    pub(super) fn numbers(
        &self,
        count: u16,
        tracks: &[Option<String>],
    ) -> Result<Vec<u16>, AudioError> {
        let mut numbers = Vec::new();
        for item in &self.0 {
            match item {
                ChannelItem::Name(name) => numbers.push(number_of(name, tracks)?),
                ChannelItem::Numbers(range) => {
                    check(*range.start(), count)?;
                    check(*range.end(), count)?;
                    numbers.extend(range.clone());
                }
            }
            if numbers.len() > u16::MAX.into() {
                return Err(AudioError::Selection("a WAV file has at most 65535 channels".into()));
            }
        }
        if numbers.is_empty() {
            return Err(AudioError::Selection("no channel is selected".into()));
        }
        Ok(numbers)
    }
}

fn check(number: u16, count: u16) -> Result<(), AudioError> {
    if (1..=count).contains(&number) {
        return Ok(());
    }
    let known = if count == 1 { "only channel 1".into() } else { format!("channels 1 to {count}") };
    Err(AudioError::Selection(format!("there is no channel {number}: the recording has {known}")))
}

/// Case does not count, unless it alone tells two tracks apart.
fn number_of(name: &str, tracks: &[Option<String>]) -> Result<u16, AudioError> {
    /// The most track names that an error message lists.
    const MOST_NAMES_TOLD: usize = 16;
    let named =
        || (1..=u16::MAX).zip(tracks).filter_map(|(number, track)| Some((number, track.as_ref()?)));
    let mut found: Vec<_> = named().filter(|(_, track)| *track == name).collect();
    if found.is_empty() {
        found.extend(named().filter(|(_, track)| track.to_lowercase() == name.to_lowercase()));
    }
    let known: Vec<String> =
        named().take(MOST_NAMES_TOLD).map(|(_, it)| format!("{it:?}")).collect();
    Err(AudioError::Selection(match found[..] {
        [(number, _)] => return Ok(number),
        [] if known.is_empty() => format!("there is no track {name:?}: the recording names none"),
        [] => format!("there is no track {name:?}: the recording has {}", known.join(", ")),
        [(one, _), (other, _), ..] => {
            format!("channels {one} and {other} are both named {name:?}: pick one by its number")
        }
    }))
}

impl FromIterator<u16> for Channels {
    fn from_iter<I: IntoIterator<Item = u16>>(numbers: I) -> Self {
        Self(numbers.into_iter().map(|number| ChannelItem::Numbers(number..=number)).collect())
    }
}

impl FromStr for Channels {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split(',').map(|item| parse_item(item.trim())).collect::<Result<_, _>>().map(Self)
    }
}

fn parse_item(text: &str) -> Result<ChannelItem, String> {
    if text.bytes().any(|byte| !byte.is_ascii_digit() && byte != b'-') {
        return Ok(ChannelItem::Name(text.into()));
    }
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.parse(), last.parse()) {
        (Ok(first @ 1..), Ok(last)) if first <= last => Ok(ChannelItem::Numbers(first..=last)),
        _ => Err(format!("{text:?} is no channel: count from 1, as in 1,3-5, or name a track")),
    }
}
