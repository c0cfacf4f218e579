//! The one place in which tasks meet an engine.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::integration::Integration;
use super::run::Run;
use crate::backend::ahead::Ahead;
use crate::backend::{Engine, Task, Usage};
use crate::error::{Error, Result};
use crate::mesh::Mesh;
use crate::system::{Stopwatch, map_in_parallel};

/// An engine is kept while one in so many of its places is taken.
const SPARSEST: usize = 4;

struct Loaded {
    engine: Box<dyn Engine>,
    /// Those of its members.
    meshes: Vec<Arc<Mesh>>,
    /// The tasks that the engine has taken before their turn.
    taken: VecDeque<Ahead>,
}

impl Loaded {
    /// The place of each of these `integrations` among its members, once the new ones have taken those of others. `None` if they
    /// need another engine.
    fn seat(&mut self, integrations: &mut [&mut Integration]) -> Result<Option<Vec<usize>>> {
        let mesh_of = |it: &Integration| Arc::as_ptr(&it.plan.member.mesh);
        if self.meshes.iter().map(Arc::as_ptr).eq(integrations.iter().map(|it| mesh_of(it))) {
            return Ok(Some((0..integrations.len()).collect()));
        }
        let mut vacant: HashMap<_, usize> = self.meshes.iter().map(Arc::as_ptr).zip(0..).collect();
        let known = Vec::from_iter(integrations.iter().map(|it| vacant.remove(&mesh_of(it))));
        let new = Vec::from_iter(integrations.iter_mut().zip(&known).filter(|it| it.1.is_none()).map(|it| it.0));
        if new.len() == known.len() || known.len() * SPARSEST < self.meshes.len() {
            return Ok(None);
        }
        let mut vacant = Vec::from_iter(vacant.into_values());
        vacant.sort_unstable();
        let members = new.iter().map(|it| it.plan.member.clone()).collect();
        let Some(taken) = self.engine.refill(&vacant, members)? else { return Ok(None) };
        for (integration, &place) in new.into_iter().zip(&taken) {
            self.meshes[place] = integration.plan.member.mesh.clone();
            integration.reload = true;
        }
        let mut taken = taken.into_iter();
        Ok(known.into_iter().map(|place| place.or_else(|| taken.next())).collect())
    }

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

    /// The engine for these `integrations`, which must be able to share one. It is kept while it has room for them.
    pub fn load(&mut self, integrations: &mut [&mut Integration]) -> Result<&mut dyn Engine> {
        Ok(&mut *self.loaded(integrations)?.0.engine)
    }

    /// The same, with the place of each among its members.
    fn loaded(&mut self, integrations: &mut [&mut Integration]) -> Result<(&mut Loaded, Vec<usize>)> {
        let kept = self.loaded.as_mut().map_or(Ok(None), |loaded| loaded.seat(integrations))?;
        if kept.is_none() {
            self.release();
        }
        let loaded = match self.loaded.take() {
            Some(loaded) => loaded,
            None => {
                let members = Vec::from_iter(integrations.iter().map(|it| it.plan.member.clone()));
                let meshes = members.iter().map(|member| member.mesh.clone()).collect();
                let engine = integrations[0].choice.engine(members, self.threads)?;
                integrations.iter_mut().for_each(|it| it.reload = true);
                Loaded { engine, meshes, taken: VecDeque::new() }
            }
        };
        Ok((self.loaded.insert(loaded), kept.unwrap_or_else(|| (0..integrations.len()).collect())))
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
        let threads = self.threads;
        let (loaded, places) = self.loaded(integrations)?;
        let watch = Stopwatch::start();
        if let ([lone], true) = (&*integrations, loaded.engine.looks_ahead()) {
            loaded.look_ahead(lone)?;
        }
        let mut tasks: Vec<Option<Task>> = loaded.meshes.iter().map(|_| None).collect();
        let given = map_in_parallel(integrations.iter_mut().collect(), threads, |it| it.task());
        given.into_iter().zip(&places).for_each(|(task, &place)| tasks[place] = task);
        loaded.engine.advance(&mut tasks)?;
        let results =
            Vec::from_iter(places.iter().map(|&it| tasks[it].take().map(|task| (task.schedule, task.totals))));
        map_in_parallel(integrations.iter_mut().zip(results).collect(), threads, |(integration, result)| {
            let Some((schedule, totals)) = result else { return };
            integration.complete(&schedule, totals);
            integration.record.seconds += watch.seconds();
        });
        for integration in integrations.iter_mut().filter(|it| it.has_ended()) {
            integration.usage = loaded.engine.usage();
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
