//! JSON on standard output, with nothing in it that could drive a terminal.

use std::io::{self, BufWriter, Write};

use serde::Serialize;

use super::text::is_dangerous;

const USUAL_LEN: usize = 512;

/// A value as JSON text, which one thread can make and another print.
pub struct Encoded(Vec<u8>);

/// serde escapes the control characters below DEL, and all others can only lie inside strings.
pub fn encode(value: &impl Serialize) -> io::Result<Encoded> {
    let mut bytes = Vec::with_capacity(USUAL_LEN);
    serde_json::to_writer(&mut bytes, value)?;
    if bytes.iter().fold(0, |highest, &byte| byte.max(highest)) < 0x7f {
        return Ok(Encoded(bytes));
    }
    let mut escaped = Vec::with_capacity(bytes.len());
    for it in String::from_utf8_lossy(&bytes).chars() {
        if is_dangerous(it) {
            write!(escaped, "\\u{:04x}", it as u32)?
        } else {
            write!(escaped, "{it}")?
        }
    }
    Ok(Encoded(escaped))
}

pub fn print(value: &impl Serialize) -> io::Result<()> {
    write(&mut io::stdout().lock(), value)
}

pub fn write(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    out.write_all(&encode(value)?.0)?;
    writeln!(out)
}

/// Writes an array an item at a time, one to a line, so that a long one takes no memory.
pub fn write_array(
    out: &mut impl Write,
    items: impl Iterator<Item = io::Result<Encoded>>,
) -> io::Result<()> {
    out.write_all(b"[")?;
    for (number, item) in items.enumerate() {
        out.write_all(if number == 0 { b"" } else { b",\n " })?;
        out.write_all(&item?.0)?;
    }
    out.write_all(b"]")
}

pub fn print_array<T: Serialize>(items: impl IntoIterator<Item = T>) -> io::Result<()> {
    print_encoded(items.into_iter().map(|item| encode(&item)))
}

pub fn print_encoded(items: impl Iterator<Item = io::Result<Encoded>>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
    write_array(&mut out, items)?;
    writeln!(out)?;
    out.flush()
}
