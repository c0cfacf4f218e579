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
    on_wave_curve: bool,
}

fn curve_head(at: OnCurve, kinetic: Real) -> Sloped {
    return Sloped(at.p + 0.5 * kinetic * at.v * at.v, at.p_slope + kinetic * at.v * at.v_slope);
}

fn curve_admittance(at: OnCurve, kinetic: Real) -> Real {
    if at.q_slope == 0.0 {
        return 0.0;
    } else if kinetic > 0.0 && at.on_wave_curve {
        return -1.0 / at.v_slope;
    }
    return -at.q_slope / curve_head(at, kinetic).slope;
}

fn wave_curve(end: u32, area: Real) -> Real {
    let port = arrive(arriving(end));
    let last = sqrt(sqrt(area));
    var v = port.v0;
    var z = port.z0;
    for (var part = 1u; part <= WAVE_PARTS && z != last; part++) {
        let reached = select(max(last, 0.5 * z), last, part == WAVE_PARTS);
        v -= wave(end_wall(end), z, reached);
        z = reached;
    }
    return v;
}

fn shocks(end: u32) -> bool {
    return arriving(end)[Q] > SHOCKING * arriving(end)[A] * ends[end].arriving_speed && arriving(end)[A] > empty_area(end_wall(end));
}

// The flow through the shock that has this area behind it, and by how much 1/A falls there.
fn shock(end: u32, area: Real) -> Pair {
    let ahead = arriving(end)[A];
    let shrinking = (area - ahead) / (area * ahead);
    return Pair(sqrt((momentum(end_wall(end), Pair(area, 0.0)) - momentum(end_wall(end), Pair(ahead, 0.0))) / shrinking), shrinking);
}

fn find_choke(end: u32) {
    let wall = end_wall(end);
    let area = arriving(end)[A];
    ends[end].arriving_speed = speed(wall, area);
    var s = search(select(COLLAPSED * wall.a0, 1.0001 * area, shocks(end)), BURST * wall.a0, select(area, 2.0 * area, shocks(end)));
    while !s.done {
        let e = elastic(wall, s.point);
        let c = sqrt(e.c2);
        var excess: Sloped;
        if shocks(end) {
            let jump = shock(end, s.point);
            let behind = jump[0] / s.point;
            excess = Sloped(jump[0] - arriving(end)[Q], (e.c2 - behind * behind) / (2.0 * jump[0] * jump[1]));
        } else {
            excess = Sloped(c - wave_curve(end, s.point), (c + 0.5 * e.c2_log / c) / s.point);
        }
        s = narrow(s, excess);
    }
    ends[end].choke = s.point;
}

fn on_curve(end: u32, area: Real) -> OnCurve {
    let e = elastic(end_wall(end), area);
    let c = sqrt(e.c2);
    let v0 = arrive(arriving(end)).v0;
    var reached: Sloped;
    if shocks(end) {
        let jump = shock(end, area);
        reached = Sloped(v0 - jump[0] * jump[1], -0.5 * (e.c2 / jump[0] + jump[0] / (area * area)));
    } else {
        reached = Sloped(wave_curve(end, area), -c / area);
    }
    let entering = reached.value < -c;
    let v = select(reached.value, -c, entering);
    let v_slope = select(reached.slope, -0.5 * e.c2_log / (c * area), entering);
    let capped = v0 > ends[end].arriving_speed || arriving(end)[A] <= empty_area(end_wall(end));
    let passing = capped && ((area <= ends[end].choke && shocks(end)) || area * v >= arriving(end)[Q]);
    let q = select(area * v, arriving(end)[Q], passing);
    let q_slope = select(v + area * v_slope, Real(0.0), passing);
    return OnCurve(area, v, v_slope, q, q_slope, e.p + end_wall(end).pe, e.c2 / area, passing, entering, !entering && !shocks(end));
}

