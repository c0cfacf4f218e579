//! Where the threads of one run wait for each other.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

pub struct Barrier {
    /// A number from each thread, as bits.
    values: Vec<AtomicU64>,
    arrivals: AtomicUsize,
}

impl Barrier {
    pub fn new(threads: usize) -> Self {
        Self { values: (0..threads).map(|_| AtomicU64::new(0)).collect(), arrivals: AtomicUsize::new(0) }
    }

    /// It spins at first, as a stage takes less time than waking a thread does.
    #[inline(always)]
    pub fn meet(&self) {
        let threads = self.values.len();
        if threads == 1 {
            return;
        }
        let goal = (self.arrivals.fetch_add(1, Ordering::AcqRel) / threads + 1) * threads;
        let mut spins = 0u32;
        while self.arrivals.load(Ordering::Acquire) < goal {
            spins = spins.saturating_add(1);
            if spins < 4000 { std::hint::spin_loop() } else { std::thread::yield_now() }
        }
    }

    /// The greatest of the threads' values. They must meet again before the next call.
    pub fn greatest(&self, thread: usize, value: f64) -> f64 {
        self.values[thread].store(value.to_bits(), Ordering::Relaxed);
        self.meet();
        self.values.iter().map(|value| f64::from_bits(value.load(Ordering::Relaxed))).fold(value, f64::max)
    }
}

/// Calls `work` with each of `workers` and its number, on a thread each.
pub fn in_parallel<W: Send, T: Send>(workers: &mut [W], work: impl Fn(&mut W, usize) -> T + Sync) -> Vec<T> {
    std::thread::scope(|scope| {
        let ((first, others), work) = (workers.split_at_mut(1), &work);
        let others: Vec<_> =
            others.iter_mut().zip(1..).map(|(worker, thread)| scope.spawn(move || work(worker, thread))).collect();
        let first = work(&mut first[0], 0);
        let joined =
            others.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        std::iter::once(first).chain(joined).collect()
    })
}
