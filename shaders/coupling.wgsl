// Junctions and terminals in subsonic flow. Each end moves along its wave curve, in z = A^¼.

struct Point {
    area: Real,
    v: Real,
    c: Real,
    p: Real,
    thrust: Real,
}

// z₀ and v₀ of the wave curve through `state`, then the present z and flow.
fn curve_through(state: Pair) -> Four {
    let z = sqrt(sqrt(state.x));
    return Four(z, state.y / state.x, z, state.y);
}

fn point(wall: Wall, curve: Four) -> Point {
    let area = fourth(curve.z);
    let e = elastic(wall, area);
    return Point(area, curve.y - wave(wall, curve.x, curve.z), sqrt(e.c2), e.p + wall.pe, e.thrust);
}

fn take_step(curve: Four, change: Real, flow: Real) -> Four {
    return Four(curve.xy, curve.z + 0.25 * curve.z * change, flow);
}

// Sets the end's crossing, and tells whether it is subsonic.
fn leave(end: u32, curve: Four, at: Point) -> bool {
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

// An end at a junction, linearised: ∂ln A/∂head is `give`, and −∂q/∂head the admittance.
struct Tangent {
    flow: Real,
    head: Real,
    give: Real,
    admittance: Real,
}

fn tangent(at: Point, kinetic: Real) -> Tangent {
    let give = 1.0 / (at.c * (at.c - kinetic * at.v));
    return Tangent(at.area * at.v, at.p + kinetic * at.v * at.v * 0.5, give, at.area * (at.c - at.v) * give);
}

// The sums over a junction's ends. Heads count from the first end's.
struct Sums {
    datum: Real,
    admittance: Real,
    excess: Real,
}

fn with_end(sums: Sums, own: Tangent, first: bool) -> Sums {
    let datum = select(sums.datum, own.head, first);
    return Sums(datum, sums.admittance + own.admittance, sums.excess + own.admittance * (own.head - datum) + own.flow);
}

// `arrived` holds the sums at the arriving states. Memory is slower than arithmetic, so a Newton step is one pass that
// works each tangent out again, and keeps nothing but the crossing.
fn junction(first: u32, last: u32, kinetic: Real, arrived: Sums) -> bool {
    var sums = arrived;
    var open = true;
    var sound = true;
    for (var iteration = 0u; iteration < 5u + dispatch.three && open; iteration++) {
        let before = sums;
        var net: Real = 0.0;
        sums = Sums();
        open = false;
        sound = true;
        for (var end = first; end < last; end++) {
            let wall = end_wall(end);
            var curve = curve_through(arriving(end));
            if iteration > 0u {
                curve.z = sqrt(sqrt(ends[end].crossing.z));
            }
            let own = tangent(point(wall, curve), kinetic);
            let lift = before.excess / before.admittance - (own.head - before.datum);
            // The last end closes the balance, however the compiler rounds the two workings of a tangent.
            curve = take_step(curve, lift * own.give, select(own.flow - own.admittance * lift, -net, end + 1u == last));
            net += curve.w;
            let at = point(wall, curve);
            sound = leave(end, curve, at) && sound;
            sums = with_end(sums, tangent(at, kinetic), end == first);
            open = open || abs(lift * own.give) > JUNCTION_STEP;
        }
    }
    return sound && !open;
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
    curve.w = select(curve.w, -condition.goal, condition.pressure + condition.velocity == 0.0);
    return leave(end, curve, point(wall, curve)) && !open;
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
