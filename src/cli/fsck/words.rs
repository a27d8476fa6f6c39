//! A report in words, with commands to paste.

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

use afsctl::check::{Code, Plan, Problem, Report};

use crate::cli::arguments::global::Global;
use crate::cli::output::terminal::{fitted, say};
use crate::cli::output::text::{count, harmless, quoted_path};

pub fn print(report: &Report, image: &Path, plan: Plan, global: &Global) -> io::Result<()> {
    // To a user, one flat battery is one problem.
    let problems: Vec<&Problem> =
        report.problems.iter().filter(|it| it.part_of.is_none()).collect();
    for problem in &problems {
        say!("{}", line(if problem.repaired { "repaired" } else { "problem" }, problem))?;
    }
    if global.quiet {
        return Ok(());
    }
    let notes: Vec<&Problem> = report.notes.iter().filter(|it| it.part_of.is_none()).collect();
    for note in &notes {
        say!("{}", line("note", note))?;
    }
    let objects = count(report.objects, "take");
    let sealed = if plan.seal { format!(", {} sealed", report.sealed) } else { String::new() };
    let result = match notes.iter().filter(|note| !note.code.is_note()).count() {
        0 => result(&problems, plan),
        allowed if problems.is_empty() => count(allowed, "allowed problem"),
        allowed => format!("{}, {allowed} more allowed", result(&problems, plan)),
    };
    say!("{}: {objects}{sealed}, {result}", harmless(&image.to_string_lossy()))?;

    // A take that may go on is not closed by a plain repair, as its own line says.
    let may_go_on = |it: &Problem| it.code == Code::Interrupted && !it.damage.is_empty();
    let left = problems.into_iter().filter(|problem| !problem.repaired && !may_go_on(problem));
    let codes: BTreeSet<Code> = left
        .chain(notes.into_iter().filter(|note| note.code.is_note()))
        .map(|problem| problem.code)
        .collect();
    for code in codes {
        global.hint(&format!("{}: {}", code.name(), to_paste(code.remedy(), image, plan)));
    }
    Ok(())
}

fn result(problems: &[&Problem], plan: Plan) -> String {
    let repaired = problems.iter().filter(|problem| problem.repaired).count();
    match problems.len() {
        0 if plan.quick => "headers and tails are clean".into(),
        0 => "clean".into(),
        all if plan.repair => {
            format!("{} repaired, {} left", count(repaired, "problem"), all - repaired)
        }
        all => count(all, "problem"),
    }
}

fn line(word: &str, problem: &Problem) -> String {
    fitted(&harmless(&format!("{word}: {problem}")))
}

/// Makes whole commands of those in a remedy, with the format that this check needed.
fn to_paste(remedy: &str, image: &Path, plan: Plan) -> String {
    let card = quoted_path(image);
    let pcm = plan.pcm.map(|format| format!(" --pcm {format}")).unwrap_or_default();
    let complete = |words: &str| match words {
        "--repair" | "--repair --force" => format!("afsctl fsck {card}{pcm} {words}"),
        "afsctl salvage" => format!("afsctl salvage {card}{pcm} -o rescued"),
        "afsctl clone" => format!("afsctl clone {card} copy.img"),
        "afsctl gc" => format!("afsctl gc {card}"),
        _ => words.to_owned(),
    };
    remedy.split('`').map(complete).collect::<Vec<_>>().join("`")
}
