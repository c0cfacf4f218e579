// The steps that cover one task, whose times are in `own`.

// In place of the bits of a rate: a cell has failed.
const BROKEN = 0x7f800000u;

// Chooses the step after a check, or stops the clock.
fn plan(before: Clock, fastest: f32) -> Clock {
    var clock = before;
    let overrun = clock.taken > 0u && own.steps_per_check > 1u && Real(fastest) * clock.dt > OVERRUN;
    let remaining = clock.count * clock.dt;
    let count = steps_left(remaining, max(fastest, f32(own.least_rate)), own.cfl);
    clock.stalled = u32(overrun || (clock.count > 0.0 && count + Real(clock.taken) > MOST_STEPS));
    clock.running = u32(clock.stalled == 0u && clock.count > 0.0);
    if clock.running != 0u {
        clock.checked = own.length - remaining;
        clock.count = count;
        clock.dt = remaining / count;
        clock.unchecked = min(clamp(clock.taken, 1u, own.steps_per_check), u32(f32(count)));
    }
    return clock;
}

// Begins the next step, or stops the clock after a fault or its last one. `fastest` holds the bits of an f32.
fn next_step(before: Clock, fastest: u32) -> Clock {
    var clock = before;
    if fastest >= BROKEN {
        clock.stalled = 1u;
        clock.running = 0u;
    } else if clock.unchecked == 0u {
        clock = plan(clock, bitcast<f32>(fastest));
    }
    if clock.running != 0u {
        clock.start = own.length - clock.count * clock.dt;
        clock.count -= 1.0;
        clock.taken++;
        clock.unchecked--;
    }
    return clock;
}

fn sample_time(sample: u32) -> Real {
    return own.first_sample + Real(sample) * own.spacing;
}

// How far through the step from `start` a sample lies.
fn sample_fraction(sample: u32, start: Real, dt: Real) -> Real {
    return (sample_time(sample) - start) / dt;
}

// The sample after those, from `next` on, that fall in the step from `start`. The task's `last` step takes all.
fn samples_end(next: u32, start: Real, dt: Real, last: bool) -> u32 {
    var end = select(next, own.recording.samples, last);
    while end < own.recording.samples && sample_time(end) < start + (1.0 - SLACK) * dt {
        end++;
    }
    return end;
}
