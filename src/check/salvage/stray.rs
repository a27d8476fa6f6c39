//! Finds bytes behind the last chunk of an object that can be read.

use std::ops::Range;

use crate::engine::blocks::chain::Link;
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::Stop;
use crate::engine::blocks::window::Window;
use crate::engine::volume::card::Card;
use crate::layout::SECTOR;
use crate::layout::chunk::TAG_LEN;

/// The range of the block that holds them, unless all there is erased.
pub fn stray_bytes(card: &Card, last: &Link) -> Option<Range<u32>> {
    let Card { disk, geometry, .. } = card;
    let mut window = Window::new(disk.clone());
    let survey = Survey::of(&mut window, geometry, last, Depth::Exact);
    let start = geometry.start_of(last.block);
    let limit = geometry.shape(last.header.version).limit;
    // The tag at which the walk stopped may be half written, and is not counted as stray bytes.
    let behind_the_tag = survey.at + TAG_LEN;
    let mut at = behind_the_tag;
    let mut content = None;
    while at < limit {
        let end = limit.min((at + 1).next_multiple_of(SECTOR as u32));
        let len = (end - at) as usize;
        let loads = window.loads();
        let bytes = window.get(start + u64::from(at), len, start + u64::from(limit));
        if bytes.is_some_and(|it| it[..len].iter().any(|byte| !matches!(byte, 0x00 | 0xff))) {
            let goes_with_the_tag = at == behind_the_tag && survey.stop != Stop::End;
            let first = if goes_with_the_tag { survey.at } else { at };
            content.get_or_insert(first..end).end = end;
        }
        at = end;
        if loads != window.loads() {
            at = (disk.next_data(start + u64::from(at)) - start).min(limit.into()) as u32;
        }
    }
    content
}
