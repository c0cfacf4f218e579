// Signals as piecewise polynomials.

struct Moment {
    time: Real,
    inside: Real,
}

fn moment(start: Real, dt: Real, fraction: Real, period: Real) -> Moment {
    let time = start + fraction * dt;
    return wrapped(time, time + (0.5 - fraction) * 0.01 * dt, period);
}

fn wrapped(time: Real, inside: Real, period: Real) -> Moment {
    var whole: Real = 0.0;
    if period > 0.0 {
        whole = floor(inside / period) * period;
    }
    return Moment(time - whole, inside - whole);
}

// A piece is three quads: its span, and its coefficients in rising powers.
fn signal_at(signal: Signal, now: Moment) -> Real {
    var first = 0u;
    var last = signal.pieces;
    while last - first > 1u {
        let middle = (first + last) / 2u;
        if unpack_span(constants[signal.first_piece + 3u * middle]).start <= now.inside {
            first = middle;
        } else {
            last = middle;
        }
    }
    let piece = signal.first_piece + 3u * first;
    let span = unpack_span(constants[piece]);
    let low = constants[piece + 1u];
    let high = constants[piece + 2u];
    let s = min(max((now.time - span.start) * span.scale - 1.0, -1.0), 1.0);
    let high_terms = high[0] + s * (high[1] + s * (high[2] + s * high[3]));
    return low[0] + s * (low[1] + s * (low[2] + s * (low[3] + s * high_terms)));
}
