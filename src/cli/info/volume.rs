//! A volume's geometry and space.

use std::io;

use serde::Serialize;

use crate::Volume;
use crate::cli::kit::table;
use crate::cli::kit::text::{count, size};
use crate::engine::detect::Basis;

#[derive(Serialize)]
pub struct Summary {
    label: Option<String>,
    block_size: u32,
    sub_blocks: u32,
    blocks: u32,
    free_blocks: u32,
    objects: usize,
    /// The free blocks, less those kept for compacting the catalog.
    available_blocks: u32,
    geometry_from: &'static str,
    format_version: u8,
    plain: bool,
    catalog: Option<Catalog>,
    /// The trash and the older versions.
    discarded_objects: usize,
    discarded_blocks: usize,
    salvageable_blocks: usize,
    salvageable_bytes: u64,
    also_holds: Vec<&'static str>,
}

#[derive(Serialize)]
struct Catalog {
    id: u16,
    blocks: u32,
    entries: usize,
    generation: u32,
}

impl Summary {
    pub fn of(volume: &Volume) -> Self {
        let (card, geometry) = (&volume.card, volume.geometry());
        let discarded = card.discarded();
        let discarded_blocks =
            discarded.iter().filter_map(|&key| card.object(key)).map(|it| it.blocks()).sum();
        let (salvageable_blocks, salvageable_bytes) = crate::check::salvageable(volume);
        let state = card.ledger();
        let catalog = state.log.as_ref().map(|log| Catalog {
            id: log.identity.id,
            blocks: state.log_blocks(),
            entries: state.index.len(),
            generation: log.identity.generation,
        });
        Self {
            label: volume.label().map(String::from),
            block_size: geometry.block_size,
            sub_blocks: geometry.sub_blocks,
            blocks: geometry.blocks,
            free_blocks: state.table.free(),
            objects: state.keys().len() - discarded.len(),
            available_blocks: state.available(),
            geometry_from: match card.basis {
                Basis::Flags => "flags",
                Basis::Label => "label",
                Basis::Blocks => "blocks",
                Basis::Guess => "guess",
                Basis::Default => "default",
            },
            format_version: card.version.number(),
            plain: card.is_plain(),
            catalog,
            discarded_objects: discarded.len(),
            discarded_blocks,
            salvageable_blocks,
            salvageable_bytes,
            also_holds: card.foreign.iter().map(|foreign| foreign.name).collect(),
        }
    }

    pub fn print(&self) -> io::Result<()> {
        let space = |blocks: u64| {
            format!("{} in {}", size(blocks * u64::from(self.block_size)), count(blocks, "block"))
        };
        let basis = match self.geometry_from {
            "guess" => "a guess".into(),
            "default" => "the default".into(),
            source => format!("from the {source}"),
        };
        let kept = self.free_blocks - self.available_blocks;
        let kept = if kept > 0 {
            format!(", of which the catalog reserves {kept}")
        } else {
            String::new()
        };
        let catalog = match &self.catalog {
            Some(it) => format!("object {}, {}", it.id, space(it.blocks.into())),
            None => if self.plain { "never: the volume is plain" } else { "none" }.into(),
        };
        table::print_fields([
            ("Label", self.label.clone()),
            ("Size", Some(space(self.blocks.into()))),
            (
                "Block",
                Some(format!(
                    "{}, {} ({basis})",
                    size(self.block_size.into()),
                    count(self.sub_blocks, "sub-block")
                )),
            ),
            ("Writes", Some(format!("AFS version {}", self.format_version))),
            ("Objects", Some(self.objects.to_string())),
            ("Free", Some(space(self.free_blocks.into()) + &kept)),
            ("Catalog", Some(catalog)),
            (
                "Trash, versions",
                (self.discarded_objects > 0).then(|| {
                    format!(
                        "{}, {}",
                        count(self.discarded_objects, "file"),
                        space(self.discarded_blocks as u64)
                    )
                }),
            ),
            (
                "Salvageable",
                (self.salvageable_blocks > 0).then(|| {
                    format!(
                        "about {} in {}",
                        size(self.salvageable_bytes),
                        count(self.salvageable_blocks, "block")
                    )
                }),
            ),
            ("Also holds", (!self.also_holds.is_empty()).then(|| self.also_holds.join(", "))),
        ])
    }
}
