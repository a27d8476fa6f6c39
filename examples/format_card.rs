//! Formats a card, after asking, and tests that it is as large as it claims.
//!
//!     cargo run --example format_card -- /dev/mmcblk0 'Harbour, day 1'

use std::error::Error;
use std::{env, io};

use afsctl::{Formatter, NoProgress, Options};

fn main() -> Result<(), Box<dyn Error>> {
    let [card, label] = &env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: format_card CARD LABEL".into());
    };
    let mut options = Options::default();
    options.label = label.clone();
    options.test = true;

    let formatter = Formatter::open(card, &options)?;
    if let Some(contents) = formatter.would_destroy()? {
        eprint!("{card} holds {contents}. Type yes to destroy that: ");
        let mut answer = String::new();
        io::stdin().read_line(&mut answer)?;
        if answer.trim() != "yes" {
            return Err("the card was left as it was".into());
        }
    }
    let volume = formatter.run(&NoProgress)?;
    println!("{} blocks are free", volume.available_blocks());
    Ok(())
}
