//! A report as one page that needs no other file. All text from a card is escaped.

use std::collections::BTreeSet;
use std::path::{Component, Path};

use super::cell::is_steering;
use super::line::{ReportLine, SoundReport};
use crate::extract::naming::says_wav;
use crate::host::names::{split_extension, split_folder};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
/// Lets the page load nothing but the sound beside it.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; \
                      media-src 'self' file:";
/// Tags that have a column of their own, or say nothing to an editor.
const NOT_AMONG_THE_NOTES: [&str; 5] = ["scene", "take", "note", "timecode", "mime"];

impl SoundReport {
    /// The page, for saving in the folder `place`. From there it plays the copies that are WAV files.
    pub fn html(&self, place: &Path) -> String {
        let base = url_from(place, &self.folder);
        let shared = self.shared_keys();
        let has_several_cards = self.lines.windows(2).any(|pair| pair[0].card != pair[1].card);
        let mut rows = String::new();
        for (place, line) in self.lines.iter().enumerate() {
            if has_several_cards && (place == 0 || self.lines[place - 1].card != line.card) {
                let label = escaped(line.card.as_deref().unwrap_or("without a label"));
                rows += &format!("<tr class=card><th colspan=8>Card {label}</th></tr>\n");
            }
            rows += &row(place + 1, line, base.as_deref(), &shared);
        }
        let warning = |it: &String| tagged("p class=problem", &format!("Not complete: {it}"));
        let warnings: String = self.warnings.iter().map(warning).collect();
        let title = escaped(&self.title);
        let facts = escaped(&self.facts(&shared).join(" · "));
        format!(
            r#"<!DOCTYPE html>
<html lang=en>
<meta charset=utf-8>
<meta http-equiv=Content-Security-Policy content="{POLICY}">
<meta name=viewport content="width=device-width">
<title>Sound report: {title}</title>
<style>
{STYLE}</style>
<header>
<div><h1><small>Sound report</small> <bdi>{title}</bdi></h1><p>{facts}</p></div>
<audio controls hidden></audio>
<label hidden><output></output><input type=search placeholder=Search aria-label=Search></label>
</header>
{warnings}<table>
<thead><tr><th class=number>#<th>Name<th>Scene<th>Take<th>Length<th>Waveform<th class=number>Peak dBFS<th>Notes</thead>
<tbody>
{rows}</tbody>
</table>
<script>
{SCRIPT}</script>
</html>
"#
        )
    }

    /// The tags that every take has with the same value, which the heading says once.
    fn shared_keys(&self) -> BTreeSet<&str> {
        let Some(first) = self.lines.first() else { return BTreeSet::new() };
        let is_shared =
            |key: &&str| self.lines.iter().all(|it| it.tags.get(*key) == first.tags.get(*key));
        let keys = first.tags.keys().map(String::as_str);
        keys.filter(|key| !NOT_AMONG_THE_NOTES.contains(key)).filter(is_shared).collect()
    }

    fn facts(&self, shared: &BTreeSet<&str>) -> Vec<String> {
        let takes = self.lines.len();
        let seconds = self.lines.iter().filter_map(|line| line.seconds).sum::<f64>() as u64;
        let mut facts = vec![
            format!("{takes} take{}", if takes == 1 { "" } else { "s" }),
            format!("{}:{:02}:{:02} in all", seconds / 3600, seconds / 60 % 60, seconds % 60),
        ];
        let clipped = self.lines.iter().filter(|line| line.clipped_samples() > 0).count();
        let troubled = self.lines.iter().filter(|line| !line.problems.is_empty()).count();
        for (count, what) in [(clipped, "clipped"), (troubled, "with a problem")] {
            if count > 0 {
                facts.push(format!("{count} {what}"));
            }
        }
        if let Some(label) = self.lines.first().and_then(|line| line.card.as_ref())
            && *label != self.title
            && self.lines.iter().all(|line| line.card.as_ref() == Some(label))
        {
            facts.push(format!("card: {label}"));
        }
        facts.extend(shared.iter().map(|key| format!("{key}: {}", self.lines[0].tag(key))));
        facts
    }
}

