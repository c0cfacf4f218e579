//! Runs a few lines of WGSL on the arguments that their Rust twin has drawn.

use crate::backend::gpu::buffers::Buffers;
use crate::backend::gpu::device::{self, Device};
use crate::backend::gpu::layout::Pieces;
use crate::backend::gpu::shared::encode;
use crate::backend::gpu::variant::{Laws, Variant};
use crate::backend::{Precision, Usage};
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

/// Each case has four `ends` from `first_end` on, and the clock `member`.
const PRELUDE: &str = "
    var<private> member: u32;
    var<private> first_end: u32;
    var<private> taken: u32;
    var<private> results: u32;
    fn next() -> Real { taken++; return geometry[(member * ARGUMENTS + taken - 1u) / 4u][(taken - 1u) % 4u]; }
    fn next_count() -> u32 { return u32(f32(next())); }
    fn next_flag() -> bool { return next() != 0.0; }
    fn next_pair() -> Pair { return Pair(next(), next()); }
    fn next_wall() -> Wall { return Wall(next(), next(), next(), next(), next()); }
    fn next_gradient() -> Gradient { return Gradient(next(), next(), next()); }
    fn next_condition() -> Condition { return Condition(next(), next(), next(), next()); }
    fn next_end_wall(end: u32, outward: Real) {
        let wall = next_wall();
        ends[end].wall = pack_end_wall(EndWall(wall.k, wall.a0, wall.pe, outward));
        ends[end].exponents = pack_exponents(Exponents(wall.m, wall.n));
    }
    fn put(value: Real) { work[(member * RESULTS + results) / 4u][results % 4u] = value; results++; }
    fn put_pair(value: Pair) { put(value[A]); put(value[Q]); }
    fn put_count(value: u32) { put(Real(value)); }
    fn put_flag(value: bool) { put_count(u32(value)); }
";

/// An adapter with f64. Without one the comparisons are skipped, unless `HEMOWAVE_REQUIRE_GPU` is set.
pub fn device() -> Option<&'static Device> {
    let found = device::adapter(Precision::F64).and_then(|adapter| adapter.open());
    found.inspect_err(|error| assert!(std::env::var_os("HEMOWAVE_REQUIRE_GPU").is_none(), "{error}")).ok()
}

impl Twin {
    pub fn calls(&self, function: &str) -> bool {
        let words = self.wgsl.split_inclusive(|letter: char| !letter.is_alphanumeric() && letter != '_');
        words.filter_map(|word| word.strip_suffix('(')).any(|word| word == function)
    }

    pub fn compare(&self, device: &'static Device, variant: Variant) {
        let mut draw =
            Draw { random: fastrand::Rng::with_seed(3), variant, arguments: Vec::new(), pieces: Pieces::default() };
        let case = |case: usize| {
            let results = (self.rust)(&mut draw);
            assert!(draw.arguments.len() <= (case + 1) * ARGUMENTS && (1..RESULTS).contains(&results.len()));
            draw.arguments.resize((case + 1) * ARGUMENTS, 0.0);
            results
        };
        let expected: Vec<Vec<f64>> = (0..CASES).map(case).collect();
        for (case, (found, expected)) in self.run(device, &draw).iter().zip(&expected).enumerate() {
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

    fn run(&self, device: &'static Device, draw: &Draw) -> Vec<[f64; RESULTS]> {
        let source = format!(
            "{}const ARGUMENTS = {ARGUMENTS}u; const RESULTS = {RESULTS}u; {PRELUDE}
            @compute @workgroup_size(1) fn twin(@builtin(workgroup_id) id: vec3<u32>) {{
                member = id.x; first_end = 4u * member; {}
                results = RESULTS - 1u; put_flag(loops_were_cut());
            }}",
            draw.variant.source(),
            self.wgsl
        );
        let (pipeline, blank) = (device.compile(source, "twin"), vec![0; CASES * 2048]);
        let (arguments, pieces) = (encode(Precision::F64, &draw.arguments), encode(Precision::F64, &draw.pieces.0));
        let contents = [&arguments[..], &blank, &pieces, &blank, &blank, &blank];
        let mut buffers = Buffers::new(device, Precision::F64, contents, RESULTS / 4, [CASES, 0, 0]);
        buffers.set_steps(1);
        device.queue.submit([buffers.record(&mut Usage::default(), [(&pipeline, 0, CASES)].into_iter()).finish()]);
        buffers.download::<_, f64>(&mut Usage::default(), &mut []).unwrap_or_else(|error| panic!("{error}")).0
    }
}

/// Draws random arguments, and keeps them for the shader.
pub struct Draw {
    pub random: fastrand::Rng,
    pub variant: Variant,
    arguments: Vec<f64>,
    pub pieces: Pieces,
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
