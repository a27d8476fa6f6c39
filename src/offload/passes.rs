//! Goes over the card until each task is proved in every folder, or cannot be.

use std::io;
use std::sync::mpsc::{channel, sync_channel};
use std::thread;

use super::batch::{Receipt, VerifierBatch};
use super::reader::{CardReader, Route, Settings};
use super::report::SECOND_READ;
use super::target::TargetFolder;
use super::task::{Task, TaskStep, TaskSubject};
use crate::{Error, Result};

/// The most passes after the first. A wrong read costs two, and a wrong guess of what a folder has
/// costs one.
const MOST_FURTHER_PASSES: usize = 5;
/// How many batches a verifier may lag behind the card. Each holds up to 16 files open.
const BATCHES_AHEAD: usize = 2;

/// Adds a task for each subject, and sees them through. The subjects are drawn only as the card is
/// read, since looking a take up reads its last block.
pub fn copy_and_prove(
    subjects: &mut dyn Iterator<Item = TaskSubject>,
    tasks: &mut Vec<Task>,
    folders: &mut [TargetFolder],
    settings: Settings,
) -> Result<()> {
    let first = tasks.len();
    let goal = settings.options.goal;
    pass(tasks, folders, settings, &mut |tasks| {
        tasks.push(Task::new(subjects.next()?));
        Some((tasks.len() - 1, TaskStep::FirstCopy))
    })?;
    for number in 0..MOST_FURTHER_PASSES {
        let step_of = |task: usize| Some((task, tasks[task].next_step(goal)?));
        let steps: Vec<_> = (first..tasks.len()).filter_map(step_of).collect();
        if steps.is_empty() {
            break;
        }
        let bytes: u64 = steps.iter().map(|&(task, _)| tasks[task].unconfirmed_bytes()).sum();
        if number == 0 && bytes > 0 {
            settings.progress.begin(SECOND_READ, Some(bytes));
        }
        settings.card.disk.forget_cached();
        let mut steps = steps.into_iter();
        pass(tasks, folders, settings, &mut |_| steps.next())?;
    }
    for task in &mut tasks[first..] {
        if task.was_unsteady && task.next_step(goal).is_some() {
            let reason = "no two reads gave the same bytes; try another card reader";
            task.failure = Some(Box::new(Error::io("read it", io::Error::other(reason))));
            task.files.clear();
        }
        task.proof = None;
    }
    Ok(())
}

/// Gives the number of the next task, and what to do for it.
type NextStep<'a> = &'a mut dyn FnMut(&mut Vec<Task>) -> Option<(usize, TaskStep)>;

/// Reads the card on this thread, while one more thread for each folder proves what came before.
fn pass(
    tasks: &mut Vec<Task>,
    folders: &mut [TargetFolder],
    settings: Settings,
    next: NextStep,
) -> Result<()> {
    let Some(first) = next(tasks) else { return Ok(()) };
    let progress = settings.progress;
    let (tell, receipts) = channel::<Receipt>();
    let read = thread::scope(|scope| {
        let mut routes = Vec::new();
        for folder in folders {
            let state = folder.state_when_closed();
            let Some((verifier, writer)) = &mut folder.open else {
                routes.push(Route::Closed(state));
                continue;
            };
            let (sender, batches) = sync_channel::<VerifierBatch>(BATCHES_AHEAD);
            let tell = |receipt| _ = tell.send(receipt);
            let verify =
                move || batches.into_iter().for_each(|it| verifier.receive(it, &tell, progress));
            let started = thread::Builder::new().spawn_scoped(scope, verify);
            started.map_err(|error| Error::io("start a thread", error))?;
            routes.push(Route::Open(writer, sender));
        }
        let mut reader = CardReader::new(routes, settings);
        let mut due = Some(first);
        let mut read = Ok(());
        while let Some((task, step)) = due {
            read = reader.run(task, &mut tasks[task], step);
            receipts.try_iter().for_each(|receipt| tasks[receipt.task].take_receipt(receipt));
            due = if read.is_ok() { next(tasks) } else { None };
        }
        progress.begin("proving the copies", None);
        reader.finish();
        read
    });
    receipts.try_iter().for_each(|receipt| tasks[receipt.task].take_receipt(receipt));
    read.and_then(|()| progress.report(0))
}
