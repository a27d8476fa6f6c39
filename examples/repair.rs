//! Checks a card, and repairs it so that the repair can be taken back.
//!
//!     cargo run --example repair -- card.img card.undo

use std::process::ExitCode;

use afsctl::check::{Checker, Code, Plan};
use afsctl::{NoProgress, Options};

fn main() -> afsctl::Result<ExitCode> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [image, undo_file] = &arguments[..] else {
        eprintln!("usage: repair IMAGE UNDO-FILE");
        return Ok(ExitCode::from(2));
    };
    let options = Options::default();

    let found = Checker::open(image, &options, Plan::default())?.run(&NoProgress)?;
    if found.is_clean() {
        println!("{} takes, clean", found.objects);
        return Ok(ExitCode::SUCCESS);
    }
    if found.problems.iter().any(|problem| problem.code == Code::UnreadableSector) {
        println!("the card is failing: clone it, and repair the clone");
        return Ok(ExitCode::FAILURE);
    }

    let checker = Checker::open_undoable(image, &options, Plan::repairing(), undo_file)?;
    let report = checker.run(&NoProgress)?;
    for problem in report.repaired() {
        println!("repaired: {problem}");
    }
    for problem in report.left() {
        println!("left: {problem}; {}", problem.code.remedy());
    }
    Ok(if report.left().count() == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
