// Scalar root finding.

// A function's value, and its derivative.
struct Sloped {
    value: Real,
    slope: Real,
}

// Newton's method inside a bracket, for an increasing function of a positive variable.
// The caller evaluates the function at `point` and calls `narrow`, until `done`.
struct Search {
    low: Real,
    high: Real,
    point: Real,
    stride: Real,
    count: u32,
    done: bool,
}

fn search(low: Real, high: Real, guess: Real) -> Search {
    return Search(low, high, min(max(guess, low), high), high - low, 0u, false);
}

fn narrow(before: Search, at: Sloped) -> Search {
    var s = before;
    if at.value == 0.0 {
        s.done = true;
        return s;
    }
    if at.value < 0.0 {
        s.low = s.point;
    } else {
        s.high = s.point;
    }
    // Tested before the division, as fast arithmetic need not keep an infinity.
    let near = 2.0 * abs(at.value) <= s.stride * abs(at.slope);
    let newton = s.point - at.value / select(Real(1.0), at.slope, near);
    let trusted = near && newton >= s.low && newton <= s.high;
    let next = select(sqrt(s.low * s.high), newton, trusted);
    s.stride = abs(next - s.point);
    s.point = next;
    s.count++;
    s.done = s.stride <= RESOLUTION * next || s.count == 100u;
    return s;
}
