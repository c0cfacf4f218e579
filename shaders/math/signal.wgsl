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

fn signal_at(signal: Signal, now: Moment) -> Real {
    var low = signal.first_piece;
    var high = low + signal.pieces;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if unpack_span(pieces[middle].span).start <= now.inside {
            low = middle;
        } else {
            high = middle;
        }
    }
    let piece = pieces[low];
    let span = unpack_span(piece.span);
    let s = min(max((now.time - span.start) * span.scale - 1.0, -1.0), 1.0);
    let high_terms = piece.high[0] + s * (piece.high[1] + s * (piece.high[2] + s * piece.high[3]));
    return piece.low[0] + s * (piece.low[1] + s * (piece.low[2] + s * (piece.low[3] + s * high_terms)));
}
