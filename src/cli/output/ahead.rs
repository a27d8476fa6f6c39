//! Works through a long list on other threads, a little ahead of whoever takes the results.

use std::sync::mpsc::sync_channel;
use std::thread;

const WORKERS: usize = 2;
/// Items that a worker takes at a time. A list of no more than this starts no thread.
const BATCH: usize = 512;

/// Gives `take` what `make` makes of the items, in their order.
pub fn filter_map<Item: Copy + Sync, Made: Send, Outcome>(
    items: &[Item],
    make: impl Fn(Item) -> Option<Made> + Sync,
    take: impl FnOnce(&mut dyn Iterator<Item = Made>) -> Outcome,
) -> Outcome {
    let work = |batch: &[Item]| batch.iter().copied().filter_map(&make).collect::<Vec<_>>();
    thread::scope(|scope| {
        let start = |worker: usize| {
            let (results, queue) = sync_channel(2);
            let mut own = items.chunks(BATCH).skip(worker).step_by(WORKERS);
            let run = move || _ = own.try_for_each(|batch| results.send(work(batch)));
            (items.len() > BATCH).then(|| thread::Builder::new().spawn_scoped(scope, run));
            queue
        };
        let queues: [_; WORKERS] = std::array::from_fn(start);
        // The batches of a worker that did not start are made here.
        let batches = items.chunks(BATCH).zip(queues.iter().cycle());
        take(&mut batches.flat_map(|(batch, queue)| queue.recv().unwrap_or_else(|_| work(batch))))
    })
}

#[cfg(test)]
mod tests {
    use super::filter_map;

    #[test]
    fn results_keep_their_order_and_may_be_left_early() {
        let even = |number: u32| number.is_multiple_of(2).then_some(number);
        for len in [0, 10, 513, 5000] {
            let items: Vec<u32> = (0..len).collect();
            assert!(filter_map(&items, even, |made| made.eq((0..len).step_by(2))));
            assert_eq!(filter_map(&items, even, |made| made.next()), items.first().copied());
        }
    }
}
