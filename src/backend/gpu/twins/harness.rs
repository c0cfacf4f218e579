//! Runs a few lines of WGSL on the arguments that their Rust twin has drawn.

use crate::backend::Precision;
use crate::backend::gpu::adapter::Adapter;
use crate::backend::gpu::buffers::{Buffers, Content, Launch, Store};
use crate::backend::gpu::layout::Constants;
use crate::backend::gpu::shared::encode;
use crate::backend::gpu::snapshot::Sizes;
use crate::backend::gpu::variant::{Laws, Variant};
use crate::math::pair::Pair;
use crate::model::testing::state;
use crate::model::tube::Tube;
use crate::model::wall::{Exponents, Gradient, Wall};

const CASES: usize = 200;
/// The most in one case.
const ARGUMENTS: usize = 64;
const RESULTS: usize = 32;

/// One calculation in both languages. The WGSL takes the arguments in the order in which `rust` draws them, with
/// `next()` and its like, and gives the results with `put()`.
pub struct Twin {
    pub rust: fn(&mut Draw) -> Vec<f64>,
    pub wgsl: &'static str,
}

/// The samples' buffer holds each case's results, and after them its arguments, two to a pair.
const PRELUDE: &str = "
    var<private> number: u32;
    var<private> taken: u32;
    var<private> results: u32;
    fn next() -> Real { taken++; return rows[(CASES * RESULTS + number * ARGUMENTS + taken - 1u) / 2u][(taken - 1u) % 2u]; }
    fn next_count() -> u32 { return u32(f32(next())); }
    fn next_flag() -> bool { return next() != 0.0; }
    fn next_pair() -> Pair { return Pair(next(), next()); }
    fn next_wall() -> Wall { return Wall(next(), next(), next(), next(), next()); }
    fn next_gradient() -> Gradient { return Gradient(next(), next(), next()); }
    fn next_condition() -> Condition { return Condition(next(), next(), next(), next()); }
    fn put(value: Real) { rows[(number * RESULTS + results) / 2u][results % 2u] = value; results++; }
    fn put_pair(value: Pair) { put(value[A]); put(value[Q]); }
    fn put_count(value: u32) { put(Real(value)); }
    fn put_flag(value: bool) { put_count(u32(value)); }
";

/// By collocation, each case has four `ends` from `first_end` on.
const ENDS: &str = "
    fn next_end_wall(end: u32, outward: Real) {
        let wall = next_wall();
        ends[end].wall = pack_end_wall(EndWall(wall.k, wall.a0, wall.pe, outward));
        ends[end].exponents = pack_exponents(Exponents(wall.m, wall.n));
    }
";

pub fn calls(wgsl: &str, function: &str) -> bool {
    let words = wgsl.split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '_');
    words.filter_map(|word| word.strip_suffix('(')).any(|word| word == function)
}

impl Twin {
    pub fn compare(&self, adapter: &Adapter, variant: Variant) {
        let mut draw =
            Draw { random: fastrand::Rng::with_seed(3), variant, arguments: Vec::new(), pieces: Constants::default() };
        let case = |case: usize| {
            let results = (self.rust)(&mut draw);
            assert!(draw.arguments.len() <= (case + 1) * ARGUMENTS && (1..RESULTS).contains(&results.len()));
            draw.arguments.resize((case + 1) * ARGUMENTS, 0.0);
            results
        };
        let expected: Vec<Vec<f64>> = (0..CASES).map(case).collect();
        for (case, (found, expected)) in self.run(adapter, &draw).iter().zip(&expected).enumerate() {
            assert_eq!(found[RESULTS - 1], 0.0, "the driver ended a loop early in {}", self.wgsl);
            // What the shader leaves unwritten is 0, so results that Rust lacks show too.
            let wanted = expected.iter().copied().chain(std::iter::repeat(0.0));
            assert!(
                found.iter().zip(wanted).all(|(&a, b)| approx::relative_eq!(
                    a,
                    b,
                    epsilon = 1e-10,
                    max_relative = 1e-10
                )),
                "{}\n{variant:?}\narguments {:?}\nWGSL {found:?}\nRust {expected:?}",
                self.wgsl,
                &draw.arguments[case * ARGUMENTS..][..ARGUMENTS],
            );
        }
    }

