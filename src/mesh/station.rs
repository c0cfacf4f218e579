//! The values at a point of a vessel, from the sample points beside it.

use super::Mesh;
use super::potentials::{first_columns_at, mode_shapes, outside_between, work_between};
use super::sample_points::{Rows, SamplePoint, SamplePoints};
use super::sampler::Sampler;
use super::segment::{End, Segment};
use super::state::State;
use super::viscous_station::ViscousStation;
use crate::case::field::Position;
use crate::math::pair::Pair;
use crate::math::signal::Moment;
use crate::model::forcing::Terms;
use crate::model::tube::Tube;
use crate::model::wall::{Exponents, Wall};
use crate::network::Network;
use crate::network::vessel::{Loss, Place};
use crate::scheme::subsonic::cell::Means;

/// A wall has a corner where its area departs by this share from the line between the sample points.
const CORNER: f64 = 2e-3;

/// A point of a vessel, between two sample points.
#[derive(Clone, Debug)]
pub struct Station {
    pub segment: usize,
    /// In cells from the segment's start.
    position: f64,
    /// Their places in a row.
    columns: [u32; 2],
    share: f64,
    /// Without it, the readings themselves are interpolated.
    point: Option<Box<Point>>,
    /// For collocation, the true wall where it has a corner that the cells cut off.
    corner: Option<Box<Wall>>,
    /// For each of the two.
    viscous: Option<Box<[ViscousStation; 2]>>,
    /// If it is before a loss that it lies on: that, and the station after it.
    beyond: Option<Box<(Loss, Station)>>,
    forced: Option<Box<Forced>>,
}

/// What the modes add at a station.
#[derive(Clone, Debug, Default)]
struct Forced {
    /// To the pressure outside the vessel: here, and at each sample point that the subsonic scheme has on a face.
    outside: Terms,
    outside_faces: [Terms; 2],
    /// To [`Point::work`].
    work: Terms,
}

/// A sample point on a vessel.
#[derive(Clone, Copy)]
enum Spot {
    Cell(usize),
    Face(End),
}

impl Spot {
    fn of(point: SamplePoint) -> Self {
        match point {
            SamplePoint::Cell(cell) => Self::Cell(cell),
            SamplePoint::Face(end) => Self::Face(end),
            SamplePoint::Element { .. } => unreachable!("a station is on a vessel"),
        }
    }
}

/// The subsonic scheme interpolates q, and Γ less its steady rise, and solves for p and A on the true wall.
#[derive(Clone, Debug)]
struct Point {
    wall: Wall,
    /// How far a steady Γ lies above the line between the sample points: `work` − `resistance`·F·q·(A0/A)², for the friction F.
    work: f64,
    resistance: f64,
}

/// What a station's two sample points have at one time.
struct Sample {
    values: [Pair; 2],
    /// What those leave out of the pressure, and the modes' part in [`Point::work`].
    added: f64,
    work: f64,
}

/// Pressure, flow, area and velocity, in SI.
pub type Reading = [f64; 4];

impl SamplePoints {
    /// The station at the fraction `at` of `vessel`.
    pub fn station(&mut self, network: &Network, mesh: &Mesh, vessel: usize, at: f64) -> Station {
        match network.vessels[vessel].place(at) {
            Place::At(x) => self.beside(network, mesh, vessel, x, 1),
            Place::Beside(x, side) => self.beside(network, mesh, vessel, x, side),
            Place::Downstream(loss) => {
                let [before, after] = [0, 1].map(|side| self.beside(network, mesh, vessel, loss.x, side));
                Station { beyond: Some(Box::new((loss, after))), ..before }
            }
        }
    }

