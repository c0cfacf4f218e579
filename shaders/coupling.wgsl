// Junctions and terminals in subsonic flow. Each end moves along its wave curve, in z = A^¼.

struct Point {
    area: Real,
    v: Real,
    c: Real,
    p: Real,
    thrust: Real,
}

fn arrive(end: u32, wall: Wall, state: Pair) -> bool {
    let z = sqrt(sqrt(state.x));
    ends[end].curve = Four(z, state.y / state.x, z, state.y);
    return abs(state.y) < state.x * speed(wall, state.x);
}

fn point(wall: Wall, curve: Four) -> Point {
    let area = fourth(curve.z);
    let e = elastic(wall, area);
    return Point(area, curve.y - wave(wall, curve.x, curve.z), sqrt(e.c2), e.p + wall.pe, e.thrust);
}

fn take_step(curve: Four, change: Real, flow: Real) -> Four {
    return Four(curve.xy, curve.z + 0.25 * curve.z * change, flow);
}

fn leave(end: u32) -> bool {
    let curve = ends[end].curve;
    let at = point(end_wall(end), curve);
    set_crossing(end, Crossing(Pair(curve.w, curve.w * at.v + at.thrust), Pair(at.area, curve.w)));
    return finite(at.v + at.c) && abs(at.v) < at.c && curve.z > 0.0;
}

fn conductance(wall: Wall, curve: Four, resistance: Real) -> Real {
    let area = fourth(curve.x);
    return area / (resistance * area + speed(wall, area));
}

// `mirror` holds the coefficient, and the z and v that it reflects about.
fn reflected_velocity(wall: Wall, curve: Four, mirror: Four) -> Real {
    return mirror.z + (curve.y - mirror.z + wave(wall, mirror.y, curve.x)) * (1.0 - mirror.x) * 0.5;
}

fn junction(first: u32, last: u32, kinetic: Real) -> bool {
    var open = true;
    for (var iteration = 0u; iteration < 5u + dispatch.three && open; iteration++) {
        var admittance: Real = 0.0;
        var excess: Real = 0.0;
        var datum: Real = 0.0;
        for (var end = first; end < last; end++) {
            let at = point(end_wall(end), ends[end].curve);
            let total = at.p + kinetic * at.v * at.v * 0.5;
            datum = select(datum, total, end == first);
            let give = 1.0 / (at.c * (at.c - kinetic * at.v));
            let y = at.area * (at.c - at.v) * give;
            ends[end].linear = Four(at.area * at.v, total - datum, give, y);
            admittance += y;
            excess += y * (total - datum) + at.area * at.v;
        }
        let common_head = excess / admittance;
        var largest: Real = 0.0;
        for (var end = first; end < last; end++) {
            let own = ends[end].linear;
            let lift = common_head - own.y;
            ends[end].curve = take_step(ends[end].curve, lift * own.z, own.x - own.w * lift);
            largest = max(largest, abs(lift * own.z));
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

fn terminal(end: u32, wall: Wall, start: Four, condition: Condition) -> bool {
    var open = true;
    var curve = start;
    for (var iteration = 0u; iteration < 5u + dispatch.three && open; iteration++) {
        let at = point(wall, curve);
        let q = at.area * at.v;
        let giving = at.area * (at.c - at.v);
        let residual = condition.goal - condition.pressure * at.p + condition.flow * q + condition.velocity * at.v;
        let change = residual / (condition.pressure * at.c * at.c + condition.flow * giving + condition.velocity * at.c);
        curve = take_step(curve, change, q - giving * change);
        open = abs(change) > TERMINAL_STEP;
    }
    ends[end].curve = Four(curve.xyz, select(curve.w, -condition.goal, condition.pressure + condition.velocity == 0.0));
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
