// Scalar root finding, and the areas that the rare paths solve for.

// Newton's method inside a bracket, for an increasing function of a positive variable.
// The caller evaluates the function at `x` and calls `narrow`, until `done`.
struct Search {
    low: Real,
    high: Real,
    x: Real,
    stride: Real,
    count: u32,
    done: bool,
}

fn search(low: Real, high: Real, guess: Real) -> Search {
    return Search(low, high, min(max(guess, low), high), high - low, 0u, false);
}

fn narrow(before: Search, value: Real, slope: Real) -> Search {
    var s = before;
    if value == 0.0 {
        s.done = true;
        return s;
    }
    if value < 0.0 {
        s.low = s.x;
    } else {
        s.high = s.x;
    }
    let newton = s.x - value / slope;
    let trusted = finite(newton) && newton >= s.low && newton <= s.high && 2.0 * abs(newton - s.x) <= s.stride;
    let next = select(sqrt(s.low * s.high), newton, trusted);
    s.stride = abs(next - s.x);
    s.x = next;
    s.count++;
    s.done = s.stride <= RESOLUTION * next || s.count == 100u;
    return s;
}

fn critical_area(wall: Wall, q: Real) -> Real {
    let low = COLLAPSED * wall.a0;
    if low * speed(wall, low) >= abs(q) {
        return low;
    }
    var s = search(low, BURST * wall.a0, wall.a0);
    while !s.done {
        let e = elastic(wall, s.x);
        let c = sqrt(e.c2);
        s = narrow(s, s.x * c - abs(q), c + 0.5 * e.c2_log / c);
    }
    return s.x;
}

// The total pressure, and its derivative by the area.
fn head(wall: Wall, area: Real, q: Real) -> Pair {
    let e = elastic(wall, area);
    let u2 = (q / area) * (q / area);
    return Pair(e.p + wall.pe + 0.5 * u2, (e.c2 - u2) / area);
}

struct Found {
    area: Real,
    exact: bool,
}

fn area_with(wall: Wall, q: Real, total: Real, supercritical: bool, guess: Real) -> Found {
    let critical = critical_area(wall, q);
    if head(wall, critical, q).x > total {
        return Found(critical, false);
    }
    let far = select(BURST * wall.a0, COLLAPSED * wall.a0, supercritical);
    if head(wall, far, q).x < total {
        return Found(far, false);
    }
    var s = search(min(critical, far), max(critical, far), guess);
    while !s.done {
        let excess = head(wall, s.x, q) - Pair(total, 0.0);
        let rising = select(excess, -excess, supercritical);
        s = narrow(s, rising.x, rising.y);
    }
    return Found(s.x, true);
}
