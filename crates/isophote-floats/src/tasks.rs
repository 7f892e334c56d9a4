//! Parallel work whose pool code is compiled once, here.
//!
//! rayon's own iterators compile it again for every closure, and in generic code for every sample type. These
//! take a lock for each task instead, so a task should be at least a row. They run on the current pool.

use std::sync::Mutex;

use rayon::prelude::*;

use crate::interrupt::checkpoint;

/// Calls `job` on each item in parallel, and gives the results in the items' order.
pub fn map<I: Send, R: Send>(
    items: impl IntoIterator<Item = I>,
    job: impl Fn(I) -> R + Sync,
) -> Vec<R> {
    map_all(items.into_iter().collect(), &job)
}

fn map_all<I: Send, R: Send>(items: Vec<I>, job: &(dyn Fn(I) -> R + Sync)) -> Vec<R> {
    let mut slots = Vec::with_capacity(items.len());
    for item in items {
        slots.push(Mutex::new((Some(item), None)));
    }
    for_each_index(slots.len(), &|index| {
        let mut slot = slots[index].lock().expect("each slot is locked once");
        slot.1 = slot.0.take().map(job);
    });
    let mut results = Vec::with_capacity(slots.len());
    for slot in slots {
        results.push(slot.into_inner().ok().and_then(|slot| slot.1).expect("each job has run"));
    }
    results
}

fn for_each_index(count: usize, job: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().for_each(|index| {
        checkpoint();
        job(index);
    });
}

/// As [`rayon::join`].
pub fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut a, mut b) = (None, None);
    run_both(Box::new(|| a = Some(first())), Box::new(|| b = Some(second())));
    a.zip(b).expect("both have run")
}

fn run_both<'a>(first: Box<dyn FnOnce() + Send + 'a>, second: Box<dyn FnOnce() + Send + 'a>) {
    checkpoint();
    rayon::join(first, second);
}

/// Sorts integer keys in parallel.
pub fn sort(keys: &mut [u128]) {
    /// More take too long to sort between two checkpoints.
    const MOST: usize = 1 << 23;
    if keys.len() <= MOST {
        return keys.par_sort_unstable();
    }
    checkpoint();
    let (low, _, high) = keys.select_nth_unstable(keys.len() / 2);
    checkpoint();
    rayon::join(|| sort(low), || sort(high));
}

#[test]
fn results_keep_their_order() {
    let mut values: Vec<u128> = (0..5000).map(|k| k * 7919 % 5003).collect();
    let wanted: Vec<u128> = values.chunks(7).map(|chunk| chunk.iter().sum()).collect();
    assert_eq!(map(values.chunks(7), |chunk| chunk.iter().sum::<u128>()), wanted);
    assert_eq!(join(|| sort(&mut values), || "second"), ((), "second"));
    assert!(values.is_sorted() && map(0..0, |index| index).is_empty());
}
