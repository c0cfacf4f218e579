// Junctions and terminals where the flow is sonic or supersonic, or Newton's method alone fails.
// These functions return the cause of a fault, or 0.

struct OnCurve {
    area: Real,
    v: Real,
    v_slope: Real,
    q: Real,
    q_slope: Real,
    p: Real,
    p_slope: Real,
    passing: bool,
    sonic_entry: bool,
}

fn curve_head(at: OnCurve, kinetic: Real) -> Pair {
    return Pair(at.p + 0.5 * kinetic * at.v * at.v, at.p_slope + kinetic * at.v * at.v_slope);
}

fn wave_curve(end: u32, area: Real) -> Real {
    let curve = curve_through(arriving(end));
    return curve.y - wave(end_wall(end), curve.x, sqrt(sqrt(area)));
}

fn find_choke(end: u32) {
    let wall = end_wall(end);
    var s = search(COLLAPSED * wall.a0, BURST * wall.a0, arriving(end).x);
    while !s.done {
        let e = elastic(wall, s.x);
        let c = sqrt(e.c2);
        s = narrow(s, c - wave_curve(end, s.x), (c + 0.5 * e.c2_log / c) / s.x);
    }
    ends[end].choke = s.x;
    ends[end].arriving_speed = speed(wall, arriving(end).x);
}

fn on_curve(end: u32, area: Real) -> OnCurve {
    let e = elastic(end_wall(end), area);
    let c = sqrt(e.c2);
    let on_wave = wave_curve(end, area);
    let sonic_entry = on_wave < -c;
    let v = select(Pair(on_wave, -c / area), Pair(-c, -0.5 * e.c2_log / (c * area)), sonic_entry);
    let passing = curve_through(arriving(end)).y > ends[end].arriving_speed && area * v.x >= arriving(end).y;
    let q = select(Pair(area * v.x, v.x + area * v.y), Pair(arriving(end).y, 0.0), passing);
    return OnCurve(area, v.x, v.y, q.x, q.y, e.p + ends[end].wall.z, e.c2 / area, passing, sonic_entry);
}

// The last point tried is within round-off of the root.
fn at_head(end: u32, total: Real, kinetic: Real, guess: Real) -> OnCurve {
    let choked = ends[end].choked_head >= total;
    var s = search(ends[end].choke, BURST * ends[end].wall.y, select(guess, ends[end].choke, choked));
    var at: OnCurve;
    while !s.done {
        at = on_curve(end, s.x);
        let own = curve_head(at, kinetic);
        s = narrow(s, own.x - total, own.y);
        s.done = s.done || choked;
    }
    if choked {
        at.q_slope = 0.0;
    }
    return at;
}

fn curve_state(end: u32, at: OnCurve) -> Pair {
    return select(Pair(at.area, at.q), arriving(end), at.passing);
}

fn set_state(end: u32, state: Pair) {
    set_crossing(end, Crossing(Pair(state.y, momentum(end_wall(end), state)), state));
}

fn capacity(end: u32) -> Real {
    return arriving(end).x * ends[end].arriving_speed + abs(arriving(end).y);
}

fn residual(at: OnCurve, condition: Condition) -> Pair {
    return Pair(
        condition.pressure * at.p - condition.flow * at.q - condition.velocity * at.v - condition.goal,
        condition.pressure * at.p_slope - condition.flow * at.q_slope - condition.velocity * at.v_slope,
    );
}

fn choked_terminal(end: u32, condition: Condition) -> u32 {
    let prescribed = condition.pressure + condition.velocity == 0.0;
    let most = BURST * ends[end].wall.y;
    var at = on_curve(end, ends[end].choke);
    let at_choke = residual(at, condition).x;
    if prescribed && at_choke > 1e-6 * capacity(end) {
        return CHOKED;
    }
    var s = search(ends[end].choke, most, arriving(end).x);
    s.done = at_choke >= 0.0;
    while !s.done {
        at = on_curve(end, s.x);
        let own = residual(at, condition);
        s = narrow(s, own.x, own.y);
    }
    if at.area > 0.999 * most {
        return BURSTING;
    }
    let state = curve_state(end, at);
    set_state(end, Pair(state.x, select(state.y, -condition.goal, prescribed)));
    return 0u;
}

fn choked_junction(first: u32, last: u32, kinetic: Real) -> u32 {
    var lowest: Real = 0.0;
    var highest: Real = 0.0;
    var size: Real = 0.0;
    for (var end = first; end < last; end++) {
        ends[end].choked_head = curve_head(on_curve(end, ends[end].choke), kinetic).x;
        ends[end].last_area = max(ends[end].choke, arriving(end).x);
        let at = on_curve(end, ends[end].last_area);
        let top = curve_head(at, kinetic).x + at.p_slope * at.area;
        lowest = select(min(lowest, ends[end].choked_head), ends[end].choked_head, end == first);
        highest = select(max(highest, top), top, end == first);
        size += capacity(end);
    }
    let scale = highest - lowest;
    var s = search(scale, 1e4 * scale, 1.5 * scale);
    var excess: Real = 0.0;
    var receiver = first;
    var felt = false;
    while !s.done {
        var slope: Real = 0.0;
        excess = 0.0;
        receiver = first;
        felt = false;
        for (var end = first; end < last; end++) {
            let at = at_head(end, lowest - scale + s.x, kinetic, ends[end].last_area);
            let state = curve_state(end, at);
            ends[end].last_area = at.area;
            ends[end].crossing.z = state.x;
            ends[end].crossing.w = state.y;
            ends[end].sonic_entry = u32(at.sonic_entry);
            excess -= at.q;
            if at.q_slope != 0.0 {
                slope -= at.q_slope / curve_head(at, kinetic).y;
            }
            receiver = select(receiver, end, state.y < ends[receiver].crossing.w);
            felt = felt || (state.y > 0.0 && !at.passing && at.area != ends[end].choke);
        }
        s = narrow(s, excess, slope);
    }
    if !finite(excess) || abs(excess) > 1e-4 * size {
        return UNCOUPLED;
    }
    ends[receiver].crossing.w += excess;

    var supply: Real = 0.0;
    var carried: Real = 0.0;
    for (var end = first; end < last; end++) {
        let q = max(ends[end].crossing.w, 0.0);
        supply += q;
        carried += q * head(end_wall(end), ends[end].crossing.z, q).x;
    }
    for (var end = first; end < last; end++) {
        var state = Pair(ends[end].crossing.z, ends[end].crossing.w);
        if supply > 0.0 && !felt && ends[end].sonic_entry != 0u {
            let found = area_with(end_wall(end), state.y, carried / supply, true, arriving(end).x);
            state.x = select(state.x, found.area, found.exact);
        }
        set_state(end, state);
    }
    return 0u;
}
