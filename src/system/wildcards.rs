//! Expands `*` and `?` in paths, which the shells of Windows leave to each program.

use std::path::{Component, Path, PathBuf};

use globset::{GlobBuilder, GlobMatcher};

use crate::device::os;

/// The files that some arguments of a command line name. On Windows, a path with `*` or `?` gives way
/// to its matches, in the order of their names, and stays if it has none. Elsewhere the shell has
/// done that, and the paths come back as they are.
pub fn expand_wildcards(arguments: &[PathBuf]) -> Vec<PathBuf> {
    // Where no name can hold a wildcard, one can only be meant as such.
    if os::NAMES_ARE_STRICT {
        arguments.iter().flat_map(|it| expanded(it)).collect()
    } else {
        arguments.into()
    }
}

fn expanded(path: &Path) -> Vec<PathBuf> {
    let mut found = vec![PathBuf::new()];
    let mut has_wildcard = false;
    for part in path.components() {
        match matcher(part) {
            Some(matcher) => {
                has_wildcard = true;
                found = found.iter().flat_map(|folder| matches_in(folder, &matcher)).collect();
            }
            None => found.iter_mut().for_each(|start| start.push(part)),
        }
    }
    found.retain(|it| it.symlink_metadata().is_ok());
    if has_wildcard && !found.is_empty() { found } else { vec![path.into()] }
}

/// `None` for a part without wildcards. Brackets and braces are ordinary characters, and case does
/// not count, as on Windows.
fn matcher(part: Component) -> Option<GlobMatcher> {
    let Component::Normal(name) = part else { return None };
    let name = name.to_str().filter(|name| name.contains(['*', '?']))?;
    let pattern = globset::escape(name).replace("[*]", "*").replace("[?]", "?");
    let glob = GlobBuilder::new(&pattern).case_insensitive(true).build().ok()?;
    Some(glob.compile_matcher())
}

fn matches_in(folder: &Path, matcher: &GlobMatcher) -> Vec<PathBuf> {
    let listed = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let names = listed.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name());
    let mut paths: Vec<PathBuf> =
        names.filter(|name| matcher.is_match(name)).map(|name| folder.join(name)).collect();
    paths.sort();
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_match_in_any_part_and_case_and_brackets_are_plain() {
        let root = tempfile::tempdir().unwrap();
        let at = |name: &str| root.path().join(name);
        for name in ["day1/b.WAV", "day1/a.wav", "day1/notes", "day2/[x].wav", "day2/x.wav"] {
            std::fs::create_dir_all(at(name).parent().unwrap()).unwrap();
            std::fs::write(at(name), "").unwrap();
        }
        assert_eq!(expanded(&at("day1/*.wav")), [at("day1/a.wav"), at("day1/b.WAV")]);
        assert_eq!(expanded(&at("day?/notes")), [at("day1/notes")]);
        assert_eq!(expanded(&at("*/[x]*")), [at("day2/[x].wav")]);
        for unchanged in ["day1/*.wv", "day1/.", "missing"] {
            assert_eq!(expanded(&at(unchanged))[0].as_os_str(), at(unchanged).as_os_str());
        }
    }
}
