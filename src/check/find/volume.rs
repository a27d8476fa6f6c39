//! Checks what belongs to no object: the medium itself, the label and the free blocks.

use std::collections::HashSet;

use super::diagnosis::Diagnosis;
use crate::check::code::Code;
use crate::check::label::label_sector;
use crate::check::plan::Plan;
use crate::check::problem::counted;
use crate::check::repair::Fix;
use crate::engine::blocks::table::Use;
use crate::engine::catalog::discover::holds_pages;
use crate::engine::detect::Basis;
use crate::engine::volume::card::Card;
use crate::engine::volume::integrity::between::overlooked_block_size;
use crate::engine::volume::integrity::condition::size_before_a_cut;
use crate::engine::volume::integrity::guess::block_size_is_a_guess;
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::header::{Header, MAGIC_LEN, Mark, Version};
use crate::layout::label::Label;
use crate::layout::{SECTOR, array};

pub fn inspect(card: &Card, plan: Plan, found: &mut Diagnosis) {
    medium(card, found);
    stated_geometry(card, found);
    label(card, plan, found);
    free_blocks(card, plan, found);
}

fn medium(card: &Card, found: &mut Diagnosis) {
    if let Some(system) = card.foreign.iter().find(|it| !it.is_partition_table) {
        found.report(Code::ForeignFileSystem, None, system.name);
    }
    if let Some(table) = card.foreign.iter().find(|it| it.is_partition_table) {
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

/// The blocks that no object has, and that are not simply empty.
#[derive(Default)]
struct Unowned {
    unreadable: Vec<u16>,
    spoiled: Vec<u16>,
    with_id_zero: Vec<u16>,
    orphans: Vec<u16>,
}

impl Unowned {
    fn of(card: &Card) -> Self {
        let ledger = card.ledger();
        let rescued: HashSet<&u16> = ledger.rescued.values().flatten().collect();
        let mut unowned = Self::default();
        for block in ledger.table.blocks().filter(|block| !rescued.contains(block)) {
            match ledger.table.slot(block).map(|slot| slot.mark) {
                Some(Mark::Unreadable) => unowned.unreadable.push(block),
                _ if ledger.table.use_of(block) != Use::Orphan => {}
                Some(Mark::Header(Header { id: 0, .. })) => unowned.with_id_zero.push(block),
                Some(Mark::Header(_) | Mark::Retired(_)) => unowned.orphans.push(block),
                _ => unowned.spoiled.push(block),
            }
        }
        unowned
    }
}

fn free_blocks(card: &Card, plan: Plan, found: &mut Diagnosis) {
    let Unowned { unreadable, spoiled, with_id_zero, orphans } = Unowned::of(card);
    for (code, blocks) in [
        (Code::UnreadableSector, &unreadable),
        (Code::DamagedHeader, &spoiled),
        (Code::IdZero, &with_id_zero),
        (Code::Orphans, &orphans),
    ] {
        if let Some(&first) = blocks.first() {
            found.report(code, Some(first), &counted(blocks.len() as u64, "block"));
        }
    }
    for block in spoiled {
        let Some(header) = likely_header(card, block) else { continue };
        if plan.force || holds_pages(&card.disk, &card.geometry, block, header) {
            found.fix(Fix::Header(block, header));
        }
    }
    if !with_id_zero.is_empty() {
        found.fix(Fix::Retire(with_id_zero));
    }
}

/// The header of a block whose magic is one byte off.
fn likely_header(card: &Card, block: u16) -> Option<Header> {
    let Card { disk, geometry, .. } = card;
    let head = disk.read_vec(geometry.start_of(block), SECTOR).ok()?;
    let tail = disk.read_vec(geometry.range_of(block).end - u64::from(FOOTER_LEN), SECTOR).ok()?;
    let is_two = head[MAGIC_LEN - 1] == b'2' || footer::decode(&tail).is_some();
    let version = if is_two { Version::Two } else { Version::One };
    let number = |at| array(&head, at).map(u16::from_le_bytes);
    Some(Header { version, id: number(MAGIC_LEN)?, index: number(MAGIC_LEN + 2)? })
}
