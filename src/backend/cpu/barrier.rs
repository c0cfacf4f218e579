//! Where the threads of one run wait for each other.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Condvar, Mutex, PoisonError};

use crate::system::Stopwatch;

/// A thread spins for so many seconds before it parks, as most waits are shorter than waking a thread is.
const PATIENCE: f64 = 60e-6;

pub struct Barrier {
    /// A number from each thread, as bits.
    values: Vec<AtomicU64>,
    arrivals: AtomicUsize,
    parked: AtomicUsize,
    /// A thread has panicked, and will never arrive.
    abandoned: Mutex<bool>,
    change: Condvar,
}

/// What a thread unwinds with once another has panicked.
struct Abandoned;

impl Barrier {
    pub fn new(threads: usize) -> Self {
        Self {
            values: (0..threads).map(|_| AtomicU64::new(0)).collect(),
            arrivals: AtomicUsize::new(0),
            parked: AtomicUsize::new(0),
            abandoned: Mutex::new(false),
            change: Condvar::new(),
        }
    }

    #[inline(always)]
    pub fn meet(&self) {
        if self.values.len() > 1 {
            self.wait();
        }
    }

    #[inline(never)]
    fn wait(&self) {
        let arrivals = self.arrivals.fetch_add(1, SeqCst) + 1;
        let goal = arrivals.next_multiple_of(self.values.len());
        if arrivals == goal {
            // A thread that is about to park has either been counted, or will see this arrival.
            if self.parked.load(SeqCst) > 0 {
                drop(self.abandoned.lock());
                self.change.notify_all();
            }
            return;
        }
        let mut since = None;
        loop {
            for _ in 0..64 {
                if self.arrivals.load(Acquire) >= goal {
                    return;
                }
                std::hint::spin_loop();
            }
            if since.get_or_insert_with(Stopwatch::start).seconds() > PATIENCE {
                return self.park(goal);
            }
        }
    }

    fn park(&self, goal: usize) {
        let guard = self.abandoned.lock().unwrap_or_else(PoisonError::into_inner);
        self.parked.fetch_add(1, SeqCst);
        let waiting = |abandoned: &mut bool| !*abandoned && self.arrivals.load(SeqCst) < goal;
        let abandoned = *self.change.wait_while(guard, waiting).unwrap_or_else(PoisonError::into_inner);
        self.parked.fetch_sub(1, SeqCst);
        if abandoned {
            resume_unwind(Box::new(Abandoned));
        }
    }

    /// Calls `work`. If that panics, so does every thread that waits here, now or later.
    fn guard<T>(&self, work: impl FnOnce() -> T) -> std::thread::Result<T> {
        catch_unwind(AssertUnwindSafe(work)).inspect_err(|_| {
            *self.abandoned.lock().unwrap_or_else(PoisonError::into_inner) = true;
            self.change.notify_all();
        })
    }

    /// The greatest of the threads' values. They must meet again before the next call.
    pub fn greatest(&self, thread: usize, value: f64) -> f64 {
        self.values[thread].store(value.to_bits(), Relaxed);
        self.meet();
        self.values.iter().map(|value| f64::from_bits(value.load(Relaxed))).fold(value, f64::max)
    }

    /// Calls `work` with each of `workers` and its number, on a thread each. A panic in one ends them all, and goes on
    /// in the caller.
    pub fn in_parallel<W: Send, T: Send>(&self, workers: &mut [W], work: impl Fn(&mut W, usize) -> T + Sync) -> Vec<T> {
        #[cfg(feature = "system")]
        if workers.len() > 1 {
            return self.on_threads(workers, work);
        }
        vec![work(&mut workers[0], 0)]
    }

    #[cfg(feature = "system")]
    fn on_threads<W: Send, T: Send>(&self, workers: &mut [W], work: impl Fn(&mut W, usize) -> T + Sync) -> Vec<T> {
        let outcomes: Vec<std::thread::Result<T>> = std::thread::scope(|scope| {
            let (first, others) = workers.split_at_mut(1);
            let work = &work;
            let mut threads = Vec::new();
            // The system may also refuse a thread, after others have started.
            let first = self.guard(|| {
                for (worker, thread) in others.iter_mut().zip(1..) {
                    threads.push(scope.spawn(move || self.guard(|| work(worker, thread))));
                }
                work(&mut first[0], 0)
            });
            std::iter::once(first).chain(threads.into_iter().map(|thread| thread.join().flatten())).collect()
        });
        let is_cause = |outcome: &std::thread::Result<T>| outcome.as_ref().is_err_and(|panic| !panic.is::<Abandoned>());
        let (causes, rest): (Vec<_>, Vec<_>) = outcomes.into_iter().partition(is_cause);
        causes.into_iter().chain(rest).map(|outcome| outcome.unwrap_or_else(|panic| resume_unwind(panic))).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Fails, rather than hangs, if `work` does not end.
    fn within_a_minute<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::spawn(move || sender.send(work()));
        receiver.recv_timeout(Duration::from_secs(60)).expect("a thread is stuck")
    }

    #[test]
    fn a_panic_in_any_thread_ends_the_others_and_reaches_the_caller() {
        for culprit in 0..3 {
            let outcome = within_a_minute(move || {
                let barrier = Barrier::new(3);
                let work = |_: &mut (), thread: usize| {
                    for round in 0..100 {
                        if (thread, round) == (culprit, 7) {
                            resume_unwind(Box::new("broken"));
                        }
                        barrier.meet();
                    }
                };
                catch_unwind(AssertUnwindSafe(|| barrier.in_parallel(&mut [(); 3], work)))
            });
            assert_eq!(outcome.unwrap_err().downcast_ref::<&str>(), Some(&"broken"));
        }
    }

    #[test]
    fn a_thread_that_is_kept_waiting_parks_and_is_woken() {
        within_a_minute(|| {
            let barrier = Barrier::new(2);
            barrier.in_parallel(&mut [(); 2], |_, thread| {
                while thread == 0 && barrier.parked.load(SeqCst) == 0 {
                    std::thread::sleep(Duration::from_millis(1));
                }
                barrier.meet();
            });
        });
    }

    #[test]
    fn more_threads_than_cores_stay_in_step() {
        let sums = within_a_minute(|| {
            let barrier = Barrier::new(8);
            let round = |thread: usize, round: usize| {
                let greatest = barrier.greatest(thread, ((thread + round) % 8 + round) as f64);
                barrier.meet();
                greatest
            };
            barrier.in_parallel(&mut [(); 8], |_, thread| (0..500).map(|count| round(thread, count)).sum::<f64>())
        });
        assert_eq!(sums, [(0..500).map(|round| f64::from(7 + round)).sum::<f64>(); 8]);
    }
}
