//! The threads of a population. Each claims the next members, prepares and runs them, and hands their results on.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::backend::Usage;
use crate::error::{Error, Result};
use crate::memory;
use crate::simulation::choice::Choice;
use crate::simulation::driver::Driver;
use crate::simulation::integration::Integration;
use crate::simulation::run::Run;
use crate::system::map_in_parallel;

/// The share of the free memory that the runs under way may take. The rest is for their engines and their results.
const HELD: f64 = 0.4;

/// What makes each member's run, and keeps what it needs of that.
pub trait Members: Sync {
    type Outcome;

    fn prepare(&self, row: usize, choice: &Choice) -> Result<Integration>;
    /// The run has `ended`, well or not.
    fn outcome(&self, row: usize, ended: Result<Integration>) -> Self::Outcome;
}

/// Gets each member's outcome as it ends, and `None` several times a second.
pub type Sink<'a, T> = dyn FnMut(Option<T>) -> ControlFlow<()> + 'a;

pub(super) struct Population<'a, T> {
    pub members: &'a dyn Members<Outcome = T>,
    pub choice: &'a Choice,
    pub rows: &'a [usize],
}

pub(super) struct Worker<'a> {
    pub choice: &'a Choice,
    /// The bytes of the runs that it may hold. It takes one whatever its size.
    pub room: f64,
    /// For the members' preparation and their outcomes.
    pub threads: usize,
    claim: &'a dyn Fn(usize) -> Rows<Run>,
    hand_on: &'a dyn Fn(Rows<Integration>),
    pub stopping: &'a AtomicBool,
}

/// Each after its member's row.
pub(super) type Rows<T> = Vec<(usize, Result<T>)>;

/// How many workers there are, the threads of each, and how many of their outcomes may wait for the sink.
pub(super) struct Crew {
    pub workers: usize,
    pub threads: usize,
    pub queued: usize,
}

impl Worker<'_> {
    /// The runs of the next members, up to so many.
    pub fn claim(&self, count: usize) -> Rows<Run> {
        (self.claim)(if self.is_going() { count } else { 0 })
    }

    pub fn is_going(&self) -> bool {
        !self.stopping.load(Ordering::Relaxed)
    }

    pub fn hand_on(&self, ended: Rows<Integration>) {
        (self.hand_on)(ended);
    }

    /// Runs a member to its end by itself. A failure of the device is the population's, and leaves the member to be run.
    pub fn finish(&self, row: usize, run: Result<Run>, threads: usize) -> Result<()> {
        match run.and_then(|run| Driver::new(threads).finish(run, &mut || self.is_going())) {
            Err(error @ Error::Device(_)) => return Err(error),
            Err(Error::Interrupted) => {}
            outcome => self.hand_on(vec![(row, outcome)]),
        }
        Ok(())
    }
}

impl<T: Send> Population<'_, T> {
    /// Runs it on a crew of workers, which take its cards in turn. The error of one stops all.
    pub fn run_workers(
        &self,
        Crew { workers, threads, queued }: Crew,
        sink: &mut Sink<T>,
        work: &(dyn Fn(&Worker) -> Result<Usage> + Sync),
    ) -> Result<Usage> {
        memory::keep_freed();
        let next = &AtomicUsize::new(0);
        let stopping = &AtomicBool::new(false);
        let room = HELD * memory::free().max(0.0) / workers as f64;
        let spares = Arc::default();
        let cards = self.choice.for_each_card(&spares);
        let started = AtomicUsize::new(0);
        let run = |send: &dyn Fn(T)| {
            let choice = &cards[started.fetch_add(1, Ordering::Relaxed) % cards.len()];
            let claim = &|count: usize| {
                let rows = self.rows.iter().skip(next.fetch_add(count, Ordering::Relaxed)).take(count).collect();
                map_in_parallel(rows, threads, |&row| (row, self.members.prepare(row, choice).map(Run::new)))
            };
            let outcome = |(row, ended)| self.members.outcome(row, ended);
            let hand_on = &|ended| map_in_parallel(ended, threads, outcome).into_iter().for_each(send);
            work(&Worker { choice, room, threads, claim, hand_on, stopping })
                .inspect_err(|_| stopping.store(true, Ordering::Relaxed))
        };
        // After a request to stop, the members that have just ended are still handed on.
        let receive = |outcome| _ = stopping.fetch_or(sink(outcome).is_break(), Ordering::Relaxed);
        let outcomes = with_workers([workers, queued], &run, receive);
        let usage = outcomes.into_iter().try_fold(Usage::default(), |sum, own| own.map(|own| sum.with(&own)))?;
        if stopping.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(usage) }
    }
}

/// What a worker does, given where to send its outcomes.
type Work<'a, T> = dyn Fn(&dyn Fn(T)) -> Result<Usage> + Sync + 'a;

/// Each worker has a thread, and this one receives.
#[cfg(feature = "system")]
fn with_workers<T: Send>(
    [workers, queued]: [usize; 2],
    work: &Work<T>,
    mut receive: impl FnMut(Option<T>),
) -> Vec<Result<Usage>> {
    use std::sync::mpsc;
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::sync_channel(queued);
        let spawn = |sender: mpsc::SyncSender<T>| scope.spawn(move || work(&|outcome| drop(sender.send(outcome))));
        let threads: Vec<_> = vec![sender; workers].into_iter().map(spawn).collect();
        loop {
            match receiver.recv_timeout(std::time::Duration::from_millis(100)) {
                Err(mpsc::RecvTimeoutError::Disconnected) => break,
                received => receive(received.ok()),
            }
        }
        threads.into_iter().map(|thread| thread.join().unwrap_or_else(|it| std::panic::resume_unwind(it))).collect()
    })
}

/// The caller is the one worker.
#[cfg(not(feature = "system"))]
fn with_workers<T>(_: [usize; 2], work: &Work<T>, receive: impl FnMut(Option<T>)) -> Vec<Result<Usage>> {
    let receive = std::cell::RefCell::new(receive);
    vec![work(&|outcome| receive.borrow_mut()(Some(outcome)))]
}
