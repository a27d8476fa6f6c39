//! One of the catalog's objects, which a recorder lists and `ls` does not.

use std::io;

use afsctl::check::{CatalogObject, CatalogOverview};
use serde_json::json;

use crate::cli::arguments::global::Global;
use crate::cli::output::text::runs;
use crate::cli::output::{json, table};

pub fn print(catalog: &CatalogOverview, object: &CatalogObject, global: &Global) -> io::Result<()> {
    let CatalogObject { id, block_numbers, .. } = object;
    if global.json {
        return json::print(&json!({
            "id": id,
            "blocks": block_numbers.len(),
            "block_numbers": block_numbers,
            "catalog": catalog,
        }));
    }
    let twin = catalog.objects.iter().find(|other| other.id != *id);
    table::print_fields([
        ("ID", Some(format!("{id} ({id:#06x})"))),
        ("Holds", Some("the catalog: names, tags, checksums and packed files".into())),
        ("Blocks", Some(format!("{}: {}", block_numbers.len(), runs(block_numbers)))),
        ("Other copy", twin.map(|twin| format!("object {}", twin.id))),
        ("Version", Some(catalog.version.to_string())),
        ("Generation", Some(catalog.generation.to_string())),
        ("Entries", Some(catalog.entries.to_string())),
    ])
}