    /// The one at `x`. Where two segments meet, it is on that `side`.
    fn beside(&mut self, network: &Network, mesh: &Mesh, vessel: usize, x: f64, side: usize) -> Station {
        let range = mesh.vessels[vessel].clone();
        let slack = Position::SLACK * network.vessels[vessel].length * if side == 0 { -0.5 } else { 0.5 };
        let index = range.start + mesh.segments[range].partition_point(|segment| segment.x <= x + slack).max(1) - 1;
        let segment = &mesh.segments[index];
        let count = segment.cells.len() as f64;
        let position = ((x - segment.x) / segment.dx).clamp(0.0, count);
        let (sample_points, share) = if position <= 0.5 {
            (
                [SamplePoint::Face(End { segment: index, side: 0 }), SamplePoint::Cell(segment.cells.start)],
                2.0 * position,
            )
        } else if position >= count - 0.5 {
            (
                [SamplePoint::Cell(segment.cells.end - 1), SamplePoint::Face(End { segment: index, side: 1 })],
                2.0 * (position - count) + 1.0,
            )
        } else {
            let cell = segment.cells.start + (position - 0.5) as usize;
            ([SamplePoint::Cell(cell), SamplePoint::Cell(cell + 1)], (position - 0.5).fract())
        };
        // A station on a sample point needs no second one.
        let sample_points = if share < 1e-9 {
            [sample_points[0]; 2]
        } else if share > 1.0 - 1e-9 {
            [sample_points[1]; 2]
        } else {
            sample_points
        };
        let point = segment.subsonic.then(|| Box::new(Point::new(network, mesh, index, x, sample_points, share)));
        let columns = sample_points.map(|sample_point| self.add(sample_point));
        let viscous = |sample_point: SamplePoint| match Spot::of(sample_point) {
            Spot::Cell(cell) => ViscousStation::new(self, mesh, index, cell, &[0, 1]),
            Spot::Face(end) => ViscousStation::new(self, mesh, index, mesh.end_cell(end), &[end.side]),
        };
        let viscous = mesh.is_viscous().then(|| Box::new(sample_points.map(viscous)));
        let forced =
            (!mesh.modes.is_empty()).then(|| Box::new(Forced::new(network, mesh, index, x, sample_points, share)));
        let mut station =
            Station { segment: index, position, columns, share, point, corner: None, viscous, beyond: None, forced };
        let sampler = Sampler::new(network, vessel, mesh.area_scale);
        if !segment.subsonic && !sampler.is_uniform() {
            let seen = station.tube(mesh, self.so_far()).wall;
            let middle = segment.x + 0.5 * count * segment.dx;
            let is_cut_off = |wall: &Wall| (wall.a0 / seen.a0 - 1.0).abs() > CORNER;
            station.corner = sampler.wall_at(x, middle).ok().filter(is_cut_off).map(Box::new);
        }
        station
    }

    /// The station that reads the means of one cell.
    pub fn cell(&mut self, mesh: &Mesh, cell: usize) -> Station {
        let segment = mesh.segment_of(cell);
        let outside = Some(mesh.outside_cell(segment, cell)).filter(|terms| !terms.is_empty());
        Station {
            forced: outside.map(|outside| Box::new(Forced { outside, ..Forced::default() })),
            segment,
            position: (cell - mesh.segments[segment].cells.start) as f64 + 0.5,
            columns: [self.add(SamplePoint::Cell(cell)); 2],
            share: 0.0,
            point: None,
            corner: None,
            viscous: None,
            beyond: None,
        }
    }
}

/// The cell of `segment` that holds `x`.
fn cell_at(segment: &Segment, x: f64) -> usize {
    (segment.cells.start + ((x - segment.x) / segment.dx) as usize).min(segment.cells.end - 1)
}

/// The way from the left face of `cell` to a sample `point`: so many halves of that cell, and of another.
fn way_to(point: SamplePoint, cell: usize) -> [(f64, usize); 2] {
    match Spot::of(point) {
        Spot::Face(end) => [(2.0 * end.side as f64, cell), (0.0, cell)],
        Spot::Cell(other) if other < cell => [(0.0, cell), (-1.0, other)],
        Spot::Cell(other) if other > cell => [(2.0, cell), (1.0, other)],
        Spot::Cell(_) => [(1.0, cell), (0.0, cell)],
    }
}

