//! Finds a take's next block among those that have lost their header.

use std::sync::Arc;

use super::candidate::Candidate;
use super::examiner::Examiner;
use crate::engine::blocks::chain::Link;
use crate::engine::blocks::survey::Survey;
use crate::engine::blocks::table::{Table, Unexplained};
use crate::engine::blocks::walker::Stop;
use crate::layout::header::{Header, Mark};
use crate::layout::totals::Totals;

/// Blocks that are tried in one place. Each is read whole.
const MOST_TRIED: usize = 4;

/// What the rest of the card says about the blocks under one ID.
#[derive(Default)]
pub struct Surroundings {
    headerless: Vec<Headerless>,
    pub lacks_first_header: bool,
    /// A deleted take with the ID would have left a rival for each block but the first.
    pub shows_no_deleted_take: bool,
}

#[derive(Clone, Copy)]
struct Headerless {
    block: u16,
    /// Its first sector is erased or unreadable.
    is_blank: bool,
    /// What its header should be, if enough is left of it to tell.
    header: Option<Header>,
}

/// A block that lost its header, in its place in the chain.
pub struct Adopted {
    pub link: Link,
    /// It lies between its neighbours on the card, and its chunks fill the gap between theirs.
    pub is_sure: bool,
}

impl Headerless {
    fn of(table: &Table, block: u16) -> Option<Self> {
        let slot = table.slot(block)?;
        let mut unexplained = table.unexplained().take_while(|_| table.is_unexplained(block));
        let header = match unexplained.find(|it| it.0 == block).map(|it| it.1) {
            Some(Unexplained::WrongHeader(own, header)) if own == block => Some(header),
            Some(Unexplained::Overwritten) => None,
            None if slot.mark == Mark::Unreadable => None,
            _ => return None,
        };
        let is_blank = slot.is_erased() || slot.mark == Mark::Unreadable;
        Some(Self { block, is_blank, header })
    }
}

/// The header of a take's first block. If the block has lost it, this is the one that it should
/// have: a recorder takes blocks in order, and the next is the second of a take that has no first.
pub fn first_header(table: &Table, block: u16) -> Option<Header> {
    if let Some(header) = table.header(block).filter(|header| header.index == 0) {
        return Some(header);
    }
    let by_the_next = || {
        let second = table.header(block.checked_add(1)?).filter(|header| header.index == 1)?;
        Some(Header { index: 0, ..second })
    };
    let header = Headerless::of(table, block)?.header.or_else(by_the_next)?;
    Some(header).filter(|header| header.index == 0 && !table.has(header.id, 0))
}

impl Surroundings {
    pub fn of(table: &Table, id: u16, candidates: &[Candidate], has_been_full: bool) -> Self {
        let beside = |it: &Candidate| [it.block.wrapping_sub(1), it.block.wrapping_add(1)];
        let elsewhere = table.unexplained().map(|(block, _)| block).take(MOST_TRIED);
        let blocks = candidates.iter().flat_map(beside).chain(elsewhere);
        let mut headerless: Vec<Headerless> =
            blocks.filter_map(|block| Headerless::of(table, block)).collect();
        headerless.sort_by_key(|it| it.block);
        headerless.dedup_by_key(|it| it.block);
        // A repair that was cut short may have retired that rival already.
        let is_retired = |block: u16| {
            table
                .slot(block)
                .is_some_and(|it| matches!(it.mark, Mark::Retired(own) if own.id == id))
        };
        let shows_no_deleted_take = !candidates.iter().flat_map(beside).any(is_retired)
            && !has_been_full
            && !table.has_rivals_under(id);
        let lacks_first_header = !table.has(id, 0);
        Self { headerless, lacks_first_header, shows_no_deleted_take }
    }

    /// The block that follows the last of `path`, whose survey this is. A recorder takes blocks in
    /// rising order, so they are tried in that.
    pub fn adopt(
        &self,
        examiner: &mut Examiner,
        path: &[Link],
        survey: &Survey,
    ) -> Option<Adopted> {
        let last = path.last()?;
        let header = Header { index: last.header.index.checked_add(1)?, ..last.header };
        let (lower, higher) =
            self.headerless.split_at(self.headerless.partition_point(|it| it.block <= last.block));
        let is_open = |it: &&Headerless| {
            it.header.is_none_or(|own| own == header)
                && path.iter().all(|link| link.block != it.block)
        };
        let tried = higher.iter().chain(lower).take(2 * MOST_TRIED).filter(is_open);
        tried.take(MOST_TRIED).find_map(|it| self.try_as_next(examiner, last, survey, *it, header))
    }

    fn try_as_next(
        &self,
        examiner: &mut Examiner,
        last: &Link,
        survey: &Survey,
        next: Headerless,
        header: Header,
    ) -> Option<Adopted> {
        let is_adjacent = next.block == last.block.wrapping_add(1);
        let is_full = survey.stop == Stop::Full || survey.footer.is_some();
        let is_exact = is_full && (survey.footer.is_some() || !survey.broken);
        // Otherwise one stretch of damage must run from the last block into this one.
        if !is_full && !(is_adjacent && (next.is_blank || survey.broken)) {
            return None;
        }
        let here = if is_full { survey.here } else { survey.if_filled(examiner.shape()) };
        let mut link = Link { block: next.block, header, before: Arc::new(*last.before + here) };
        let own = examiner.try_out(&link);
        if own.data_chunks == 0 && own.stop != Stop::End {
            return None;
        }
        let goes_on = own.stop == Stop::Full || (own.stop != Stop::End && own.footer.is_some());
        let least = *last.before + survey.least();
        for successor in examiner.at_index(u32::from(header.index) + 1).iter().filter(|_| goes_on) {
            let Some(after) = successor.before.as_deref() else { continue };
            if is_exact && after.follows(&link.before) && holds(&own, &after.less(&link.before)) {
                let is_between = is_adjacent && successor.block == next.block.wrapping_add(1);
                return Some(Adopted { link, is_sure: is_between });
            }
            // The successor's offset chunk says more than a guess at the last block's lost end.
            let before = after.less(&own.here);
            if !is_exact && before.follows(&least) && examiner.could_fill(&last.before, &before, 1)
            {
                link.before = Arc::new(before);
                return Some(Adopted { link, is_sure: false });
            }
        }
        let is_the_only_one = self.headerless.len() == 1;
        let may_be_last = next.header.is_some() || (!goes_on && (is_adjacent || is_the_only_one));
        may_be_last.then_some(Adopted { link, is_sure: false })
    }
}

/// Whether a block's chunks, with what its gaps could hold, come to `totals`.
fn holds(survey: &Survey, totals: &Totals) -> bool {
    survey.unsettled.as_ref().map_or(survey.here == *totals, |it| it.is_filled_by(totals))
}
