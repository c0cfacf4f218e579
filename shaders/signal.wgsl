// Signals as piecewise polynomials.

struct Moment {
    time: Real,
    inside: Real,
}

fn moment(start: Real, dt: Real, fraction: Real, period: Real) -> Moment {
    let time = start + fraction * dt;
    let inside = time + (0.5 - fraction) * 0.01 * dt;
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
        if pieces[middle].start <= now.inside {
            low = middle;
        } else {
            high = middle;
        }
    }
    let s = min(max((now.time - pieces[low].start) * pieces[low].inv_half - 1.0, -1.0), 1.0);
    let c = pieces[low].coefficients;
    return c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * (c[5] + s * (c[6] + s * c[7]))))));
}
