//! Parts blocks that belong to no object into runs, so that each block is in one.
//!
//! The linking rule and the judge are those of an object. But here every block is someone's, so the
//! blocks that fit at one place are dealt out among the runs that end there.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::choice::{MAX_SCORED, ODDS_TO_FAVOUR};
use super::examiner::Examiner;
use super::judge::{Join, Judge};
use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::doubt::DoubtKind;
use crate::engine::blocks::survey::Depth;
use crate::engine::blocks::window::Window;
use crate::layout::geometry::Geometry;
use crate::layout::totals::{Digest, Totals};

/// The runs that end at one place, by their number, and the blocks that start there.
#[derive(Default)]
struct Junction<'a> {
    ending: Vec<usize>,
    starting: Vec<&'a Link>,
}

/// `links` have one ID and one version, and are ordered by index and block. Each is walked once.
pub fn runs(
    window: &mut Window,
    geometry: &Geometry,
    links: &[Link],
    judge: &mut dyn Judge,
) -> Vec<Chain> {
    let Some(first) = links.first() else { return Vec::new() };
    let mut examiner = Examiner::new(window, geometry, first.header, &[], Depth::Exact);
    let mut runs: Vec<Chain> = Vec::new();
    let mut junctions: HashMap<(u32, Digest), Junction> = HashMap::new();
    for of_index in links.chunk_by(|one, other| one.header.index == other.header.index) {
        let index = u32::from(of_index[0].header.index);
        for link in of_index {
            junctions.entry((index, link.before.digest())).or_default().starting.push(link);
        }
        let mut continued = BTreeMap::new();
        for (_, junction) in junctions.drain() {
            continued.extend(deal(&runs, &junction, judge));
        }
        for link in of_index {
            let (number, doubt) = continued.get(&link.block).copied().unwrap_or((runs.len(), None));
            if number == runs.len() {
                runs.push(Chain::of_links(Vec::new(), Totals::default()));
            }
            if let Some(after) = examiner.exit(link).totals() {
                junctions.entry((index + 1, after)).or_default().ending.push(number);
            }
            let run = &mut runs[number];
            run.totals = *link.before + examiner.survey(link).kept();
            run.doubts.extend(doubt.map(|kind| link.doubt(kind)));
            run.links.push(link.clone());
        }
    }
    runs
}

/// For each block that continues a run, the run's number and any doubt about it. The joins that the
/// content favours are made first, so that a take whose next block is gone does not get another's.
/// The rest are made in a recorder's order.
fn deal(
    runs: &[Chain],
    junction: &Junction,
    judge: &mut dyn Judge,
) -> BTreeMap<u16, (usize, Option<DoubtKind>)> {
    let Junction { ending, starting } = junction;
    let contenders = ending.len().max(starting.len());
    let mut joins = Vec::new();
    if contenders > MAX_SCORED {
        joins.extend(
            ending.iter().zip(starting).map(|(&run, next)| (run, next.block, Join::Unknown)),
        );
    } else {
        for &run in ending {
            joins.extend(
                starting.iter().map(|next| (run, next.block, judge.score(&runs[run].links, next))),
            );
        }
    }
    joins.retain(|(.., join)| *join != Join::Refuted);
    let weight = |join: Join| match join.odds() {
        odds if odds.abs() > ODDS_TO_FAVOUR => odds,
        _ => 0.0,
    };
    joins.sort_by(|one, other| weight(other.2).total_cmp(&weight(one.2)));

    let mut dealt = BTreeMap::new();
    let mut served = HashSet::new();
    for (run, block, join) in joins {
        let doubt = match join {
            Join::Proved => None,
            Join::Rough(_) => Some(DoubtKind::Rough),
            _ if contenders == 1 => None,
            _ if join.odds() > ODDS_TO_FAVOUR => Some(DoubtKind::Favoured),
            _ => Some(DoubtKind::Guessed),
        };
        if !dealt.contains_key(&block) && served.insert(run) {
            dealt.insert(block, (run, doubt));
        }
    }
    dealt
}
