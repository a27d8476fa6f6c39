//! Closes an interrupted object: the torn tag, then the end chunk, then the footer.

use std::sync::Arc;

use super::indexes::mend;
use super::{spare, tag};
use crate::check::plan::Plan;
use crate::engine::blocks::chain::{Chain, Link};
use crate::engine::blocks::survey::{Depth, Survey};
use crate::engine::blocks::walker::DataExtent;
use crate::engine::blocks::window::Window;
use crate::engine::detect::Basis;
use crate::engine::volume::card::Card;
use crate::error::Result;
use crate::layout::chunk::{CountChunk, END_CHUNK, TAG_LEN};
use crate::layout::geometry::{Geometry, Shape};
use crate::layout::header::{CLEARED, Header, Version};
use crate::layout::totals::Totals;
use crate::layout::{SECTOR, footer};

pub fn has_room_to_end(geometry: &Geometry, last: &Link, survey: &Survey) -> bool {
    ending(geometry.shape(last.header.version), survey).is_some()
}

/// Whether the torn tag can only be shortened by a write that a power cut could split.
pub fn is_risky_to_close(geometry: &Geometry, last: &Link, survey: &Survey) -> bool {
    let shape = geometry.shape(last.header.version);
    partly_torn(survey).is_some_and(|chunk| {
        let room = shape.region_end(chunk.at) - chunk.at;
        tag::steps_down(chunk, chunk.len - survey.torn, room).is_none()
    })
}

/// Where the object's last chunks go, and what they are.
fn ending(shape: Shape, survey: &Survey) -> Option<(u32, Vec<u8>)> {
    let at = match survey.last {
        Some(chunk) if chunk.len == survey.torn => chunk.at - TAG_LEN,
        Some(chunk) => chunk.at + chunk.len - survey.torn,
        None => survey.at,
    };
    let region_end = shape.region_end(at - 1);
    if region_end.saturating_sub(at) >= shape.room_for_end() {
        return Some((at, END_CHUNK.to_vec()));
    }
    let chunks = [&CountChunk::Seek.encode(&survey.kept())[..], &END_CHUNK].concat();
    (region_end < shape.limit).then_some((region_end, chunks))
}

/// Does nothing where it cannot be done safely, unless the plan accepts the loss or the risk.
pub fn close(card: &Card, chain: &Chain, plan: Plan) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    let last = chain.last();
    let survey = Survey::of(&mut Window::new(disk.clone()), geometry, last, Depth::Exact);
    let shape = geometry.shape(last.header.version);
    if !plan.force && is_risky_to_close(geometry, last, &survey) {
        return Ok(());
    }
    if let Some(chunk) = partly_torn(&survey) {
        shorten(card, last, chunk, chunk.len - survey.torn)?;
    }
    let (at, mut chunks) = if let Some(ending) = ending(shape, &survey) {
        ending
    } else if card.basis == Basis::Guess {
        return Ok(());
    } else if let Some(index) = last.header.index.checked_add(1)
        && let Some(block) = spare::take_one(card, plan)
    {
        let before = Arc::new(*last.before + survey.kept());
        let next = Link { block, header: Header { index, ..last.header }, before };
        return end_in_new_block(card, last, &survey, &next);
    } else if plan.force
        && let Some(chunk) = survey.last
    {
        (trim(card, last, chunk)?, END_CHUNK.to_vec())
    } else {
        return Ok(());
    };
    if shape.version == Version::One && survey.stray_end.is_none() {
        chunks.resize((at as usize + chunks.len()).next_multiple_of(SECTOR) - at as usize, 0xff);
    }
    tag::append(disk, geometry.start_of(last.block) + u64::from(at), &chunks)?;
    mend(card, &Chain::of_links(vec![last.clone()], chain.totals), 0)
}

/// The last chunk, if some of it reached the card and some did not.
fn partly_torn(survey: &Survey) -> Option<DataExtent> {
    survey.last.filter(|chunk| (1..chunk.len).contains(&survey.torn))
}

/// Takes the safe steps if there are any, and else the one write that a power cut could split.
fn shorten(card: &Card, last: &Link, chunk: DataExtent, len: u32) -> Result<()> {
    let room = card.geometry.shape(last.header.version).region_end(chunk.at) - chunk.at;
    let steps = tag::steps_down(chunk, len, room).unwrap_or(vec![len]);
    tag::shorten(&card.disk, card.geometry.start_of(last.block), chunk, &steps)
}

/// Makes `next` a block that holds only the end chunk.
fn end_in_new_block(card: &Card, last: &Link, survey: &Survey, next: &Link) -> Result<()> {
    let Card { disk, geometry, .. } = card;
    let block = next.block;
    let start = geometry.start_of(block);
    let shape = geometry.shape(last.header.version);
    // Until it is whole, the block must pass neither for an orphan nor for a lost take.
    tag::append(disk, start, &CLEARED)?;
    disk.erase(start + SECTOR as u64..geometry.range_of(block).end)?;
    let mut sector = [&next.opening()[..], &END_CHUNK].concat();
    if shape.version == Version::Two {
        for (block, here) in [(last.block, survey.kept()), (block, Totals::default())] {
            disk.write(geometry.start_of(block) + u64::from(shape.limit), &footer::encode(&here))?;
        }
    }
    sector.resize(SECTOR, if shape.version == Version::One { 0xff } else { 0 });
    disk.flush()?;
    tag::append(disk, start, &sector)
}

/// Gives up the last bytes of a full block, and says where the end chunk then fits.
fn trim(card: &Card, last: &Link, mut chunk: DataExtent) -> Result<u32> {
    let shape = card.geometry.shape(last.header.version);
    if chunk.at + shape.room_for_end() >= shape.limit {
        return Ok(chunk.at - TAG_LEN);
    }
    // Readers skip a block's last four bytes whatever they are, but five only if they are erased.
    for room in TAG_LEN..=shape.room_for_end() {
        let len = chunk.len.min(shape.limit - room - chunk.at);
        shorten(card, last, chunk, len)?;
        chunk.len = len;
        let tail = card.geometry.start_of(last.block) + u64::from(shape.limit - TAG_LEN);
        tag::append(&card.disk, tail, &[0; TAG_LEN as usize])?;
    }
    Ok(chunk.at + chunk.len)
}
