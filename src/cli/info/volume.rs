//! A volume's geometry and space, in words.

use std::io;

use afsctl::check::{GeometrySource, Overview, Protection};

use crate::cli::output::table;
use crate::cli::output::text::{count, size};

pub fn print(overview: &Overview) -> io::Result<()> {
    let space = |blocks: u64| {
        format!("{} in {}", size(blocks * u64::from(overview.block_size)), count(blocks, "block"))
    };
    let mut fields = Vec::new();
    fields.extend(overview.label.clone().map(|label| ("Label", label)));
    fields.push(("Size", space(overview.blocks.into())));
    if overview.skip > 0 {
        fields.push(("Starts at", format!("byte {} of the medium", overview.skip)));
    }
    fields.push(("Block", block(overview)));
    fields.push(("Format", versions(overview)));
    fields.push(("Takes", overview.objects.to_string()));
    fields.push(("Free", space(overview.free_blocks.into()) + &remarks_on_free(overview)));
    let catalog = match &overview.catalog {
        Some(catalog) => {
            let copy = catalog.copy_id.map(|id| format!(" and its copy {id}")).unwrap_or_default();
            format!("object {}{copy}, {}", catalog.id, space(catalog.blocks.into()))
        }
        None if overview.plain => "never: the volume is plain".into(),
        None => "none".into(),
    };
    fields.push(("Catalog", catalog));
    let exposure = match overview.catalog_protection {
        Some(Protection::VolumeTooSmall) => {
            Some("the volume is too small for a second copy of the catalog in another block")
        }
        Some(Protection::NotMirroredYet) => {
            Some("the catalog has no copy in another block, until a change finds room for one")
        }
        _ => None,
    };
    fields.extend(exposure.map(|words| ("Caution", words.into())));
    if overview.discarded_objects > 0 {
        let files = count(overview.discarded_objects, "file");
        let taken = space(overview.discarded_blocks as u64);
        fields.push(("Trash, versions", format!("{files}, {taken}")));
    }
    if overview.salvageable_blocks > 0 {
        fields.push(("Salvageable", salvageable(overview)));
    }
    if overview.unreadable_blocks > 0 {
        let blocks = count(overview.unreadable_blocks, "block");
        fields.push(("Unreadable", format!("{blocks}, which may hold more takes")));
    }
    if !overview.also_holds.is_empty() {
        fields.push(("Also holds", overview.also_holds.join(", ")));
    }
    table::print_fields(fields.into_iter().map(|(name, value)| (name, Some(value))))
}

fn block(overview: &Overview) -> String {
    let source = match overview.geometry_from {
        GeometrySource::Flags => "from the flags",
        GeometrySource::Label => "from the label",
        GeometrySource::Blocks => "from the blocks",
        GeometrySource::Default => "the default",
        _ => "a guess",
    };
    let sub_blocks = count(overview.sub_blocks, "sub-block");
    format!("{}, {sub_blocks} ({source})", size(overview.block_size.into()))
}

/// What the card holds comes first. What afsctl would add is told only where it differs.
fn versions(overview: &Overview) -> String {
    let own = overview.format_version;
    match overview.object_versions[..] {
        [] => format!("AFS version {own}"),
        [only] if only == own => format!("AFS version {own}"),
        [only] => format!("AFS version {only}; `put` adds takes in version {own}"),
        _ => format!("AFS versions 1 and 2; `put` adds takes in version {own}"),
    }
}

fn remarks_on_free(overview: &Overview) -> String {
    let mut remarks = Vec::new();
    if overview.orphan_blocks > 0 {
        remarks.push(format!("{} with deleted takes", overview.orphan_blocks));
    }
    let reserved = overview.free_blocks.saturating_sub(overview.available_blocks);
    if reserved > 0 {
        remarks.push(format!("{reserved} reserved for the catalog"));
    }
    if remarks.is_empty() { String::new() } else { format!(" ({})", remarks.join(", ")) }
}

/// In the words of the picture's legend.
fn salvageable(overview: &Overview) -> String {
    let stale = overview.salvageable_blocks - overview.orphan_blocks;
    let kinds = [(overview.orphan_blocks, "deleted block"), (stale, "stale block")];
    let kinds = kinds.into_iter().filter(|(blocks, _)| *blocks > 0);
    let kinds: Vec<String> = kinds.map(|(blocks, noun)| count(blocks, noun)).collect();
    format!("about {} in {}", size(overview.salvageable_bytes), kinds.join(" and "))
}