impl Point {
    fn new(network: &Network, mesh: &Mesh, index: usize, x: f64, sample_points: [SamplePoint; 2], share: f64) -> Self {
        let segment = &mesh.segments[index];
        let sampler = Sampler::new(network, segment.vessel, mesh.area_scale);
        let cell = cell_at(segment, x);
        let [low, high] = segment.faces(cell);
        let means = mesh.means(index, cell);
        let x = x.clamp(low, high);
        // Gravity's work and the resistance, from the left face of the point's cell.
        let over = |(halves, cell): (f64, usize)| {
            let means = mesh.means(index, cell);
            [means.fall, mesh.unit_drag(index, cell) / (means.wall.a0 * means.wall.a0)].map(|half| halves * half)
        };
        let [first, second] = sample_points.map(|point| {
            let [own, other] = way_to(point, cell).map(over);
            [own[0] + other[0], own[1] + other[1]]
        });
        let mut here = [0.0; 2];
        if x - low > 1e-6 * segment.dx {
            let columns = first_columns_at(network, segment.vessel, [low, x].into_iter());
            let along = sampler.vessel.gravity.as_ref().map(|field| sampler.mean(field, low, x) * (x - low));
            let part = sampler.means(low, x).unwrap_or(Means { drag: 0.5 * (x - low), ..means });
            here = [along.unwrap_or(columns[1] - columns[0]), 2.0 * part.drag / part.wall.a0.powi(2)];
        }
        let [work, resistance] = [0, 1].map(|k| here[k] - first[k] - share * (second[k] - first[k]));
        Self { wall: sampler.wall_at(x, segment.centre(cell)).unwrap_or(means.wall), work, resistance }
    }
}

impl Forced {
    fn new(network: &Network, mesh: &Mesh, index: usize, x: f64, sample_points: [SamplePoint; 2], share: f64) -> Self {
        let segment = &mesh.segments[index];
        let outside = |point: SamplePoint| match Spot::of(point) {
            Spot::Cell(cell) => mesh.outside_cell(index, cell),
            Spot::Face(end) => mesh.outside_end(end),
        };
        let between = |[first, second]: [Terms; 2]| first.plus(&second.minus(&first).times(share));
        if !segment.subsonic {
            return Self { outside: between(sample_points.map(outside)), ..Self::default() };
        }
        let cell = cell_at(segment, x);
        let faces @ [low, high] = segment.faces(cell);
        let length = network.vessels[segment.vessel].length;
        let positions = [low, x.clamp(low, high)].map(|x| Position { x, cell: faces, length });
        let shapes = mode_shapes(network, segment.vessel, &positions);
        let work_to = |point: SamplePoint| {
            let [own, other] = way_to(point, cell).map(|(halves, cell)| mesh.fall_terms(index, cell).times(halves));
            own.plus(&other)
        };
        Self {
            outside: outside_between(&shapes, [1, 1]),
            outside_faces: sample_points
                .map(|it| if matches!(it, SamplePoint::Face(_)) { outside(it) } else { Terms::default() }),
            work: work_between(&shapes, [0, 1]).minus(&between(sample_points.map(work_to))),
        }
    }
}

impl Mesh {
    fn reading(&self, tube: &Tube, state: Pair) -> Reading {
        [tube.pressure(state.a) * self.density, state.q * self.area_scale, state.a * self.area_scale, state.q / state.a]
    }

    /// That of a `cell` in this `state`, at a `time` on the run's clock.
    pub fn cell_reading(&self, segment: usize, cell: usize, state: &State, time: f64) -> Reading {
        let [p, q, area, u] = self.reading(&self.mean_tube(segment, cell), state.cells[cell]);
        // The state is that before any jump of a signal at this very time.
        let outside = self.outside_cell(segment, cell).at(&self.modes, self.sample_moment(time, -1e-7 * time));
        [p + outside * self.density, q, area, u]
    }
}

impl Station {
    /// A reading for each of `rows`.
    pub fn read(&self, mesh: &Mesh, rows: Rows) -> Vec<Reading> {
        let mut readings = self.read_own(mesh, rows);
        if let Some((loss, after)) = self.beyond.as_deref() {
            for (before, after) in readings.iter_mut().zip(after.read_own(mesh, rows)) {
                *before = [*before, after][loss.downstream(before[1], [before[0], after[0]])];
            }
        }
        readings
    }

    /// If it reads one cell's means and no more: that cell's place in a row, and its wall.
    pub fn lone_cell(&self, mesh: &Mesh, points: &[SamplePoint]) -> Option<(usize, Tube)> {
        let is_plain = self.point.is_none() && self.corner.is_none() && self.viscous.is_none() && self.beyond.is_none();
        (is_plain && self.forced.is_none() && self.columns[0] == self.columns[1])
            .then(|| (self.columns[0] as usize, self.tubes(mesh, points)[0].1))
    }

    /// The volume between its segment's start and here.
    pub fn volume_before(&self, mesh: &Mesh, state: &State) -> f64 {
        let segment = &mesh.segments[self.segment];
        let cells = state.cells[segment.cells.clone()].iter().take(self.position.ceil() as usize).enumerate();
        cells.map(|(before, cell)| cell.a * (self.position - before as f64).min(1.0)).sum::<f64>() * segment.dx
    }

