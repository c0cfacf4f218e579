// The steps of every level within one step of the clock, which has 2^top ticks. The timetable holds two pairs for each:
// its first sample and the one after its last; then the first sample of the step before. The values of the modes in
// the middle of the step follow, two to a pair.

fn step_pairs() -> u32 {
    return 2u + select(0u, (own.mode_count + 1u) / 2u, FORCED);
}

struct Stride {
    start: Real,
    dt: Real,
    // In the timetable.
    entry: u32,
}

// The step of `level` that holds `tick`.
fn stride_at(clock: Clock, level: u32, tick: u32) -> Stride {
    let dt = clock.dt * power_of_two(i32(level) - i32(own.top));
    let nth = tick >> level;
    return Stride(clock.start + Real(nth) * dt, dt, own.timetable + step_pairs() * ((1u << (own.top - level)) + nth - 1u));
}

fn last_stride(clock: Clock, level: u32) -> Stride {
    return stride_at(clock, level, (1u << own.top) - 1u);
}

fn samples_in(stride: Stride) -> vec2<u32> {
    return vec2<u32>(vec2<f32>(load(stride.entry)));
}

// A check records the samples of the steps before it, so after one there are none.
fn samples_before(stride: Stride) -> vec2<u32> {
    return vec2(u32(f32(load(stride.entry + 1u)[0])), samples_in(stride)[0]);
}

// What these `terms` add in the middle of a step.
fn added_in(terms: Terms, stride: Stride) -> Real {
    var sum: Real = 0.0;
    for (var index = terms.first; index < terms.first + terms.count; index++) {
        let term = term_at(index);
        let mode = u32(term[0]);
        let values = load(stride.entry + 2u + mode / 2u);
        sum += term[1] * select(values[0], values[1], mode % 2u == 1u);
    }
    return sum;
}

// The moment at a `fraction` of a step.
fn moment_in(stride: Stride, fraction: Real) -> Moment {
    return moment(own.origin + stride.start, stride.dt, fraction, own_cycle());
}

// Begins the clock's next step, and writes its timetable. `fastest` holds the bits of the cells' greatest rate.
fn begin_step(before: Clock, fastest: u32) -> Clock {
    let clock = next_step(before, fastest);
    let ticks = select(0u, 1u << own.top, clock.running != 0u);
    for (var level = 0u; level <= own.top; level++) {
        var samples = samples_in(last_stride(clock, level));
        samples[0] = select(samples[0], samples[1], before.unchecked == 0u);
        for (var tick = 0u; tick < ticks; tick += 1u << level) {
            let stride = stride_at(clock, level, tick);
            for (var mode = 0u; FORCED && mode < own.mode_count; mode += 2u) {
                let middle = moment_in(stride, 0.5);
                let next = min(mode + 1u, own.mode_count - 1u);
                store(stride.entry + 2u + mode / 2u, Pair(mode_at(own.modes, Real(mode), middle), mode_at(own.modes, Real(next), middle)));
            }
            store(stride.entry + 1u, Pair(Real(samples[0]), 0.0));
            let last = clock.count == 0.0 && tick + (1u << level) == ticks;
            samples = vec2(samples[1], samples_end(samples[1], stride.start, stride.dt, last));
            store(stride.entry, Pair(samples));
        }
    }
    return clock;
}
