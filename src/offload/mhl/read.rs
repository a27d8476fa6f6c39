//! What manifests and the chain file say, whichever tool wrote them.

use std::collections::HashMap;
use std::io;

use super::xml;
use crate::offload::digest::FileDigest;

#[derive(Debug, PartialEq)]
pub struct Record {
    pub path: String,
    /// `None` if the history has only other kinds of hash for it.
    pub digest: Option<FileDigest>,
}

/// One generation in the chain file.
#[derive(Debug, PartialEq)]
pub struct Generation {
    pub number: u32,
    pub manifest: String,
    pub id: String,
}

/// All generations so far.
#[derive(Default)]
pub struct Contents {
    pub records: Vec<Record>,
    /// The patterns of the latest generation, which the next must carry on.
    pub ignored: Vec<String>,
    places: HashMap<String, usize>,
}

impl Contents {
    pub fn add_manifest(&mut self, text: &str) -> io::Result<()> {
        self.ignored.clear();
        let mut file = None;
        let mut hash = None;
        xml::visit(text, "hashlist", |element| match element.place() {
            ("ignore", "pattern") => self.ignored.push(element.text.into()),
            ("hash", "path") => {
                let size = element.attribute("size").and_then(|size| size.parse().ok());
                file = Some((element.text.to_owned(), size));
            }
            ("hash", "xxh128") if element.attribute("action").as_deref() != Some("failed") => {
                hash = u128::from_str_radix(element.text.trim(), 16).ok();
            }
            ("hashes", "hash") => {
                let hash = hash.take();
                if let Some((path, size)) = file.take() {
                    self.add(path, size.zip(hash).map(|(size, hash)| FileDigest { size, hash }));
                }
            }
            _ => {}
        })
    }

    fn add(&mut self, path: String, digest: Option<FileDigest>) {
        let place = *self.places.entry(path).or_insert_with_key(|path| {
            self.records.push(Record { path: path.clone(), digest });
            self.records.len() - 1
        });
        let known = &mut self.records[place].digest;
        *known = known.or(digest);
    }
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
