//! `cargo bench --bench kernels` times single kernels on the widest vectors here, in f64 and f32.
//!
//! The layers that it needs import nothing else, so it compiles them itself and the library need not export them.

#![allow(dead_code, unused_imports, reason = "it uses a few functions of whole layers")]

#[path = "../src/math/mod.rs"]
mod math;
#[path = "../src/model/mod.rs"]
mod model;
#[path = "../src/scheme/mod.rs"]
mod scheme;
#[path = "../src/backend/cpu/simd.rs"]
mod simd;

use std::hint::black_box;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};

use self::backend::Precision;
use self::math::lanes::Lanes;
use self::math::pair::Pair;
use self::model::elasticity::Elasticity;
use self::model::tube_law::{AnyLaw, Artery, Law};
use self::model::wall::{Exponents, Gradient, Wall};
use self::scheme::collocation::fluctuation::hll;
use self::scheme::collocation::reconstruct::cweno;
use self::scheme::collocation::steady::{CollocationNode, gauss, midpoint};
use self::scheme::coupling::collocation::{Port, junction};
use self::scheme::subsonic::cell::{Cell, TotalAndFlow};
use self::simd::{Isa, WithLanes, with_lanes};

mod backend {
    #[derive(Clone, Copy, Debug, PartialEq)]
    pub enum Precision {
        F64,
        F32,
    }
}

/// Few enough to stay in the first cache.
const CELLS: usize = 512;
const WALL: Wall = Wall { k: 50.0, a0: 1.0, pe: 0.0 };

struct Kernels<'a>(BenchmarkGroup<'a, WallTime>);

/// Times an expression over the states of all cells, inlined under the vectors' instruction set as in the solver.
macro_rules! time {
    ($group:expr, $name:expr, |$state:ident| $kernel:expr) => {{
        let wave = |k: usize| V::from_fn(|lane| (0.01 * (k * V::WIDTH + lane) as f64).sin());
        let states: Vec<Pair<V>> =
            (0..CELLS / V::WIDTH).map(|k| Pair { a: wave(k) * 0.05 + 1.1, q: wave(k) }).collect();
        $group.bench_function($name, |bencher| {
            bencher.iter(|| {
                V::enter(
                    #[inline(always)]
                    || {
                        for &$state in &states {
                            black_box($kernel);
                        }
                    },
                )
            })
        });
    }};
}

impl Kernels<'_> {
    fn collocation<V: Lanes, L: Law<V>>(&mut self, name: &str, exponents: Exponents) {
        let gradient = L::pack_gradient(&vec![(WALL, Gradient { k: 0.2, taper: -0.01, load: 0.05 }); V::WIDTH]);
        let wall = L::pack(&vec![(WALL, exponents); V::WIDTH]);
        let (node, friction, one) = black_box((CollocationNode { wall, gradient }, V::splat(0.01), V::splat(1.0)));
        time!(self.0, format!("{name}/midpoint"), |mean| midpoint(&node.at(mean.a), friction, mean));
        time!(self.0, format!("{name}/gauss"), |mean| gauss([&node, &node], friction, mean));
        time!(self.0, format!("{name}/hll"), |left| hll(&node.wall, left, left.times(V::splat(1.01))));
        time!(self.0, format!("{name}/junction"), |feeding| {
            let mut ports = [Port::new(node.wall, friction); 3];
            let draining = Pair { q: feeding.q * -0.45, ..feeding };
            let subsonic = ports[0].arrive(feeding) & ports[1].arrive(draining) & ports[2].arrive(draining);
            (junction(&mut ports, one, subsonic), ports[0].leave(), ports[1].leave(), ports[2].leave())
        });
    }
}

impl WithLanes for Kernels<'_> {
    type Output = ();

    fn call<V: Lanes>(mut self) {
        self.0.throughput(Throughput::Elements(CELLS as u64));
        let [k, a0, pe, resistance, impedance, per_volume, per_impulse, dt] =
            black_box([50.0, 1.0, 0.0, 0.01, 5.0, 100.0, 100.0, 1e-3].map(V::splat));
        let cell = Cell { k, a0, pe, resistance, impedance, per_volume, per_impulse };
        time!(self.0, "subsonic/predict", |state| {
            let (strain, slope) = (state.a - 1.0, TotalAndFlow { total: state.q * 0.1, flow: state.q * 0.01 });
            cell.predict(&cell.centre(Elasticity::Artery, strain, state.q), strain, state.q, slope, dt)
        });
        time!(self.0, "cweno", |state| cweno(state.a, state.q, k));
        self.collocation::<V, Artery<V>>("artery", Exponents::ARTERY);
        self.collocation::<V, AnyLaw<V>>("vein", Exponents::VEIN);
    }
}

fn kernels(criterion: &mut Criterion) {
    let isa = *Isa::available().last().expect("there is a scalar one at least");
    for precision in [Precision::F64, Precision::F32] {
        with_lanes(isa, precision, Kernels(criterion.benchmark_group(format!("{} {precision:?}", isa.describe().0))));
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
