//! A history's ignore patterns, which are written as in `.gitignore`.

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

/// A history has a handful. More are passed over, so that a hostile one costs little.
const MOST_PATTERNS: usize = 1000;

pub struct IgnorePatterns<'a> {
    globs: GlobSet,
    /// The pattern that each glob came from.
    sources: Vec<&'a str>,
}

impl<'a> IgnorePatterns<'a> {
    pub fn new(patterns: &'a [String]) -> Self {
        let mut globs = GlobSetBuilder::new();
        let mut sources = Vec::new();
        for source in patterns.iter().take(MOST_PATTERNS).filter(|it| !it.starts_with('#')) {
            let pattern = source.strip_prefix('!').unwrap_or(source);
            let name = pattern.trim_end_matches('/');
            let anywhere = if name.contains('/') { "" } else { "**/" };
            let whole = format!("{anywhere}{}", name.trim_start_matches('/'));
            let mut texts = vec![format!("{whole}/**")];
            if !pattern.ends_with('/') {
                texts.push(whole);
            }
            for text in texts {
                if let Ok(glob) = GlobBuilder::new(&text).literal_separator(true).build() {
                    globs.add(glob);
                    sources.push(source.as_str());
                }
            }
        }
        Self { globs: globs.build().unwrap_or_default(), sources }
    }

    /// The pattern that hides a file. The last that matches decides, and `!` shows it again.
    pub fn hiding(&self, path: &str) -> Option<&'a str> {
        let last = self.sources[self.globs.matches(path).into_iter().max()?];
        if last.starts_with('!') { None } else { Some(last) }
    }
}