    fn run(&self, adapter: &Adapter, draw: &Draw) -> Vec<[f64; RESULTS]> {
        let variant = draw.variant;
        let ends = if draw.variant.subsonic { "" } else { ENDS };
        let source = format!(
            "{}const CASES = {CASES}u; const ARGUMENTS = {ARGUMENTS}u; const RESULTS = {RESULTS}u; {PRELUDE}{ends}
            @compute @workgroup_size(1) fn twin(@builtin(workgroup_id) id: vec3<u32>) {{
                number = id.x; let first_end = 4u * number; {}
                results = RESULTS - 1u; put_flag(loops_were_cut());
            }}",
            variant.source(),
            self.wgsl
        );
        let pieces = encode(Precision::F64, &draw.pieces.quads);
        let contents =
            std::array::from_fn(
                |store| if store == 3 { Content::Bytes(&pieces) } else { Content::Zeros(CASES * 2048) },
            );
        let mut buffers = Buffers::new(adapter, variant, contents, [CASES, 0, 0]).unwrap();
        buffers.make_room(&Sizes::default().with(Store::Rows, CASES * (RESULTS + ARGUMENTS) * size_of::<f64>()));
        buffers.write(Store::Rows, CASES * RESULTS, &draw.arguments);
        let launch =
            Launch { kernel: buffers.device.compile(variant, source, "twin"), stage: 0, groups: CASES, members: 1 };
        let encoder = buffers.record([&launch]);
        buffers.read_clocks::<u32, _>(encoder, Store::Rows, CASES).unwrap_or_else(|error| panic!("{error}")).1
    }
}

/// Draws random arguments, and keeps them for the shader.
pub struct Draw {
    pub random: fastrand::Rng,
    pub variant: Variant,
    arguments: Vec<f64>,
    pub pieces: Constants,
}

impl Draw {
    pub fn pass<const N: usize>(&mut self, values: [f64; N]) -> [f64; N] {
        self.arguments.extend(values);
        values
    }

    /// A number that the shader does not get.
    pub fn hidden(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.random.f64()
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        let value = self.hidden(low, high);
        self.pass([value])[0]
    }

    pub fn around_zero<const N: usize>(&mut self, size: f64) -> [f64; N] {
        std::array::from_fn(|_| self.between(-size, size))
    }

    pub fn count(&mut self, range: std::ops::Range<usize>) -> usize {
        let value = self.random.usize(range);
        self.pass([value as f64]);
        value
    }

    pub fn flag(&mut self) -> bool {
        self.count(0..2) == 1
    }

    /// Exponents that the variant knows. The shader gets them with a wall.
    pub fn law(&mut self) -> Exponents {
        let kinds = match self.variant.laws {
            Laws::Arteries => 1,
            Laws::Named => 3,
            Laws::Any => 5,
        };
        match self.random.usize(..kinds) {
            3 => Exponents { m: self.hidden(0.2, 3.0), n: self.hidden(-2.0, 0.0) },
            4 => Exponents { m: self.hidden(0.2, 3.0), n: self.hidden(-1.009, -0.991) },
            named => Exponents::NAMED[named],
        }
    }

    pub fn tube_of(&mut self, law: Exponents) -> Tube {
        let wall = Wall { k: self.between(30.0, 100.0), a0: self.between(0.7, 1.5), pe: self.between(-2.0, 2.0) };
        self.pass([law.m, law.n]);
        Tube::new(wall, law)
    }

    pub fn tube(&mut self) -> Tube {
        let law = self.law();
        self.tube_of(law)
    }

    pub fn gradient(&mut self) -> Gradient {
        Gradient { k: self.between(-1.0, 1.0), taper: self.between(-0.02, 0.02), load: self.between(-0.2, 0.2) }
    }

    /// A state with |u|/c below `mach`.
    pub fn state(&mut self, tube: &Tube, mach: f64) -> Pair {
        let state = state(tube, self.hidden(0.85, 1.2), self.hidden(-mach, mach));
        self.pass([state.a, state.q]);
        state
    }
}

/// A twin's results, from numbers and truth values.
macro_rules! results {
    ($($value:expr),* $(,)?) => { vec![$(f64::from($value)),*] };
}
pub(super) use results;
