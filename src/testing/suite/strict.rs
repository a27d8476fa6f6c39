//! Reads a card as strictly as firmware needs it to be written. It shares no code with the engine.

use std::collections::BTreeMap;

use crate::Geometry;
use crate::testing::firmware::RawCard;
use crate::testing::simulated::CardBytes;

const FOOTER: usize = 128;
const END: [u8; 4] = [0, 0, 0, 0xed];

pub type StreamBytes = BTreeMap<u8, Vec<u8>>;

#[derive(Default)]
pub struct Seen {
    pub streams: StreamBytes,
    pub ended: bool,
}

/// Each object by its ID, or the first rule that the card breaks.
pub fn read_card(card: &CardBytes, geometry: Geometry) -> Result<BTreeMap<u16, Seen>, String> {
    let size = geometry.block_size as usize;
    let mut found: BTreeMap<u16, Vec<(u16, u64)>> = BTreeMap::new();
    for start in (0..u64::from(geometry.blocks)).map(|block| block * size as u64) {
        if let [b'A', b'F', b'S', b'1' | b'2', a, b, c, d] = card.load(start, 8)[..] {
            found
                .entry(u16::from_le_bytes([a, b]))
                .or_default()
                .push((u16::from_le_bytes([c, d]), start));
        }
    }
    require(!found.contains_key(&0), "a block has ID 0")?;
    let mut objects = BTreeMap::new();
    for (id, mut blocks) in found {
        blocks.sort_unstable();
        if blocks[0].0 != 0 {
            continue;
        }
        let mut seen = Seen::default();
        let mut goes_on = true;
        for (wanted, (index, start)) in (0..).zip(blocks) {
            let block = card.load(start, size);
            goes_on = require(goes_on && index == wanted, "a stale, doubled or missing block")
                .and_then(|()| read_block(&block, index, geometry.sub_blocks as usize, &mut seen))
                .map_err(|rule| format!("object {id}, block {}: {rule}", start / size as u64))?;
        }
        objects.insert(id, seen);
    }
    Ok(objects)
}

/// Returns whether another block may follow.
fn read_block(
    block: &[u8],
    index: u16,
    sub_blocks: usize,
    seen: &mut Seen,
) -> Result<bool, String> {
    let indexed = block[3] == b'2';
    let (limit, region) = if indexed {
        (block.len() - FOOTER, block.len() / sub_blocks)
    } else {
        (block.len(), block.len())
    };
    let mut at = 8;
    let mut here = BTreeMap::new();
    if index > 0 {
        let before = seen.streams.iter().map(|(&stream, bytes)| (stream, bytes.len())).collect();
        at += expect(&block[at..], &counts(0x3e, 8, &before), "the offset chunk is wrong")?;
    }
    while at + 4 <= limit && !seen.ended {
        let room = limit.min((at / region + 1) * region) - at;
        let kind = block[at + 3];
        let len = u32::from_le_bytes([block[at], block[at + 1], block[at + 2], 0]) as usize;
        if indexed && at % region == 0 && !is_erased(&[kind]) {
            at += expect(&block[at..], &counts(0x5e, 4, &here), "a seek chunk is wrong")?;
        } else if block[at..].starts_with(&END) && room >= if indexed { 4 } else { 5 } {
            at += 4;
            seen.ended = true;
        } else if room < 5 {
            at += room;
        } else if is_erased(&[kind]) {
            break;
        } else {
            require(kind >> 4 == 0xd, "firmware stops at an unknown chunk type")?;
            require((1..=room - 4).contains(&len), "a data chunk is empty or crosses a boundary")?;
            seen.streams.entry(kind & 15).or_default().extend(&block[at + 4..][..len]);
            *here.entry(kind & 15).or_default() += len;
            at += 4 + len;
        }
    }
    if !seen.ended && is_erased(&block[limit..]) {
        return require(is_erased(&block[at..]), "old bytes follow the last chunk")
            .map(|()| !indexed);
    }
    if indexed {
        let mut later = (at.next_multiple_of(region)..limit).step_by(region);
        require(later.all(|start| block[start + 3] != 0x5e), "an old seek chunk misleads a seek")?;
        let mut footer = [b"afs2".to_vec(), counts(0x5e, 4, &here)].concat();
        footer.resize(FOOTER, 0);
        expect(&block[limit..], &footer, "the footer is wrong")?;
    }
    Ok(!seen.ended)
}

fn counts(kind: u8, width: usize, totals: &BTreeMap<u8, usize>) -> Vec<u8> {
    let mut chunk = vec![(totals.len() * width) as u8, 0, 0, kind];
    for (&stream, &bytes) in totals {
        chunk.extend(&(u64::from(stream) << (8 * width - 4) | bytes as u64).to_le_bytes()[..width]);
    }
    chunk
}

fn is_erased(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, 0x00 | 0xff))
}

fn expect(found: &[u8], wanted: &[u8], rule: &str) -> Result<usize, String> {
    require(found.starts_with(wanted), rule).map(|()| wanted.len())
}

fn require(holds: bool, rule: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(rule.into()) }
}
