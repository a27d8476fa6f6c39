//! Every reading of an ambiguous object: the resolver is run once for each choice at each fork.

use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::survey::Depth;
use crate::engine::volume::card::Card;

/// With more readings than this, the other blocks come out as stale pieces.
const MAX_READINGS: usize = 16;

/// `None` if they are too many. The first has the lowest blocks.
pub fn readings(card: &Card, first: u16) -> Option<Vec<Chain>> {
    let mut all = Vec::new();
    let mut choices = Vec::new();
    while all.len() < MAX_READINGS {
        let (reading, options) = resolve_with(card, first, &choices)?;
        // Each fork adds at least one reading.
        if options.len() >= MAX_READINGS {
            break;
        }
        all.push(reading);
        choices.resize(options.len(), 0);
        let Some(fork) = (0..options.len()).rfind(|&fork| choices[fork] + 1 < options[fork]) else {
            return Some(all);
        };
        choices.truncate(fork + 1);
        choices[fork] += 1;
    }
    None
}

/// The chain for these choices, and how many options each fork had.
fn resolve_with(card: &Card, first: u16, choices: &[usize]) -> Option<(Chain, Vec<usize>)> {
    let mut options = Vec::new();
    let mut choose = |_: &Link, links: &[Link]| {
        options.push(links.len());
        choices.get(options.len() - 1).copied().unwrap_or_default()
    };
    let chain = card.resolve(first, Depth::Exact, Some(&mut choose))?;
    Some((chain, options))
}
