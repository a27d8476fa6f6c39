//! What manifests and the chain file say, whichever tool wrote them.

use std::io;

use super::xml;

/// One file in a manifest.
#[derive(Debug, Default, PartialEq)]
pub struct ManifestEntry {
    pub path: String,
    pub size: Option<u64>,
    /// Those that did not fail, each as its element's name and its text.
    pub hashes: Vec<(String, String)>,
    pub previous: Option<String>,
}

/// One generation in the chain file.
#[derive(Debug, PartialEq)]
pub struct Generation {
    pub number: u32,
    pub manifest: String,
    pub id: String,
}

/// Hands over each file of a manifest, and returns its ignore patterns.
pub fn manifest(text: &str, visit: &mut dyn FnMut(ManifestEntry)) -> io::Result<Vec<String>> {
    let mut ignored = Vec::new();
    let mut entry = ManifestEntry::default();
    xml::visit(text, "hashlist", |element| match element.place() {
        ("ignore", "pattern") => ignored.push(element.text.into()),
        ("hash", "path") => {
            entry.path = element.text.into();
            entry.size = element.attribute("size").and_then(|size| size.parse().ok());
        }
        ("hash", "previousPath") => entry.previous = Some(element.text.into()),
        ("hash", "metadata") => {}
        ("hash", kind) if element.attribute("action").as_deref() != Some("failed") => {
            entry.hashes.push((kind.into(), element.text.trim().into()));
        }
        ("hashes", "hash") => {
            let entry = std::mem::take(&mut entry);
            if !entry.path.is_empty() {
                visit(entry);
            }
        }
        _ => {}
    })?;
    Ok(ignored)
}

pub fn chain(text: &str) -> io::Result<Vec<Generation>> {
    let mut links = Vec::new();
    let mut manifest = None;
    let mut id = None;
    xml::visit(text, "ascmhldirectory", |element| match element.place() {
        ("hashlist", "path") => manifest = Some(element.text.to_owned()),
        ("hashlist", "c4") => id = Some(element.text.trim().to_owned()),
        (_, "hashlist") => {
            let number = element.attribute("sequencenr").and_then(|number| number.parse().ok());
            let whole = number.zip(manifest.take()).zip(id.take());
            links.push(whole.map(|((number, manifest), id)| Generation { number, manifest, id }));
        }
        _ => {}
    })?;
    let whole: Option<Vec<Generation>> = links.into_iter().collect();
    whole.ok_or_else(|| xml::malformed("a generation lacks its number, its file or its C4 ID"))
}
