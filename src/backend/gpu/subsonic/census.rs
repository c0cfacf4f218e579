//! What the resident kernel does in one step of a member's clock, for the benchmark that counts its instructions.

use super::placement::{Link, Placement};
use crate::backend::gpu::limits::Abilities;
use crate::backend::gpu::variant::Variant;
use crate::backend::levels::starting_level;
use crate::backend::{Coupling, Member, Precision};

pub struct Tick {
    /// The coarsest that begins a step.
    pub level: u8,
    /// The turns of the workgroup.
    pub rows: usize,
    pub joint_turns: usize,
    /// The lanes in them that take a cell or a joint of the mesh.
    pub busy: usize,
}

pub struct Census {
    pub source: String,
    pub width: usize,
    pub ticks: Vec<Tick>,
    /// The most turns of a loop within a joint: over its ends, or in search of a signal's piece.
    pub inner_turns: usize,
}

impl Census {
    /// In f32, on a card with so many bytes of workgroup memory. `None` if the member is not resident there.
    pub fn new(member: &Member, workgroup_bytes: usize) -> Option<Self> {
        let card = Abilities { software: false, coherent: true, workgroup_bytes, most_width: 256, width: None };
        let variant = Variant::of(member, Precision::F32, Coupling::Device, &card);
        let mesh = &member.mesh;
        let width = variant.width;
        let placement = Placement::new(member, variant.width);
        let tick = |tick: u32| {
            let level = starting_level(tick, 1 << member.top_level());
            let [slots, links] = placement.stepping(&member.levels, level);
            let cells = placement.strips.iter().filter(|piece| piece.slot < slots).map(|piece| piece.cells.len());
            let joints = placement.links[..links].iter().filter(|link| matches!(link.1, Link::Joint(..)));
            let busy = cells.sum::<usize>() + joints.count();
            Tick { level, rows: slots.div_ceil(width), joint_turns: links.div_ceil(width), busy }
        };
        let pieces = mesh.joints.iter().filter_map(|joint| Some(joint.boundary()?.signal()?.pieces.len()));
        let searches = pieces.map(|pieces| pieces.next_power_of_two().ilog2() as usize);
        (variant.subsonic && variant.resident).then(|| Self {
            source: variant.source(),
            width,
            ticks: (0..1 << member.top_level()).map(tick).collect(),
            inner_turns: mesh.joints.iter().map(|joint| joint.ends.len()).chain(searches).max().unwrap_or(1),
        })
    }
}
