//! The names that a mistyped one may have meant.

use crate::engine::catalog::index::Index;
use crate::engine::catalog::names;

/// The most names that are suggested.
const MOST: usize = 3;
/// From 0 for nothing in common to 1 for the same name.
const LEAST_SIMILARITY: f64 = 0.6;
/// Comparing costs the product of the lengths, and the end of a name tells most.
const COMPARED_CHARACTERS: usize = 48;

pub fn names(index: &Index, typed: &str) -> Vec<String> {
    let typed = backwards(typed);
    let current = index.entries().filter(|entry| entry.is_current());
    let mut near: Vec<(f64, &str)> = current
        .filter_map(|entry| entry.name.as_deref())
        .map(|name| (similarity(&typed, name), name))
        .filter(|(similarity, _)| *similarity >= LEAST_SIMILARITY)
        .collect();
    near.sort_by(|one, other| other.0.total_cmp(&one.0));
    near.into_iter().take(MOST).map(|(_, name)| name.into()).collect()
}

/// To the whole name, its last part, or that without its extension: whichever is nearest.
fn similarity(typed: &str, name: &str) -> f64 {
    let whole = backwards(name);
    let file = backwards(name.rsplit('/').next().unwrap_or(name));
    let stem = file.split_once('.').map_or(file.as_str(), |(_, stem)| stem);
    let forms = [&whole, &file, stem];
    forms.into_iter().map(|form| strsim::normalized_levenshtein(typed, form)).fold(0.0, f64::max)
}

fn backwards(name: &str) -> String {
    names::key(name).to_lowercase().chars().rev().take(COMPARED_CHARACTERS).collect()
}
