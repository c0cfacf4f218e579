// Junctions and terminals in subsonic flow. Each end moves along its wave curve, in z = A^¼.

struct Point {
    area: Real,
    v: Real,
    c: Real,
    p: Real,
    thrust: Real,
}

fn arrive(end: u32) -> bool {
    let state = arriving(end);
    ends[end].z0 = sqrt(sqrt(state.x));
    ends[end].z = ends[end].z0;
    ends[end].v0 = state.y / state.x;
    return abs(state.y) < state.x * speed(end_wall(end), state.x);
}

fn point(end: u32) -> Point {
    let wall = end_wall(end);
    let area = fourth(ends[end].z);
    let e = elastic(wall, area);
    return Point(area, ends[end].v0 - wave(wall, ends[end].z0, ends[end].z), sqrt(e.c2), e.p + wall.pe, e.thrust);
}

fn take_step(end: u32, change: Real, flow: Real) {
    ends[end].z += 0.25 * ends[end].z * change;
    ends[end].flow = flow;
}

fn leave(end: u32) -> bool {
    let at = point(end);
    let flow = ends[end].flow;
    set_crossing(end, Crossing(Pair(flow, flow * at.v + at.thrust), Pair(at.area, flow)));
    return finite(at.v + at.c) && abs(at.v) < at.c && ends[end].z > 0.0;
}

fn conductance(end: u32, resistance: Real) -> Real {
    let area = arriving(end).x;
    return area / (resistance * area + speed(end_wall(end), area));
}

fn reflected_velocity(end: u32, coefficient: Real, z: Real, v: Real) -> Real {
    return v + (ends[end].v0 - v + wave(end_wall(end), z, ends[end].z0)) * (1.0 - coefficient) * 0.5;
}

fn junction(first: u32, last: u32, kinetic: Real) -> bool {
    var open = true;
    for (var iteration = 0u; iteration < 5u + dispatch.three && open; iteration++) {
        var admittance: Real = 0.0;
        var excess: Real = 0.0;
        var datum: Real = 0.0;
        for (var end = first; end < last; end++) {
            let at = point(end);
            let total = at.p + kinetic * at.v * at.v * 0.5;
            datum = select(datum, total, end == first);
            let give = 1.0 / (at.c * (at.c - kinetic * at.v));
            let y = at.area * (at.c - at.v) * give;
            ends[end].flow = at.area * at.v;
            ends[end].head = total - datum;
            ends[end].give = give;
            ends[end].admittance = y;
            admittance += y;
            excess += y * (total - datum) + at.area * at.v;
        }
        let common_head = excess / admittance;
        var largest: Real = 0.0;
        for (var end = first; end < last; end++) {
            let lift = common_head - ends[end].head;
            take_step(end, lift * ends[end].give, ends[end].flow - ends[end].admittance * lift);
            largest = max(largest, abs(lift * ends[end].give));
        }
        open = largest > JUNCTION_STEP;
    }
    return !open;
}

// pressure·p − flow·q − velocity·v = goal.
struct Condition {
    pressure: Real,
    flow: Real,
    velocity: Real,
    goal: Real,
}

fn terminal(end: u32, condition: Condition) -> bool {
    var open = true;
    for (var iteration = 0u; iteration < 5u + dispatch.three && open; iteration++) {
        let at = point(end);
        let q = at.area * at.v;
        let giving = at.area * (at.c - at.v);
        let residual = condition.goal - condition.pressure * at.p + condition.flow * q + condition.velocity * at.v;
        let change = residual / (condition.pressure * at.c * at.c + condition.flow * giving + condition.velocity * at.c);
        take_step(end, change, q - giving * change);
        open = abs(change) > TERMINAL_STEP;
    }
    if condition.pressure + condition.velocity == 0.0 {
        ends[end].flow = -condition.goal;
    }
    return !open;
}

struct Charge {
    start: Real,
    gain: Real,
    seen: Real,
    resistance: Real,
}

fn charge(capacity: Real, drain: Real, venous: Real, inlet: Real, pressure: Real, dt: Real) -> Charge {
    let stiff = capacity < dt * (drain + inlet) * 2.0;
    let factor = dt / select(capacity, dt * drain + capacity, stiff);
    let start = factor * drain * (venous - pressure) + pressure;
    if stiff {
        return Charge(start, factor, start, factor);
    }
    return Charge(start, factor, pressure, 0.0);
}
