//! Checks what belongs to no object: the label, the free blocks and the medium itself.

use std::collections::HashSet;

use super::code::Code;
use super::problem::{Findings, Problem, Subject, counted};
use super::repair::Fix;
use super::{Plan, catalog, dropped};
use crate::engine::blocks::table::Use;
use crate::engine::catalog::page::{self, Place};
use crate::engine::detect::Basis;
use crate::engine::volume::card::Card;
use crate::layout::catalog::page_len;
use crate::layout::footer::{self, FOOTER_LEN};
use crate::layout::header::{Header, MAGIC_LEN, Mark, Version};
use crate::layout::label::Label;
use crate::layout::{SECTOR, array};

impl Findings {
    pub(super) fn of_volume(card: &Card, plan: Plan) -> Self {
        let mut found = Self::default();
        found.medium(card);
        found.label(card, plan);
        found.free_blocks(card, plan);
        // Another process's commit looks like a torn one until it is done.
        if card.disk.is_writable() || !card.disk.has_other_writer() {
            catalog::inspect(card, plan, &mut found);
            dropped::inspect(card, &mut found);
        }
        found
    }

    pub(super) fn report(&mut self, code: Code, block: Option<u16>, detail: &str) {
        self.problems.push(Problem::of_volume(code, block, detail));
    }

    pub(super) fn fix(&mut self, fix: Fix) {
        self.fixes.push((Subject::Volume, fix));
    }

    fn report_blocks(&mut self, code: Code, blocks: &[u16]) {
        if let Some(&first) = blocks.first() {
            self.report(code, Some(first), &counted(blocks.len() as u64, "block"));
        }
    }

    fn medium(&mut self, card: &Card) {
        for (code, is_table) in [(Code::ForeignFileSystem, false), (Code::PartitionTable, true)] {
            if let Some(it) = card.foreign.iter().find(|it| it.is_partition_table == is_table) {
                self.report(code, None, it.name);
            }
        }
        if card.is_too_new() {
            self.report(Code::NewerCatalog, None, "");
        }
        if card.basis == Basis::Guess {
            self.report(
                Code::GeometryGuessed,
                None,
                &format!("{} bytes", card.geometry.block_size),
            );
        }
        let (Some(label), size) = (&card.label, card.disk.size()) else { return };
        let (stated, found) = (label.geometry, card.geometry);
        let stated_size = u64::from(stated.blocks) * u64::from(stated.block_size);
        if stated != found && card.basis != Basis::Flags {
            let detail = format!(
                "{} blocks of {} bytes in {} sub-blocks",
                found.blocks, found.block_size, found.sub_blocks
            );
            self.report(Code::LabelContradicted, None, &detail);
        } else if stated == found && size + u64::from(found.block_size) <= stated_size {
            self.report(
                Code::ImageCutShort,
                None,
                &format!("it has {size} of {stated_size} bytes"),
            );
        }
    }

    fn label(&mut self, card: &Card, plan: Plan) {
        let Some(sector) = label_sector(card).filter(|it| Label::decode(it).is_none()) else {
            return;
        };
        self.report(Code::DamagedLabel, Some(0), "");
        match &card.label {
            Some(copy) => self.fix(Fix::Label(copy.encode())),
            None if plan.force => self.fix(Fix::Label(vec![0; sector.len() / 2])),
            None => {}
        }
    }

    fn free_blocks(&mut self, card: &Card, plan: Plan) {
        let (mut unreadable, mut spoiled, mut zero, mut orphans) = (vec![], vec![], vec![], vec![]);
        let state = card.ledger();
        let rescued: HashSet<&u16> = state.rescued.values().flatten().collect();
        for block in state.table.blocks().filter(|block| !rescued.contains(block)) {
            match state.table.slot(block).map(|slot| slot.mark) {
                Some(Mark::Unreadable) => unreadable.push(block),
                _ if state.table.use_of(block) != Use::Orphan => {}
                Some(Mark::Header(Header { id: 0, .. })) => zero.push(block),
                Some(Mark::Header(_) | Mark::Retired(_)) => orphans.push(block),
                _ => spoiled.push(block),
            }
        }
        drop(state);
        self.report_blocks(Code::UnreadableSector, &unreadable);
        self.report_blocks(Code::DamagedHeader, &spoiled);
        self.report_blocks(Code::IdZero, &zero);
        self.report_blocks(Code::Orphans, &orphans);
        for block in spoiled {
            if let Some(header) = likely_header(card, block, plan.force) {
                self.fix(Fix::Header(block, header));
            }
        }
        if !zero.is_empty() {
            self.fix(Fix::Retire(zero));
        }
    }
}

/// The first sector, if it holds a label or what is left of one.
pub fn label_sector(card: &Card) -> Option<Vec<u8>> {
    let mut sector = card.disk.read_vec(0, SECTOR).ok()?;
    let found = sector.clone();
    let magic = Label {
        geometry: card.geometry,
        version: card.version,
        plain: false,
        name: String::new(),
        too_new: false,
    }
    .encode();
    // The label's checksum tells whether the magic is all that is wrong.
    sector[..8].copy_from_slice(&magic[..8]);
    (Label::has_magic(&found) || Label::decode(&sector).is_some()).then_some(found)
}

/// The header of a block whose magic is one byte off. Only a catalog page can prove it.
fn likely_header(card: &Card, block: u16, unproven: bool) -> Option<Header> {
    let Card { disk, geometry, .. } = card;
    let mut page = disk.read_vec(geometry.start_of(block), page_len(geometry)).ok()?;
    let tail = disk.read_vec(geometry.range_of(block).end - u64::from(FOOTER_LEN), SECTOR).ok()?;
    let is_two = page[MAGIC_LEN - 1] == b'2' || footer::decode(&tail).is_some();
    let number = |at| array(&page, at).map(u16::from_le_bytes);
    let version = if is_two { Version::Two } else { Version::One };
    let header = Header { version, id: number(MAGIC_LEN)?, index: number(MAGIC_LEN + 2)? };
    page[..MAGIC_LEN].copy_from_slice(&header.encode()[..MAGIC_LEN]);
    let pair = u32::from(header.index).saturating_mul(page::pairs_per_block(geometry));
    (unproven || Place { geometry, pair, copy: 0 }.decode(header.id, &page).is_some())
        .then_some(header)
}
