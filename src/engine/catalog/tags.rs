//! An object's tags: any key, with several values each.

use serde::{Deserialize, Serialize};

use super::names::key as composed;
use crate::error::{Error, Result};

const MAX_KEY_LEN: usize = 128;
const MAX_VALUE_LEN: usize = 1024;
const MAX_TOTAL_LEN: usize = 8 << 10;

/// Lines of `key=value`, in the order in which they were added. One string keeps 65,000 small.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tags(Box<str>);

impl Tags {
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.split('\n').filter_map(|line| line.split_once('='))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn values<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.iter().filter(move |(own, _)| composed(own) == composed(key)).map(|(_, value)| value)
    }

    /// Without a value, any value of the key will do.
    pub fn has(&self, key: &str, value: Option<&str>) -> bool {
        self.values(key).any(|own| value.is_none_or(|value| composed(own) == composed(value)))
    }

    pub fn add(&mut self, key: &str, value: &str) -> Result<()> {
        let flaw = if key.is_empty() || key.len() > MAX_KEY_LEN || key.contains('=') {
            format!("a tag's key has 1 to {MAX_KEY_LEN} bytes and no `=`")
        } else if value.len() > MAX_VALUE_LEN {
            format!("a tag's value has at most {MAX_VALUE_LEN} bytes")
        } else if key.chars().chain(value.chars()).any(char::is_control) {
            "a tag has no control characters".into()
        } else if self.has(key, Some(value)) {
            return Ok(());
        } else if self.0.len() + key.len() + value.len() + 2 > MAX_TOTAL_LEN {
            format!("a take's tags have at most {MAX_TOTAL_LEN} bytes together")
        } else {
            self.0 = format!("{}{key}={value}\n", self.0).into();
            return Ok(());
        };
        Err(Error::Invalid(flaw))
    }

    /// Without a value, removes every value of the key. Returns whether there was any to remove.
    pub fn remove(&mut self, key: &str, value: Option<&str>) -> bool {
        let stays = |(own_key, own): &(&str, &str)| {
            composed(own_key) != composed(key)
                || value.is_some_and(|it| composed(it) != composed(own))
        };
        let had = self.has(key, value);
        self.0 = self.iter().filter(stays).map(|(key, value)| format!("{key}={value}\n")).collect();
        had
    }
}
