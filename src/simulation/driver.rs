//! The one place in which tasks meet an engine.

use std::collections::VecDeque;
use std::sync::Arc;

use super::integration::Integration;
use super::run::Run;
use crate::backend::ahead::Ahead;
use crate::backend::{Engine, Task, Usage};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::system::Stopwatch;

struct Loaded {
    engine: Box<dyn Engine>,
    /// Those of its members.
    meshes: Vec<Arc<Mesh>>,
    /// The tasks that the engine has taken before their turn.
    taken: VecDeque<Ahead>,
}

impl Loaded {
    /// Has the engine take the next tasks of a lone `integration` at once, unless it has taken the very next.
    fn look_ahead(&mut self, integration: &Integration) -> Result<()> {
        let next = self.taken.pop_front();
        if next.is_some() && next == integration.ahead(0).pop() {
            return Ok(());
        }
        let mut tasks = integration.ahead(usize::MAX - 1);
        tasks.truncate(self.engine.run_ahead(&integration.state, &tasks, integration.record.checks_every_step)?);
        self.taken = tasks.into_iter().skip(1).collect();
        Ok(())
    }
}

pub struct Driver {
    threads: usize,
    /// That of the last tasks.
    loaded: Option<Loaded>,
    /// Of the engines before.
    traffic: Usage,
}

impl Driver {
    /// An engine may take so many `threads`.
    pub fn new(threads: usize) -> Self {
        Self { threads, loaded: None, traffic: Usage::default() }
    }

    /// The engine for these `integrations`, which must be able to share one. It is kept while they stay the same.
    pub fn load(&mut self, integrations: &mut [&mut Integration]) -> Result<&mut dyn Engine> {
        Ok(&mut *self.loaded(integrations)?.engine)
    }

    fn loaded(&mut self, integrations: &mut [&mut Integration]) -> Result<&mut Loaded> {
        let meshes = || integrations.iter().map(|it| &it.plan.member.mesh);
        if self
            .loaded
            .as_ref()
            .is_some_and(|loaded| !loaded.meshes.iter().map(Arc::as_ptr).eq(meshes().map(Arc::as_ptr)))
        {
            self.release();
        }
        let loaded = match self.loaded.take() {
            Some(loaded) => loaded,
            None => {
                let members = integrations.iter().map(|it| it.plan.member.clone()).collect();
                let engine = integrations[0].choice.engine(members, self.threads)?;
                let loaded = Loaded { engine, meshes: meshes().cloned().collect(), taken: VecDeque::new() };
                integrations.iter_mut().for_each(|it| it.reload = true);
                loaded
            }
        };
        Ok(self.loaded.insert(loaded))
    }

    fn release(&mut self) {
        self.traffic = self.usage();
        self.loaded = None;
    }

    /// That of all its engines.
    pub fn usage(&self) -> Usage {
        self.loaded.iter().fold(self.traffic.clone(), |sum, loaded| sum.with(&loaded.engine.usage()))
    }

    /// Carries out one task of each that has not ended. An error is the device's, and leaves them where they were.
    pub fn advance(&mut self, integrations: &mut [&mut Integration]) -> Result<()> {
        let loaded = self.loaded(integrations)?;
        let watch = Stopwatch::start();
        if let ([lone], true) = (&*integrations, loaded.engine.looks_ahead()) {
            loaded.look_ahead(lone)?;
        }
        let engine = &mut loaded.engine;
        let mut tasks: Vec<Option<Task>> = integrations.iter_mut().map(|it| it.task()).collect();
        engine.advance(&mut tasks)?;
        let results: Vec<_> = tasks.into_iter().map(|task| task.map(|task| (task.schedule, task.totals))).collect();
        for (integration, result) in integrations.iter_mut().zip(results) {
            let Some((schedule, totals)) = result else { continue };
            integration.complete(&schedule, totals);
            integration.record.seconds += watch.seconds();
            if integration.has_ended() {
                integration.usage = engine.usage();
            }
        }
        if integrations.iter().all(|it| it.has_ended()) {
            self.release();
        }
        Ok(())
    }

    /// [`Run::proceed`], with the time of a steady state put on record.
    pub fn proceed(run: &mut Run) {
        let watch = Stopwatch::start();
        run.proceed();
        if run.main.is_steady() {
            run.main.record.seconds += watch.seconds();
        }
    }

    /// Takes the pending integration of `run` to its end. It ends with [`Error::Interrupted`] once `going` is false.
    pub fn finish_pending(&mut self, run: &mut Run, going: &mut dyn FnMut() -> bool) -> Result<()> {
        while let Some(pending) = run.pending() {
            if !going() {
                return Err(Error::Interrupted);
            }
            self.advance(&mut [pending])?;
        }
        Ok(())
    }

    /// The same for all of it.
    pub fn finish(&mut self, mut run: Run, going: &mut dyn FnMut() -> bool) -> Result<Integration> {
        loop {
            Self::proceed(&mut run);
            if run.pending().is_none() {
                return run.into_outcome();
            }
            self.finish_pending(&mut run, going)?;
        }
    }
}
