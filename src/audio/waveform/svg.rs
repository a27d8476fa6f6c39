//! A waveform as a self-contained SVG picture.

use std::ops::Range;

use quick_xml::escape::escape;

use super::Waveform;
use super::label::harmless;
use super::measure::Lane;

const WIDTH: f64 = 1200.0;
const LEFT: f64 = 72.0;
const PLOT_WIDTH: f64 = 1092.0;
const RIGHT: f64 = LEFT + PLOT_WIDTH;
const HEADER_HEIGHT: f64 = 56.0;
const LANE_TITLE_HEIGHT: f64 = 34.0;
const FOOTER_HEIGHT: f64 = 48.0;

const BACKGROUND: &str = "#10151c";
const PANEL: &str = "#19212c";
const GRID: &str = "#2c3847";
const BRIGHT: &str = "#e8edf3";
const MUTED: &str = "#93a1b3";
const CLIPPED: &str = "#ff5d62";
const DAMAGED: &str = "#f2b544";
const WAVES: [&str; 4] = ["#4cc9d8", "#7aa7ff", "#76d6a0", "#b79cf5"];

impl Waveform {
    /// A picture that needs no other file. Names are by channel of the source.
    pub fn svg(&self, title: &str, track_names: &[Option<String>]) -> String {
        let lane_height = if self.lanes.len() <= 2 { 168.0 } else { 88.0 };
        let pitch = lane_height + LANE_TITLE_HEIGHT;
        let bottom = HEADER_HEIGHT + pitch * self.lanes.len() as f64;
        let height = bottom + FOOTER_HEIGHT;
        let title = escape(harmless(title, 64));
        let length = self.format.clock(self.frames.end - self.frames.start);
        let legend = if self.damaged.contains(&true) {
            format!(r#"<tspan fill="{DAMAGED}">hatched: damaged</tspan> · "#)
        } else {
            String::new()
        };
        let mut lines = vec![format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{MUTED}">
<title>{title}</title>
<pattern id="damage" width="8" height="8" patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><rect width="8" height="8" fill="{DAMAGED}" opacity="0.14"/><rect width="2" height="8" fill="{DAMAGED}" opacity="0.6"/></pattern>
<rect width="{WIDTH}" height="{height}" rx="8" fill="{BACKGROUND}"/>
<text x="{LEFT}" y="40" font-size="20" font-weight="bold" fill="{BRIGHT}">{title}</text>
<text x="{RIGHT}" y="40" text-anchor="end">{legend}{} · {length}</text>"#,
            self.format
        )];
        let ticks = self.ticks(120);
        for (index, lane) in self.lanes.iter().enumerate() {
            let top = HEADER_HEIGHT + pitch * index as f64 + LANE_TITLE_HEIGHT;
            let baseline = top - 9.0;
            let name = escape(lane.title(track_names, 80));
            let peak = lane.peak_label();
            let clipping = lane.clipping_label();
            lines.push(format!(
                r#"<text x="{LEFT}" y="{baseline}" font-weight="bold" fill="{BRIGHT}">{name}</text>
<text x="{RIGHT}" y="{baseline}" text-anchor="end">{peak}<tspan fill="{CLIPPED}">{clipping}</tspan></text>"#
            ));
            lines.extend(self.grid(top, lane_height, &ticks));
            lines.extend(self.wave(lane, top, lane_height));
        }
        for (place, label) in &ticks {
            let x = LEFT + place * PLOT_WIDTH;
            let y = bottom + 22.0;
            lines.push(format!(r#"<text x="{x:.1}" y="{y}" text-anchor="middle">{label}</text>"#));
        }
        lines.join("\n") + "\n</svg>\n"
    }

    /// One lane for all channels, as an element of a page that colours its classes `wave`,
    /// `damaged` and `clipped`. Full scale is at its edge in every take, and a height goes with the
    /// root of the level, so that quiet speech still shows.
    pub(crate) fn thumbnail(&self) -> String {
        const EDGE: f32 = 20.0;
        let width = self.damaged.len();
        let slices = |index: usize| self.lanes.iter().map(move |lane| lane.slices[index]);
        let bar = |index: usize| {
            let peak = slices(index).map(|it| it.high.max(-it.low)).fold(0.0, f32::max);
            let reach = (peak.min(1.0).sqrt() * EDGE).round().max(0.5);
            format!("M{index} {}v{}", EDGE - reach, 2.0 * reach)
        };
        let bars: String = (0..width).map(bar).collect();
        let bands = |class: &str, runs: Vec<Range<usize>>, height: f32| -> String {
            let band = |run: &Range<usize>| {
                let (x, width) = (run.start, run.len().max(2));
                format!(r#"<rect class="{class}" x="{x}" width="{width}" height="{height}"/>"#)
            };
            runs.iter().map(band).collect()
        };
        let height = 2.0 * EDGE;
        let clipped = runs((0..width).map(|index| slices(index).any(|it| it.clipped)));
        format!(
            r#"<svg viewBox="-0.5 0 {width} {height}" preserveAspectRatio="none" role="img" aria-label="Waveform"><path class="wave" d="{bars}"/>{}{}</svg>"#,
            bands("damaged", runs(self.damaged.iter().copied()), height),
            bands("clipped", clipped, 4.0),
        )
    }

    fn grid(&self, top: f64, height: f64, ticks: &[(f64, String)]) -> Vec<String> {
        let upright =
            |tick: &(f64, String)| format!("M{:.1} {top}v{height}", LEFT + tick.0 * PLOT_WIDTH);
        let level = |quarter: f64| format!("M{LEFT} {}H{RIGHT}", top + height * quarter / 4.0);
        let path: String = ticks.iter().map(upright).chain([1.0, 2.0, 3.0].map(level)).collect();
        let label = |y: f64, decibels: i32| {
            format!(
                r#"<text x="{}" y="{y}" font-size="11" text-anchor="end">{decibels} dB</text>"#,
                LEFT - 8.0
            )
        };
        vec![
            format!(
                r#"<rect x="{LEFT}" y="{top}" width="{PLOT_WIDTH}" height="{height}" fill="{PANEL}"/>"#
            ),
            format!(r#"<path d="{path}" stroke="{GRID}" fill="none"/>"#),
            label(top + 4.0, self.edge_dbfs()),
            label(top + height / 4.0 + 4.0, self.edge_dbfs() - 6),
        ]
    }

    fn wave(&self, lane: &Lane, top: f64, height: f64) -> Vec<String> {
        let gain = self.gain();
        let step = PLOT_WIDTH / lane.slices.len() as f64;
        let point = |index: usize, value: f32| {
            let y = top + f64::from(1.0 - (value * gain).clamp(-1.0, 1.0)) * height / 2.0;
            format!("{:.1},{y:.1}", LEFT + (index as f64 + 0.5) * step)
        };
        let slices = || lane.slices.iter().enumerate();
        let upper = slices().map(|(index, slice)| point(index, slice.high));
        let lower = slices().rev().map(|(index, slice)| point(index, slice.low));
        let points = upper.chain(lower).collect::<Vec<_>>().join(" ");
        let colour = WAVES[lane.channel % WAVES.len()];
        let mut shapes = vec![format!(
            r#"<polygon points="{points}" fill="{colour}" stroke="{colour}" stroke-width="0.8" stroke-linejoin="round"/>"#
        )];
        let band = |run: &Range<usize>, y: f64, height: f64, fill: &str| {
            let x = LEFT + run.start as f64 * step;
            let width = (run.len() as f64 * step).max(2.0);
            format!(
                r#"<rect x="{x:.1}" y="{y}" width="{width:.1}" height="{height}" fill="{fill}"/>"#
            )
        };
        for run in runs(self.damaged.iter().copied()) {
            shapes.push(band(&run, top, height, "url(#damage)"));
        }
        for run in runs(lane.slices.iter().map(|slice| slice.clipped)) {
            shapes.extend([top, top + height - 6.0].map(|y| band(&run, y, 6.0, CLIPPED)));
        }
        shapes
    }
}

/// The ranges over which `flags` are set.
fn runs(flags: impl Iterator<Item = bool>) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for (index, _) in flags.enumerate().filter(|(_, set)| *set) {
        match runs.last_mut() {
            Some(run) if run.end == index => run.end += 1,
            _ => runs.push(index..index + 1),
        }
    }
    runs
}