    /// The wall here.
    pub fn tube(&self, mesh: &Mesh, points: &[SamplePoint]) -> Tube {
        let [low, high] = self.tubes(mesh, points).map(|(_, tube)| tube.wall);
        let between = |part: fn(&Wall) -> f64| part(&low) + self.share * (part(&high) - part(&low));
        let wall = Wall { k: between(|wall| wall.k), a0: between(|wall| wall.a0), pe: between(|wall| wall.pe) };
        Tube::new(self.point.as_ref().map_or(wall, |point| point.wall), mesh.segments[self.segment].exponents)
    }

    /// Its two sample points among `points`, each with its wall.
    fn tubes(&self, mesh: &Mesh, points: &[SamplePoint]) -> [(Spot, Tube); 2] {
        self.columns.map(|column| match Spot::of(points[column as usize]) {
            spot @ Spot::Cell(cell) => (spot, mesh.mean_tube(self.segment, cell)),
            spot @ Spot::Face(end) => (spot, mesh.end_tube(end)),
        })
    }

    /// What its two sample points have in each of the `rows`.
    fn samples(&self, mesh: &Mesh, rows: Rows, spots: [Spot; 2]) -> Vec<Sample> {
        let [first, second] = self.columns.map(|column| column as usize);
        let plain = |row: &[Pair]| Sample { values: [row[first], row[second]], added: 0.0, work: 0.0 };
        let mut samples: Vec<Sample> = rows.each().map(plain).collect();
        let time = |sample: usize| rows.start + sample as f64 * rows.spacing;
        if let Some(forced) = &self.forced {
            for (sample, own) in samples.iter_mut().enumerate() {
                let now = mesh.sample_moment(time(sample), 1e-3 * rows.spacing);
                own.added = forced.outside.at(&mesh.modes, now) * mesh.density;
                own.work = forced.work.at(&mesh.modes, now);
                for (value, terms) in own.values.iter_mut().zip(&forced.outside_faces) {
                    value.a -= terms.at(&mesh.modes, now);
                }
            }
        }
        if let Some(stations) = &self.viscous {
            let moment = |sample: usize| mesh.sample_moment(time(sample), 1e-3 * rows.spacing);
            let low = stations[0].pressures(mesh, rows, moment);
            let high = (first != second).then(|| stations[1].pressures(mesh, rows, moment));
            for (sample, own) in samples.iter_mut().enumerate().filter(|it| time(it.0) > 0.0) {
                let pressures = [low[sample], high.as_ref().unwrap_or(&low)[sample]];
                own.added += (pressures[0] + self.share * (pressures[1] - pressures[0])) * mesh.density;
                // The subsonic scheme's joints have the whole pressure.
                for k in (0..2).filter(|&k| self.point.is_some() && matches!(spots[k], Spot::Face(_))) {
                    own.values[k].a -= pressures[k];
                }
            }
        }
        samples
    }

