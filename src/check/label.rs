//! Recognises the label's sector, also when the label is damaged.

use crate::engine::volume::card::Card;
use crate::layout::SECTOR;
use crate::layout::label::Label;

const MAGIC_LEN: usize = 8;

/// The first sector, if it holds a label or what is left of one.
pub fn label_sector(card: &Card) -> Option<Vec<u8>> {
    let found = card.disk.read_vec(0, SECTOR).ok()?;
    let any_label = Label {
        geometry: card.geometry,
        version: card.version,
        plain: false,
        name: String::new(),
        too_new: false,
    };
    // The label's checksum tells whether the magic is all that is wrong.
    let mended = [&any_label.encode()[..MAGIC_LEN], &found[MAGIC_LEN..]].concat();
    (Label::has_magic(&found) || Label::decode(&mended).is_some()).then_some(found)
}
