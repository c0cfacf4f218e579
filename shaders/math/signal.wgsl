// Signals as piecewise polynomials.

struct Moment {
    // Both count from the start of the period, which is `beat_start` on the run's clock.
    time: Real,
    inside: Real,
    beat_start: Real,
}

// What a time counts from, on the run's clock; and the period of the signals, or 0.
struct Cycle {
    start: Real,
    period: Real,
}

fn moment(start: Real, dt: Real, fraction: Real, cycle: Cycle) -> Moment {
    let time = start + fraction * dt;
    return wrapped(time, time + (0.5 - fraction) * 0.01 * dt, cycle);
}

fn wrapped(time: Real, inside: Real, cycle: Cycle) -> Moment {
    var whole: Real = 0.0;
    if cycle.period > 0.0 {
        whole = floor(inside / cycle.period) * cycle.period;
    }
    return Moment(time - whole, inside - whole, cycle.start + whole);
}

// A piece is three quads: its span, and its coefficients in rising powers.
fn signal_at(signal: Signal, now: Moment) -> Real {
    let lead = now.beat_start * unpack_span(constants[signal.first_piece]).on_run_clock;
    var first = 0u;
    var last = signal.pieces;
    while last - first > 1u {
        let middle = (first + last) / 2u;
        if unpack_span(constants[signal.first_piece + 3u * middle]).start <= lead + now.inside {
            first = middle;
        } else {
            last = middle;
        }
    }
    let piece = signal.first_piece + 3u * first;
    let span = unpack_span(constants[piece]);
    let low = constants[piece + 1u];
    let high = constants[piece + 2u];
    let s = min(max((lead + now.time - span.start) * span.scale - 1.0, -1.0), 1.0);
    let high_terms = high[0] + s * (high[1] + s * (high[2] + s * high[3]));
    return low[0] + s * (low[1] + s * (low[2] + s * (low[3] + s * high_terms)));
}
