//! A waveform in Braille dots, for the terminal.

use super::Waveform;
use super::label::cells;
use super::measure::{Lane, SLICES_PER_COLUMN};

/// The cells left of the drawing, which hold the level scale.
const TEXT_MARGIN: usize = 8;
/// The words need this much, however narrow the drawing is.
const MIN_WIDTH: usize = 40;

/// The bit of each dot in a Braille character, by column and then by row.
const DOTS: [[u32; 4]; SLICES_PER_COLUMN] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];
const CLIPPED: char = '!';
const DAMAGED: char = '░';

/// The parameters of an ANSI colour sequence.
type Style = &'static str;
const PLAIN: Style = "";
const BOLD: Style = "1";
const DIM: Style = "2";
const RED: Style = "31";
const YELLOW: Style = "33";
const CYAN: Style = "36";

/// Whether text may hold escape sequences.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Colour {
    /// It holds none.
    Plain,
    /// It is coloured with ANSI sequences.
    Ansi,
}

struct Page {
    text: String,
    colour: Colour,
}

impl Page {
    fn put(&mut self, style: Style, text: &str) {
        if self.colour == Colour::Ansi && style != PLAIN && !text.is_empty() {
            self.text += &format!("\x1b[{style}m{text}\x1b[0m");
        } else {
            self.text += text;
        }
    }

    fn put_cells(&mut self, cells: &[(Style, char)]) {
        for run in cells.chunk_by(|a, b| a.0 == b.0) {
            self.put(run[0].0, &run.iter().map(|cell| cell.1).collect::<String>());
        }
    }

    fn indent(&mut self) {
        self.text += &" ".repeat(TEXT_MARGIN);
    }

    fn end_line(&mut self) {
        self.text.truncate(self.text.trim_end_matches(' ').len());
        self.text.push('\n');
    }
}

impl Waveform {
    /// The cells left of the drawing, which hold the level scale.
    pub const TEXT_MARGIN: usize = TEXT_MARGIN;

    /// Lines for a terminal, none wider than `max(columns, 40) + TEXT_MARGIN`. Names are by channel
    /// of the source.
    pub fn draw(&self, track_names: &[Option<String>], colour: Colour) -> String {
        let mut page = Page { text: String::new(), colour };
        let width = self.columns().max(MIN_WIDTH);
        for lane in &self.lanes {
            let peak = lane.peak_label();
            let clipping = lane.clipping_label();
            let room = (width + TEXT_MARGIN).saturating_sub(peak.len() + clipping.len());
            let title = lane.title(track_names, room.saturating_sub(2));
            page.put(BOLD, &title);
            page.put(PLAIN, &" ".repeat(room.saturating_sub(cells(&title))));
            page.put(PLAIN, &peak);
            page.put(RED, &clipping);
            page.end_line();
            self.draw_lane(&mut page, lane);
        }
        self.draw_axis(&mut page);
        let clipped = self.lanes.iter().any(|lane| lane.level().clipped_samples > 0);
        let damaged = self.damaged.contains(&true);
        if clipped || damaged {
            page.indent();
            if clipped {
                page.put(RED, &format!("{CLIPPED} clipped"));
                page.put(PLAIN, "   ");
            }
            if damaged {
                page.put(YELLOW, &format!("{DAMAGED} damaged"));
            }
            page.end_line();
        }
        page.text
    }

    fn columns(&self) -> usize {
        self.damaged.len() / SLICES_PER_COLUMN
    }

    fn draw_lane(&self, page: &mut Page, lane: &Lane) {
        let rows = if self.lanes.len() <= 2 { 7 } else { 3 };
        let gain = self.gain();
        let last_dot = (rows * 4 - 1) as f32;
        let dot = |value: f32| {
            ((1.0 - value * gain) / 2.0 * last_dot).round().clamp(0.0, last_dot) as usize
        };
        for row in 0..rows {
            let scale = match row {
                0 => format!("{} dB┤", self.edge_dbfs()),
                _ if row == rows / 2 => "┤".into(),
                _ => "│".into(),
            };
            page.put(DIM, &format!("{scale:>TEXT_MARGIN$}"));
            let columns =
                lane.slices.chunks(SLICES_PER_COLUMN).zip(self.damaged.chunks(SLICES_PER_COLUMN));
            let cells = columns.map(|(slices, damaged)| {
                let mut bits = 0;
                for (slice, column) in slices.iter().zip(DOTS) {
                    let lit = dot(slice.high)..=dot(slice.low);
                    bits += (0..4)
                        .filter(|y| lit.contains(&(row * 4 + y)))
                        .map(|y| column[y])
                        .sum::<u32>();
                }
                let dots =
                    if bits == 0 { ' ' } else { char::from_u32(0x2800 + bits).unwrap_or(' ') };
                let clipped = slices.iter().any(|slice| slice.clipped);
                match (damaged.contains(&true), clipped) {
                    (_, true) if row == 0 => (RED, CLIPPED),
                    (true, _) if bits == 0 || row == rows - 1 => (YELLOW, DAMAGED),
                    (true, _) => (YELLOW, dots),
                    _ if bits == 0 => (PLAIN, ' '),
                    (_, true) => (RED, dots),
                    _ => (CYAN, dots),
                }
            });
            page.put_cells(&cells.collect::<Vec<_>>());
            page.end_line();
        }
    }

    fn draw_axis(&self, page: &mut Page) {
        let columns = self.columns();
        let mut rule = vec!['─'; columns];
        let mut labels = String::new();
        for (place, label) in self.ticks(columns) {
            let column = ((place * columns as f64) as usize).min(columns - 1);
            rule[column] = '┬';
            let last_start = (TEXT_MARGIN + columns.max(MIN_WIDTH)).saturating_sub(label.len());
            let start = (TEXT_MARGIN + column).saturating_sub(label.len() / 2).min(last_start);
            if start > labels.len() {
                labels = format!("{labels:start$}{label}");
            }
        }
        page.put(DIM, &format!("{:>TEXT_MARGIN$}{}", '└', String::from_iter(rule)));
        page.end_line();
        page.put(PLAIN, &labels);
        page.end_line();
    }
}