// The last point tried is within round-off of the root.
fn at_head(end: u32, total: Real, kinetic: Real, guess: Real) -> OnCurve {
    let choked = ends[end].choked_head >= total;
    var s = search(ends[end].choke, BURST * end_wall(end).a0, select(guess, ends[end].choke, choked));
    var at: OnCurve;
    while !s.done {
        at = on_curve(end, s.point);
        let here = curve_head(at, kinetic);
        s = narrow(s, Sloped(here.value - total, here.slope));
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
    set_leaving(end, FaceFlux(Pair(state[Q], momentum(end_wall(end), state)), state));
}

fn capacity(end: u32) -> Real {
    return arriving(end)[A] * ends[end].arriving_speed + abs(arriving(end)[Q]);
}

// The most that a node of this head can drive into a vessel, and ∂head/∂q there.
fn sonic_entry(wall: Wall, node: Real, kinetic: Real, guess: Real) -> Sloped {
    var s = search(COLLAPSED * wall.a0, BURST * wall.a0, guess);
    var entry: Sloped;
    while !s.done {
        let e = elastic(wall, s.point);
        let c = sqrt(e.c2);
        let slope = (e.c2 + 0.5 * kinetic * e.c2_log) / s.point;
        entry = Sloped(s.point * c, slope / (c + 0.5 * e.c2_log / c));
        s = narrow(s, Sloped(e.p + wall.pe + 0.5 * kinetic * e.c2 - node, slope));
    }
    return entry;
}

fn residual(at: OnCurve, condition: Condition) -> Sloped {
    return Sloped(
        condition.pressure * at.p - condition.flow * at.q - condition.velocity * at.v - condition.goal,
        condition.pressure * at.p_slope - condition.flow * at.q_slope - condition.velocity * at.v_slope,
    );
}

fn choked_terminal(end: u32, condition: Condition) -> u32 {
    let prescribed = condition.pressure + condition.velocity == 0.0;
    let most = BURST * end_wall(end).a0;
    var at = on_curve(end, ends[end].choke);
    let at_choke = residual(at, condition).value;
    let slack = select(Real(0.0), CHOKED_WITHIN * capacity(end), prescribed);
    if prescribed && at_choke > slack {
        return CHOKED;
    }
    var s = search(ends[end].choke, most, arriving(end)[A]);
    s.done = at_choke >= -slack;
    while !s.done {
        at = on_curve(end, s.point);
        s = narrow(s, residual(at, condition));
    }
    if at.area > 0.999 * most {
        return BURSTING;
    }
    let state = curve_state(end, at);
    set_state(end, Pair(state[A], select(state[Q], -condition.goal, prescribed)));
    return 0u;
}

fn choked_junction(first: u32, last: u32, kinetic: Real) -> u32 {
    var lowest: Real = 0.0;
    var datum: Real = 0.0;
    var highest: Real = 0.0;
    var size: Real = 0.0;
    for (var end = first; end < last; end++) {
        ends[end].choked_head = curve_head(on_curve(end, ends[end].choke), kinetic).value;
        ends[end].last_area = max(ends[end].choke, arriving(end)[A]);
        let at = on_curve(end, ends[end].last_area);
        let here = curve_head(at, kinetic).value;
        let top = here + at.p_slope * at.area;
        datum = select(min(datum, here), here, end == first);
        lowest = select(min(lowest, ends[end].choked_head), ends[end].choked_head, end == first);
        highest = select(max(highest, top), top, end == first);
        size += capacity(end);
    }
    let scale = highest - datum;
    var s = search(scale / (2.0 * scale + abs(datum - lowest)), 1e4, 1.0);
    var excess: Real = 0.0;
    var receiver = first;
    var felt = false;
    while !s.done {
        var slope: Real = 0.0;
        excess = 0.0;
        receiver = first;
        felt = false;
        for (var end = first; end < last; end++) {
            let at = at_head(end, datum + scale * (s.point - 1.0 / s.point), kinetic, ends[end].last_area);
            let state = curve_state(end, at);
            ends[end].last_area = at.area;
            ends[end].leaving[LEAVING_AREA] = state[A];
            ends[end].leaving[LEAVING_FLOW] = state[Q];
            ends[end].sonic_entry = u32(at.sonic_entry);
            excess -= at.q;
            slope += curve_admittance(at, kinetic);
            receiver = select(receiver, end, state[Q] < ends[receiver].leaving[LEAVING_FLOW]);
            felt = felt || (state[Q] > 0.0 && !at.passing && at.area != ends[end].choke);
        }
        s = narrow(s, Sloped(excess, slope * scale * (1.0 + 1.0 / (s.point * s.point))));
    }
    if !finite(excess) || abs(excess) > 1e-4 * size {
        return UNCOUPLED;
    }
    ends[receiver].leaving[LEAVING_FLOW] += excess;

    var supply: Real = 0.0;
    var carried: Real = 0.0;
    for (var end = first; end < last; end++) {
        let q = max(ends[end].leaving[LEAVING_FLOW], 0.0);
        supply += q;
        carried += q * head(end_wall(end), ends[end].leaving[LEAVING_AREA], q).value;
    }
    for (var end = first; end < last; end++) {
        var state = Pair(ends[end].leaving[LEAVING_AREA], ends[end].leaving[LEAVING_FLOW]);
        if supply > 0.0 && !felt && ends[end].sonic_entry != 0u {
            let found = area_with(end_wall(end), state[Q], carried / supply, true, arriving(end)[A]);
            state[A] = select(state[A], found.area, found.exact);
        }
        set_state(end, state);
    }
    return 0u;
}
