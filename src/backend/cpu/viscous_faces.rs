//! The viscous walls' faces at the segments' ends, each of which gives its ends one Π.

use super::rows::Cells;
use crate::backend::Member;
use crate::math::lanes::{Lanes, Real};
use crate::math::signal::{Cycle, Moment};
use crate::mesh::Mesh;
use crate::mesh::segment::End;

/// A segment's end on a [`crate::mesh::viscous::ViscousFace`].
#[derive(Clone, Copy)]
struct EndCell<R> {
    slot: u32,
    /// Among the pressures.
    place: u32,
    /// Turns its flow into one towards the face.
    sign: R,
}

/// The faces with one number of ends.
struct Group<E: Lanes> {
    degree: usize,
    ends: Box<[EndCell<E::Real>]>,
    /// Each face's 1/ΣS.
    conductances: Box<[E]>,
}

/// A face at which a flow is prescribed.
struct Inlet<E> {
    end: End,
    /// Among the faces of one end.
    face: usize,
    inflow: E,
}

/// `E` is one cell of every member.
pub struct Faces<V, E: Lanes> {
    /// In the order of their degrees.
    groups: Box<[Group<E>]>,
    inlets: Box<[Inlet<E>]>,
    /// Π on each cell's left face, and then on each one's right face; 0 unless that is one of these.
    pressures: Box<[V]>,
}

impl<E: Lanes> Group<E> {
    /// `degree` is its own. Where that is a constant, the loops over the ends unroll.
    #[inline(always)]
    fn find_pressures(&self, degree: usize, flows: &mut Cells<E>, pressures: &mut Cells<E>) {
        for (ends, &conductance) in self.ends.chunks_exact(degree).zip(&self.conductances) {
            let mut sum = E::splat(0.0);
            // SAFETY: the slots and the places were made for rows of this length.
            unsafe {
                for end in ends {
                    sum = sum + *flows.at(end.slot) * end.sign.widen();
                }
                for end in ends {
                    *pressures.at(end.place) = sum * conductance;
                }
            }
        }
    }
}

impl<V: Lanes, E: Lanes> Faces<V, E> {
    /// For rows of so many `vectors`, in which each segment's cells begin at its slot among the `firsts`.
    pub fn new(mesh: &Mesh, firsts: &[usize], vectors: usize) -> Self {
        let slots = vectors * V::WIDTH / E::WIDTH;
        let end_cell = |&end: &End| {
            let slot = firsts[end.segment] + mesh.end_cell(end) - mesh.segments[end.segment].cells.start;
            assert!(slot < slots);
            EndCell { slot: slot as u32, place: (end.side * slots + slot) as u32, sign: Real::narrow(end.sign()) }
        };
        let mut faces = Vec::from_iter(mesh.viscous_faces());
        faces.sort_by_key(|face| face.ends.len());
        let groups = faces.chunk_by(|a, b| a.ends.len() == b.ends.len()).map(|like| Group {
            degree: like[0].ends.len(),
            ends: like.iter().flat_map(|face| face.ends).map(end_cell).collect(),
            conductances: vec![E::zeroed(); like.len()].into(),
        });
        let inlets = faces.iter().enumerate().filter(|(_, face)| face.inflow.is_some());
        Self {
            groups: groups.collect(),
            inlets: inlets.map(|(face, own)| Inlet { end: own.ends[0], face, inflow: E::zeroed() }).collect(),
            pressures: vec![V::zeroed(); 2 * vectors].into(),
        }
    }

    /// Takes the prescribed flows. `now` gives each member's time within its cycle, and that cycle.
    #[inline(always)]
    pub fn prescribe(&mut self, members: &[Member], now: impl Fn(usize) -> (f64, Cycle)) {
        for inlet in &mut self.inlets {
            for (index, member) in members.iter().enumerate() {
                // A jump at this very time belongs to the step that ends, whose stages can damp it.
                let (time, cycle) = now(index);
                let moment = Moment::at_sample(time, member.usual_step(), cycle);
                let inflow = member.mesh.viscous_face(inlet.end).and_then(|face| face.inflow);
                inlet.inflow.set_lane(index, inflow.map_or(0.0, |inflow| inflow.at(moment)));
            }
        }
    }

    /// Finds their conductances from the cells' `storages`, and adds their part to the cells' `couplings`.
    #[inline(always)]
    pub fn weigh(&mut self, storages: &[V], couplings: &mut [V]) {
        let storages = bytemuck::cast_slice::<V, E>(storages);
        let couplings = bytemuck::cast_slice_mut::<V, E>(couplings);
        for group in &mut self.groups {
            for (ends, conductance) in group.ends.chunks_exact(group.degree).zip(&mut group.conductances) {
                let mut sum = E::splat(0.0);
                for end in ends {
                    sum = sum + storages[end.slot as usize];
                }
                *conductance = sum.recip();
                for end in ends {
                    couplings[end.slot as usize] = couplings[end.slot as usize] + *conductance * ends.len() as f64;
                }
            }
        }
    }

    /// Finds their Π from the cells' `flows`; and from the prescribed ones, if those are `whole` flows and not changes.
    #[inline(always)]
    pub fn find_pressures(&mut self, flows: &mut [V], whole: bool) {
        assert_eq!(2 * flows.len(), self.pressures.len());
        let mut flows = Cells::<E>::new(flows);
        let mut pressures = Cells::<E>::new(&mut self.pressures);
        for group in &self.groups {
            match group.degree {
                2 => group.find_pressures(2, &mut flows, &mut pressures),
                3 => group.find_pressures(3, &mut flows, &mut pressures),
                degree => group.find_pressures(degree, &mut flows, &mut pressures),
            }
        }
        let pressures = bytemuck::cast_slice_mut::<V, E>(&mut self.pressures);
        for inlet in &self.inlets[..if whole { self.inlets.len() } else { 0 }] {
            let Group { ends, conductances, .. } = &self.groups[0];
            let pressure = &mut pressures[ends[inlet.face].place as usize];
            *pressure = *pressure + inlet.inflow * conductances[inlet.face];
        }
    }

    /// The Π on the left and on the right of so many `vectors` of cells.
    #[inline(always)]
    pub fn pressures(&self, vectors: usize) -> [&[V]; 2] {
        [&self.pressures[..vectors], &self.pressures[vectors..][..vectors]]
    }
}
