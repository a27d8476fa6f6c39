//! Tables on standard output. Every cell is made harmless.

use std::io::{self, IsTerminal};

use comfy_table::{
    Attribute, Cell, CellAlignment, Color, ColumnConstraint, ContentArrangement, Table, Width,
    presets,
};

use super::terminal::{columns, say, wants_colour};
use super::text::harmless;

/// A long table is printed in parts, so that it takes little memory.
pub const ROWS_AT_ONCE: usize = 2000;
/// The spaces after each column.
const GAP: u16 = 2;
/// No column is wrapped to less than a timecode, in characters.
const NARROWEST_WRAPPED: u16 = 11;

pub fn cell(text: impl AsRef<str>) -> Cell {
    Cell::new(harmless(text.as_ref()))
}

pub fn number(text: impl AsRef<str>) -> Cell {
    cell(text).set_alignment(CellAlignment::Right)
}

/// A cell of two lines.
pub fn stacked(upper: &str, lower: &str) -> Cell {
    Cell::new(format!("{}\n{}", harmless(upper), harmless(lower)))
}

pub fn numbers_stacked(upper: &str, lower: &str) -> Cell {
    stacked(upper, lower).set_alignment(CellAlignment::Right)
}

pub fn alarming(text: impl AsRef<str>) -> Cell {
    cell(text).fg(Color::Red)
}

pub fn notable(text: impl AsRef<str>) -> Cell {
    cell(text).fg(Color::Yellow)
}

/// The width that a table must fit: the terminal's, or else `COLUMNS`. A pipe has no limit.
fn room() -> Option<usize> {
    if io::stdout().is_terminal() {
        return Some(columns());
    }
    std::env::var("COLUMNS").ok()?.parse().ok().filter(|&width| width > 0)
}

fn is_too_wide(widths: &[u16]) -> bool {
    let total: usize = widths.iter().map(|&it| usize::from(it) + usize::from(GAP)).sum();
    room().is_some_and(|room| total > room + usize::from(GAP))
}

/// Whether these rows can be printed with no cell wrapped.
pub fn fits<'a>(rows: impl Iterator<Item = &'a Vec<Cell>>) -> bool {
    room().is_none() || !is_too_wide(&plain().add_rows(rows.cloned()).column_max_content_widths())
}

/// Wraps the widest columns, where the table would be wider than the terminal.
pub fn print(header: Vec<Cell>, rows: impl IntoIterator<Item = Vec<Cell>>) -> io::Result<()> {
    let mut rows = rows.into_iter().peekable();
    let mut header = Some(header);
    let mut widths = Vec::new();
    while rows.peek().is_some() {
        let mut table = plain();
        if let Some(header) = header.take() {
            table.set_header(header.into_iter().map(|title| title.add_attribute(Attribute::Bold)));
        }
        table.add_rows(rows.by_ref().take(ROWS_AT_ONCE));
        widths.resize(table.column_count(), 0);
        widths
            .iter_mut()
            .zip(table.column_max_content_widths())
            .for_each(|(width, own)| *width = own.max(*width));
        while is_too_wide(&widths)
            && let Some(widest) = widths.iter_mut().max().filter(|it| **it > NARROWEST_WRAPPED)
        {
            *widest -= 1;
        }
        for (column, width) in table.column_iter_mut().zip(&widths) {
            // Spaces in a coloured cell are not trimmed, so the last column must have none.
            let gap = if column.index + 1 == widths.len() { 0 } else { GAP };
            let width = Width::Fixed(width.saturating_add(gap).max(1));
            column.set_padding((0, gap)).set_constraint(ColumnConstraint::Absolute(width));
        }
        say!("{}", table.trim_fmt())?;
    }
    Ok(())
}

/// Prints names and values, leaving out those without a value.
pub fn print_fields(
    fields: impl IntoIterator<Item = (impl AsRef<str>, Option<String>)>,
) -> io::Result<()> {
    let mut table = plain();
    table.set_content_arrangement(ContentArrangement::Dynamic).set_width(columns() as u16);
    table.add_rows(fields.into_iter().filter_map(|(name, value)| {
        Some([cell(name).add_attribute(Attribute::Bold), cell(value?)])
    }));
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    if !io::stdout().is_terminal() {
        table.set_content_arrangement(ContentArrangement::Disabled);
    }
    say!("{}", table.trim_fmt())
}

fn plain() -> Table {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    if !wants_colour(&io::stdout()) {
        table.force_no_tty();
    }
    table
}
