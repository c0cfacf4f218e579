//! What the circuits, the viscous walls and the segments' flow integrals of a batch keep on the device, alike for both schemes. As
//! the schemes take all the buffers that a device must have, each has a *table* among the constants, and *pairs* in front of the samples.

pub mod circuits;
pub mod script;
pub mod table;
pub mod walls;

use std::ops::Range;

use self::script::{Restart, Spot};
use super::layout::{Constants, HeapPlace, NONE};
use crate::backend::{Member, Task};
use crate::math::pair::Pair;
use crate::mesh::sample_points::ElementPoint;
use crate::mesh::segment::End;

/// Where one member's pairs are.
#[derive(Default)]
struct Owned {
    /// Each after its joint.
    circuits: Vec<(usize, usize)>,
    walls: Option<usize>,
    /// A pair for each segment, with the volume that has entered it.
    flow_integrals: usize,
}

#[derive(Default)]
pub struct Heap {
    /// Its first pair in the buffer, and the one after its last.
    first: usize,
    pub pairs: usize,
    members: Vec<Owned>,
}

impl Heap {
    /// That of members whose pairs begin with the `first`.
    pub fn starting_at(first: usize) -> Self {
        Self { first, pairs: first, members: Vec::new() }
    }

    pub fn range(&self) -> Range<usize> {
        self.first..self.pairs
    }

    /// Begins the next member, and returns the place of its walls. `places` gives each cell's [`walls::WallEntry::place`]
    /// and that of its ghost.
    pub fn add_member(
        &mut self,
        constants: &mut Constants,
        member: &Member,
        places: impl Fn(usize) -> [usize; 2],
    ) -> HeapPlace {
        let mesh = &*member.mesh;
        let flow_integrals = self.pairs;
        self.pairs += mesh.segments.len();
        let work = self.pairs;
        self.members.push(Owned { circuits: Vec::new(), walls: mesh.is_viscous().then_some(work), flow_integrals });
        if !mesh.is_viscous() {
            return HeapPlace { table: NONE, work: 0 };
        }
        self.pairs += walls::pairs(mesh);
        HeapPlace { table: walls::add_table(constants, mesh, places), work: work as u32 }
    }

    /// The pair that counts the volume through an `end` of the last member, if that is a segment's start; or `NONE`.
    pub fn flow_integral(&self, end: End) -> u32 {
        self.members.last().filter(|_| end.side == 0).map_or(NONE, |owned| (owned.flow_integrals + end.segment) as u32)
    }

    /// Adds the last member's joint with the number `index`, if that is a circuit. It records these `points`.
    pub fn add_joint(
        &mut self,
        constants: &mut Constants,
        member: &Member,
        index: usize,
        points: &[ElementPoint],
    ) -> HeapPlace {
        let (Some(solvable), Some(owned)) = (member.mesh.joints[index].solvable(), self.members.last_mut()) else {
            return HeapPlace::default();
        };
        let work = self.pairs;
        owned.circuits.push((index, work));
        self.pairs += circuits::pairs(solvable);
        HeapPlace { table: circuits::add_table(constants, solvable, points), work: work as u32 }
    }

    /// Writes to its own `pairs` how the member with the number `index` starts a task, in which its walls take so many `stages`.
    pub fn load(&self, index: usize, member: &Member, task: &Task, stages: usize, pairs: &mut [Pair]) {
        let Owned { circuits, walls, .. } = &self.members[index];
        for &(joint, first) in circuits {
            circuits::load(&member.mesh.joints[joint], task.state, &mut pairs[first - self.first..]);
        }
        if let Some(first) = *walls {
            pairs[first - self.first] = Pair { a: stages as f64, q: f64::from(u8::from(task.schedule.has_begun())) };
        }
    }

    /// What a new task does to the pairs of its one `member`, which has no viscous walls.
    pub fn restarts(&self, member: &Member) -> Vec<Restart> {
        let Owned { circuits, flow_integrals, .. } = &self.members[0];
        let volumes = (*flow_integrals..).take(member.mesh.segments.len());
        let of_circuits =
            circuits.iter().flat_map(|&(joint, first)| circuits::restarts(&member.mesh.joints[joint], first));
        volumes.map(|pair| Restart::Clear(Spot::in_heap(pair, 0))).chain(of_circuits).collect()
    }

    /// That of a `variable` of one of that member's circuits.
    pub fn spot(&self, member: &Member, variable: usize) -> Spot {
        let joints = &member.mesh.joints;
        let owner = self.members[0].circuits.iter().find(|it| joints[it.0].variables().contains(&variable));
        let spot = |&(joint, first): &(usize, usize)| {
            Some(circuits::spot(joints[joint].solvable()?, first, variable - joints[joint].variables().start))
        };
        owner.and_then(spot).expect("reflexes and cuts use the variables of circuits")
    }

    /// Moves the circuits of its `task` on to its own `pairs`, and fills in their `outflows` and its volumes.
    pub fn unload(&self, index: usize, member: &Member, pairs: &[Pair], task: &mut Task, outflows: &mut [f64]) {
        for &(joint, first) in &self.members[index].circuits {
            outflows[joint] = circuits::unload(&member.mesh.joints[joint], &pairs[first - self.first..], task.state);
        }
        task.volumes
            .iter_mut()
            .zip(&pairs[self.members[index].flow_integrals - self.first..])
            .for_each(|(volume, pair)| *volume = pair.a);
    }
}

/// The structs and the constants that the shaders need of all this.
pub fn wgsl() -> String {
    circuits::wgsl() + &walls::wgsl() + &script::wgsl()
}