fn row(number: usize, line: &ReportLine, base: Option<&str>, shared: &BTreeSet<&str>) -> String {
    let wav = line.copies.iter().find(|copy| says_wav(split_extension(&copy.path).1));
    let play = base.zip(wav).map(|(base, wav)| {
        let (path, seconds) = (url_path(&wav.path), line.seconds.unwrap_or(0.0));
        format!(r#"<a class=play href="{base}{path}" data-seconds={seconds} aria-label=Play></a>"#)
    });
    let id = line.id.map(|id| format!("ID {id}"));
    let file = line.copies.first().map(|copy| split_folder(&copy.path).1);
    let title = line.name.as_deref().or(id.as_deref()).or(file).unwrap_or_default();
    let mut name = play.unwrap_or_default() + &tagged("b", title);
    if let Some(id) = id.as_ref().filter(|_| line.name.is_some()) {
        name += &tagged("i", id);
    }
    for copy in &line.copies {
        name += &tagged("small", &copy.path);
        name += &tagged("small class=hash", copy.hash.as_deref().unwrap_or_default());
    }

    let mut length = escaped(line.length.as_deref().unwrap_or_default());
    length += &tagged("small", line.format.as_ref().unwrap_or(&format!("{} bytes", line.bytes)));
    if line.tags.contains_key("timecode") {
        length += &tagged("small", &format!("TC {}", line.tag("timecode")));
    }
    let mut peak = line.peak().replace('-', "−");
    if let clipped @ 1.. = line.clipped_samples() {
        peak += &tagged("small class=clipped", &format!("{clipped} clipped"));
    }

    let mut notes = tagged("div", &line.tag("note"));
    let others = line.tags.keys().map(String::as_str);
    let others = others.filter(|key| !NOT_AMONG_THE_NOTES.contains(key) && !shared.contains(key));
    let others: Vec<String> = others.map(|key| format!("{key}: {}", line.tag(key))).collect();
    notes += &tagged("small", &others.join(" · "));
    notes.extend(line.problems.iter().map(|problem| tagged("div class=problem", problem)));
    format!(
        "<tr><td class=number>{number} <td class=name>{name} <td>{} <td>{} <td class=length>{length} \
         <td>{}<td class=number>{peak} <td class=notes>{notes}</tr>\n",
        escaped(&line.tag("scene")),
        escaped(&line.tag("take")),
        line.waveform.as_deref().unwrap_or_default(),
    )
}

/// An element that holds `text`, or nothing without text. The space before it keeps words apart
/// for a search.
fn tagged(opening: &str, text: &str) -> String {
    let name = opening.split(' ').next().unwrap_or_default();
    if text.is_empty() { String::new() } else { format!(" <{opening}>{}</{name}>", escaped(text)) }
}

fn escaped(text: &str) -> String {
    quick_xml::escape::escape(text.replace(is_steering, " ")).into_owned()
}

fn url_path(path: &str) -> String {
    let encoded = path.bytes().map(|byte| match byte {
        _ if byte.is_ascii_alphanumeric() || b"/-._".contains(&byte) => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    });
    encoded.collect()
}

/// The relative URL of `folder`, with its last slash. `None` if no path leads there from `place`.
fn url_from(place: &Path, folder: &Path) -> Option<String> {
    let [place, folder] = [place, folder].map(|it| Path::new(".").join(it).canonicalize().ok());
    let (place, folder) = (place?, folder?);
    let shared = place.ancestors().find(|it| folder.starts_with(it))?;
    let up = place.strip_prefix(shared).ok()?.components().map(|_| Component::ParentDir);
    let parts = up.chain(folder.strip_prefix(shared).ok()?.components());
    let parts = parts.map(|part| url_path(&part.as_os_str().to_string_lossy()) + "/");
    Some(format!("./{}", parts.collect::<String>()))
}
