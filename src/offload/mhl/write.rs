//! The text of a manifest and of the chain file.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use jiff::Timestamp;
use quick_xml::escape::escape;
use sha2::{Digest, Sha512};

use super::read::Generation;
use crate::host::system;
use crate::offload::digest::FileDigest;

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

/// A file in a new generation.
pub struct NewEntry {
    pub path: String,
    pub digest: FileDigest,
    pub modified: Option<SystemTime>,
    pub action: HashAction,
    pub previous: Option<String>,
}

#[derive(Clone, Copy)]
pub enum HashAction {
    /// The history has not seen the path before.
    Original,
    /// It has, with the same hash.
    Verified,
}

/// The generation's number, the folder's name and the time.
pub fn manifest_name(number: u32, root: &Path, now: SystemTime) -> String {
    let root = fs::canonicalize(root).unwrap_or(root.into());
    let name = root.file_name().unwrap_or_default().to_string_lossy();
    let plain = |it: char| if it.is_alphanumeric() || it == '-' { it } else { '_' };
    let name: String = name.chars().take(48).map(plain).collect();
    let time = Timestamp::try_from(now).unwrap_or_default().strftime("%Y-%m-%d_%H%M%SZ");
    format!("{number:04}_{name}_{time}.mhl")
}

pub fn manifest(entries: &[NewEntry], ignored: &[String], now: SystemTime) -> String {
    let now = date(now).unwrap_or_default();
    let host = escape(system::host_name().replace(char::is_control, "")).into_owned();
    let version = env!("CARGO_PKG_VERSION");
    let pattern = |pattern: &String| format!("      <pattern>{}</pattern>\n", escape(pattern));
    let patterns: String = ignored.iter().map(pattern).collect();
    let hashes: String = entries.iter().map(|entry| hash(entry, &now)).collect();
    format!(
        r#"{DECLARATION}
<hashlist version="2.0" xmlns="urn:ASC:MHL:v2.0">
  <creatorinfo>
    <creationdate>{now}</creationdate>
    <hostname>{host}</hostname>
    <tool version="{version}">afsctl</tool>
  </creatorinfo>
  <processinfo>
    <process>transfer</process>
    <ignore>
{patterns}    </ignore>
  </processinfo>
  <hashes>
{hashes}  </hashes>
</hashlist>
"#
    )
}

fn hash(entry: &NewEntry, now: &str) -> String {
    let FileDigest { size, hash } = entry.digest;
    let path = escape(&entry.path);
    let modified = entry.modified.and_then(date);
    let modified =
        modified.map(|it| format!(r#" lastmodificationdate="{it}""#)).unwrap_or_default();
    let action = match entry.action {
        HashAction::Original => "original",
        HashAction::Verified => "verified",
    };
    let previous = entry.previous.as_ref().map(escape);
    let previous = previous.map(|it| format!("      <previousPath>{it}</previousPath>\n"));
    let previous = previous.unwrap_or_default();
    format!(
        r#"    <hash>
      <path size="{size}"{modified}>{path}</path>
      <xxh128 action="{action}" hashdate="{now}">{hash:032x}</xxh128>
{previous}    </hash>
"#
    )
}

pub fn chain(links: &[Generation]) -> String {
    let link = |Generation { number, manifest, id }: &Generation| {
        format!(
            r#"  <hashlist sequencenr="{number}">
    <path>{}</path>
    <c4>{}</c4>
  </hashlist>
"#,
            escape(manifest),
            escape(id)
        )
    };
    let links: String = links.iter().map(link).collect();
    format!(
        r#"{DECLARATION}
<ascmhldirectory xmlns="urn:ASC:MHL:DIRECTORY:v2.0">
{links}</ascmhldirectory>
"#
    )
}

/// SMPTE ST 2114: SHA-512 in base 58, where `1` is the digit zero, always in 88 digits.
pub fn c4_id(bytes: &[u8]) -> String {
    format!("c4{:1>88}", bs58::encode(Sha512::digest(bytes).as_slice()).into_string())
}

/// `None` before 1970, where some readers fail.
fn date(time: SystemTime) -> Option<String> {
    let time = Timestamp::try_from(time).ok().filter(|time| time.as_second() >= 0)?;
    Some(time.strftime("%Y-%m-%dT%H:%M:%S+00:00").to_string())
}
