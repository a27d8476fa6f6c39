//! Checks what belongs to no object: the medium itself, the label and the free blocks.

use super::diagnosis::Diagnosis;
use crate::check::code::Code;
use crate::check::label::label_sector;
use crate::check::plan::Plan;
use crate::check::problem::counted;
use crate::check::repair::Fix;
use crate::engine::blocks::table::Unexplained;
use crate::engine::catalog::discover::holds_pages;
use crate::engine::detect::Basis;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::account::BlockRole;
use crate::engine::volume::integrity::medium::{
    block_size_is_a_guess, foreign_file_system, overlooked_block_size, size_before_a_cut,
};
use crate::engine::volume::integrity::survivors::Survivors;
use crate::layout::header::Header;
use crate::layout::label::Label;

/// How many unexplained blocks are searched for what is left in them, which reads all of each. The
/// rest are only counted.
const MOST_NAMED: usize = 16;

pub fn inspect(card: &Card, plan: Plan, found: &mut Diagnosis) {
    medium(card, found);
    stated_geometry(card, found);
    label(card, plan, found);
    wrong_headers(card, plan, found);
    overwritten_takes(card, plan, found);
    free_blocks(card, found);
}

fn medium(card: &Card, found: &mut Diagnosis) {
    if let Some(system) = card.foreign.iter().find(|it| !it.is_partition_table) {
        found.report(Code::ForeignFileSystem, None, system.name);
    }
    // A table that lies over a take is a problem, and is told as that.
    let covers_a_take = |it: &(u16, Unexplained)| matches!(it.1, Unexplained::UnderATable(_));
    if let Some(table) = card.foreign.iter().find(|it| it.is_partition_table)
        && !card.account().unexplained().iter().any(covers_a_take)
    {
        found.report(Code::PartitionTable, None, table.name);
    }
    if card.is_too_new() {
        found.report(Code::NewerCatalog, None, "");
    }
    if block_size_is_a_guess(card) {
        found.report(Code::GeometryGuessed, None, &format!("{} bytes", card.geometry.block_size));
    }
}

fn stated_geometry(card: &Card, found: &mut Diagnosis) {
    let Some(Label { geometry: stated, .. }) = card.label else { return };
    let real = card.geometry;
    if card.basis == Basis::Label
        && let Some(bytes) = overlooked_block_size(card)
    {
        found.report(Code::BlocksPassedOver, None, &format!("its blocks have {bytes} bytes"));
    }
    if stated != real && card.basis != Basis::Flags {
        let detail = format!(
            "{} blocks of {} bytes in {} sub-blocks",
            real.blocks, real.block_size, real.sub_blocks
        );
        found.report(Code::LabelContradicted, None, &detail);
    } else if let Some(stated_size) = size_before_a_cut(card) {
        let size = card.disk.size();
        found.report(Code::ImageCutShort, None, &format!("it has {size} of {stated_size} bytes"));
    }
}

fn label(card: &Card, plan: Plan, found: &mut Diagnosis) {
    let Some(sector) = label_sector(card) else { return };
    if Label::decode(&sector).is_some() {
        return;
    }
    found.report(Code::DamagedLabel, Some(0), "");
    match &card.label {
        Some(copy) => found.fix(Fix::Label(copy.encode())),
        None if plan.force => found.fix(Fix::Label(vec![0; sector.len() / 2])),
        None => {}
    }
}

fn wrong_headers(card: &Card, plan: Plan, found: &mut Diagnosis) {
    let mend = |(_, why): (u16, Unexplained)| match why {
        Unexplained::WrongHeader(block, header) => Some((block, header)),
        Unexplained::Overwritten | Unexplained::UnderATable(_) => None,
    };
    let mends: Vec<(u16, Header)> =
        card.account().unexplained().into_iter().filter_map(mend).collect();
    if let Some(&(first, _)) = mends.first() {
        found.report(Code::DamagedHeader, Some(first), &counted(mends.len() as u64, "block"));
    }
    for (block, header) in mends {
        if plan.force || holds_pages(&card.disk, &card.geometry, block, header) {
            found.fix(Fix::Header(block, header));
        }
    }
}

fn overwritten_takes(card: &Card, plan: Plan, found: &mut Diagnosis) {
    let mut blocks = card.account().unexplained();
    blocks.retain(|(_, why)| !matches!(why, Unexplained::WrongHeader(..)));
    for &(block, why) in blocks.iter().take(MOST_NAMED) {
        let detail = match Survivors::of(card, block, why) {
            Some(survivors) => {
                let bytes = survivors.extents.iter().map(|extent| u64::from(extent.len)).sum();
                format!("{} of it are left in this block", counted(bytes, "byte"))
            }
            None => "its chunks cannot be followed in this block".into(),
        };
        found.report(Code::OverwrittenTake, Some(block), &detail);
    }
    if let Some(&(block, _)) = blocks.get(MOST_NAMED) {
        let more = counted((blocks.len() - MOST_NAMED) as u64, "more block");
        found.report(Code::OverwrittenTake, Some(block), &more);
    }
    // No repair writes where a partition table lies, or what may be a file of another system.
    blocks.retain(|(_, why)| *why == Unexplained::Overwritten);
    if plan.force && !blocks.is_empty() && foreign_file_system(card).is_none() {
        found.fix(Fix::GiveUp(blocks.into_iter().map(|(block, _)| block).collect()));
    }
}

fn free_blocks(card: &Card, found: &mut Diagnosis) {
    let unreadable = card.account().blocks_of(BlockRole::Unreadable);
    let has_id_zero = |&block: &u16| card.state().table.header(block).is_some_and(|it| it.id == 0);
    let (with_id_zero, mut orphans): (Vec<u16>, Vec<u16>) =
        card.account().blocks_of(BlockRole::Deleted).into_iter().partition(has_id_zero);
    // Orphans may be the rest of a lost take, so clearing them is not advised then.
    if found.has(Code::OverwrittenTake) || found.has(Code::DamagedHeader) {
        orphans.clear();
    }
    for (code, blocks) in [
        (Code::UnreadableSector, &unreadable),
        (Code::IdZero, &with_id_zero),
        (Code::Orphans, &orphans),
    ] {
        if let Some(&first) = blocks.first() {
            found.report(code, Some(first), &counted(blocks.len() as u64, "block"));
        }
    }
    if !with_id_zero.is_empty() {
        found.fix(Fix::Retire(with_id_zero));
    }
}