    fn read_own(&self, mesh: &Mesh, rows: Rows) -> Vec<Reading> {
        let beside = self.tubes(mesh, rows.points);
        let spots = beside.map(|it| it.0);
        let tubes = beside.map(|it| it.1);
        let samples = self.samples(mesh, rows, spots);
        let Some(point) = &self.point else {
            return samples.iter().map(|sample| self.interpolated(mesh, &tubes, sample)).collect();
        };
        let Segment { exponents, friction, profile, .. } = mesh.segments[self.segment];
        let tube = Tube::new(point.wall, exponents);
        let count = samples.len();
        // In short loops without branches, which the compiler turns into vector instructions.
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                let [mut totals, mut flows, mut areas] = self.totals_and_openings(mesh, beside[0], &samples, 0);
                let high = self.totals_and_openings(mesh, beside[1], &samples, 1);
                for (low, high) in [&mut totals, &mut flows, &mut areas].into_iter().zip(high) {
                    low.iter_mut().zip(high).for_each(|(low, high)| *low += self.share * (high - *low));
                }
                let mut plain = vec![0.0; count];
                let [totals, flows, areas] = [&mut totals[..count], &mut flows[..count], &mut areas[..count]];
                for k in 0..count {
                    let loss =
                        point.resistance * profile.friction(friction, flows[k]) * flows[k] / (areas[k] * areas[k]);
                    totals[k] += point.work + samples[k].work - loss;
                    areas[k] *= tube.wall.a0;
                    plain[k] = profile.plain_flow(flows[k]);
                }
                tube.subsonic_areas(&plain, totals, areas);
                let mut readings = vec![[0.0; 4]; count];
                for k in 0..count {
                    let u = flows[k] / areas[k];
                    let pressure = (totals[k] - 0.5 * profile.momentum() * u * u) * mesh.density + samples[k].added;
                    readings[k] = [pressure, flows[k] * mesh.area_scale, areas[k] * mesh.area_scale, u];
                }
                readings
            },
        )
    }

    /// [`total_and_opening`] of the sample point on that `side`, in each of the `samples`.
    #[inline(always)]
    fn totals_and_openings(
        &self,
        mesh: &Mesh,
        (spot, tube): (Spot, Tube),
        samples: &[Sample],
        side: usize,
    ) -> [Vec<f64>; 3] {
        let flows = Vec::from_iter(samples.iter().map(|sample| sample.values[side].q));
        let mut openings = Vec::from_iter(samples.iter().map(|sample| sample.values[side].a));
        let mut totals = vec![0.0; samples.len()];
        let each = totals.iter_mut().zip(&flows).zip(&mut openings);
        if matches!(spot, Spot::Cell(_)) && tube.exponents() == Exponents::ARTERY {
            let half_momentum = 0.5 * mesh.segments[self.segment].profile.momentum();
            for ((total, &q), area) in each {
                *total = tube.artery(*area).p + half_momentum * (q / *area) * (q / *area);
                *area *= tube.law.inv_a0;
            }
        } else {
            for ((total, &q), a) in each {
                [*total, _, *a] = total_and_opening(mesh, self.segment, spot, &tube, Pair { a: *a, q });
            }
        }
        [totals, flows, openings]
    }

    /// Between the readings of its sample points, which have these `tubes`.
    fn interpolated(&self, mesh: &Mesh, tubes: &[Tube; 2], &Sample { values, added, .. }: &Sample) -> Reading {
        let low = mesh.reading(&tubes[0], values[0]);
        let high = if self.columns[0] == self.columns[1] { low } else { mesh.reading(&tubes[1], values[1]) };
        let [p, q, area, u] = [0, 1, 2, 3].map(|k| low[k] + self.share * (high[k] - low[k]));
        let is_slow = |k: usize| values[k].q.abs() < 0.75 * values[k].a * tubes[k].speed(values[k].a);
        let Some(wall) = self.corner.as_deref().filter(|_| is_slow(0) && is_slow(1)) else {
            return [p + added, q, area, u];
        };
        // The total pressure has no corner.
        let [low, high] = [0, 1].map(|k| tubes[k].head(values[k].a, values[k].q, 1.0).0);
        let total = low + self.share * (high - low);
        let flow = q / mesh.area_scale;
        let area = Tube::new(*wall, tubes[0].exponents()).subsonic_area(flow, total, area / mesh.area_scale);
        [(total - 0.5 * (flow / area).powi(2)) * mesh.density + added, q, area * mesh.area_scale, flow / area]
    }
}

/// The area on a face at which the subsonic scheme has `recorded` a pressure and a flow, at the moment `now`.
pub fn face_area(mesh: &Mesh, end: End, mut recorded: Pair, now: Moment) -> f64 {
    recorded.a -= mesh.outside_end(end).at(&mesh.modes, now);
    let tube = mesh.end_tube(end);
    total_and_opening(mesh, end.segment, Spot::Face(end), &tube, recorded)[2] * tube.wall.a0
}

/// Γ, q and A/A0 at a sample point of the subsonic scheme.
#[inline(always)]
fn total_and_opening(mesh: &Mesh, segment: usize, spot: Spot, tube: &Tube, Pair { a, q }: Pair) -> [f64; 3] {
    let plain = mesh.segments[segment].profile.plain_flow(q);
    let Spot::Face(end) = spot else { return [tube.head(a, plain, 1.0).0, q, a * tube.law.inv_a0] };
    let pressure = a;
    let area = tube.area_near(a);
    if mesh.is_static(end) {
        [pressure + 0.5 * (plain / area) * (plain / area), q, area / tube.wall.a0]
    } else {
        [pressure, q, tube.subsonic_area(plain, pressure, area) / tube.wall.a0]
    }
}
