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

fn signal_at(first: u32, count: u32, now: Moment) -> Real {
    var low = first;
    var high = first + count;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if pieces[middle].span.x <= now.inside {
            low = middle;
        } else {
            high = middle;
        }
    }
    let piece = pieces[low];
    let s = min(max((now.time - piece.span.x) * piece.span.y - 1.0, -1.0), 1.0);
    let high_terms = piece.high.x + s * (piece.high.y + s * (piece.high.z + s * piece.high.w));
    return piece.low.x + s * (piece.low.y + s * (piece.low.z + s * (piece.low.w + s * high_terms)));
}
