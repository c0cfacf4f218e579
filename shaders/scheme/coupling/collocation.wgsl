// Junctions and terminals of the collocation schemes, below the wave speed. Each end moves along its wave curve, in z = A^¼.

// An end's wave curve through (z0, v0), and the state of its Newton solve.
struct Port {
    z0: Real,
    v0: Real,
    root: Real,
    flow: Real,
}

struct Point {
    area: Real,
    v: Real,
    c: Real,
    p: Real,
    pressure_flux: Real,
}

fn arrive(state: Pair) -> Port {
    let z = sqrt(sqrt(state[A]));
    return Port(z, state[Q] / state[A], z, state[Q]);
}

fn point(wall: Wall, port: Port) -> Point {
    let area = fourth(port.root);
    let e = elastic(wall, area);
    return Point(area, port.v0 - wave(wall, port.z0, port.root), sqrt(e.c2), e.p + wall.pe, e.pressure_flux);
}

fn take_step(port: Port, change: Real, flow: Real) -> Port {
    return Port(port.z0, port.v0, port.root + 0.25 * port.root * change, flow);
}

// Sets what leaves the end, and tells whether it is subsonic.
fn leave(end: u32, port: Port, at: Point) -> bool {
    set_leaving(end, FaceFlux(Pair(port.flow, port.flow * at.v + at.pressure_flux), Pair(at.area, port.flow)));
    return finite(at.v + at.c) && abs(at.v) < at.c && port.root > 0.0;
}

fn impedance(wall: Wall, port: Port) -> Real {
    return speed(wall, fourth(port.z0)) / fourth(port.z0);
}

fn reflected_velocity(wall: Wall, port: Port, about: Reflection) -> Real {
    return about.v + (port.v0 - about.v + wave(wall, about.root, port.z0)) * (1.0 - about.coefficient) * 0.5;
}

// The tangent to an end's wave curve, as a circuit takes it.
struct Line {
    pressure: Real,
    impedance: Real,
    speed: Real,
    safe: Real,
    safe_entry: Real,
    reach: Real,
}

fn line_at(wall: Wall, at: Point, total: bool, node: Real) -> Line {
    let towards = max(at.c - at.v, 0.05 * at.c);
    let margin = min(max(at.c - at.v, 0.0), at.c);
    let safe = select(Real(0.0), at.area * (at.v + 0.025 * margin * margin / at.c), at.area > empty_area(wall));
    let pressure = select(at.p, at.p + 0.5 * at.v * at.v, total);
    let reach = select(Real(1e30), select(pressure + at.c * margin * LINE_REACH, Real(-1e30), at.c < at.v), at.area > empty_area(wall));
    let filling = sqrt(0.5 * wall.m * max(node - pressure, 0.0));
    return Line(pressure, max(select(at.c * at.c / towards, at.c, total), filling) / at.area, towards, safe, 0.5 * at.area * at.c, reach);
}

// An end at a junction, linearised: ∂ln A/∂head is the compliance, and −∂q/∂head the admittance.
struct Tangent {
    flow: Real,
    head: Real,
    compliance: Real,
    admittance: Real,
}

fn tangent(at: Point, kinetic: Real) -> Tangent {
    let compliance = 1.0 / (at.c * (at.c - kinetic * at.v));
    return Tangent(at.area * at.v, at.p + kinetic * at.v * at.v * 0.5, compliance, at.area * (at.c - at.v) * compliance);
}

// The sums over a junction's ends. Heads count from the first end's.
struct Sums {
    datum: Real,
    admittance: Real,
    excess: Real,
}

fn with_end(sums: Sums, end: Tangent, first: bool) -> Sums {
    let datum = select(sums.datum, end.head, first);
    return Sums(datum, sums.admittance + end.admittance, sums.excess + end.admittance * (end.head - datum) + end.flow);
}

// `arrived` holds the sums at the arriving states. Memory is slower than arithmetic, so a Newton step is one pass that
// works each tangent out again, and keeps nothing but what leaves.
fn junction(first: u32, last: u32, kinetic: Real, arrived: Sums) -> bool {
    var sums = arrived;
    var open = true;
    var valid = true;
    for (var iteration = 0u; iteration < 5u + dispatch.three && open; iteration++) {
        let before = sums;
        var net: Real = 0.0;
        sums = Sums();
        open = false;
        valid = true;
        for (var end = first; end < last; end++) {
            let wall = end_wall(end);
            var port = arrive(arriving(end));
            if iteration > 0u {
                port.root = sqrt(sqrt(ends[end].leaving[LEAVING_AREA]));
            }
            let line = tangent(point(wall, port), kinetic);
            let lift = before.excess / before.admittance - (line.head - before.datum);
            // The last end closes the balance, however the compiler rounds the two workings of a tangent.
            port = take_step(port, lift * line.compliance, select(line.flow - line.admittance * lift, -net, end + 1u == last));
            net += port.flow;
            let at = point(wall, port);
            valid = leave(end, port, at) && valid;
            sums = with_end(sums, tangent(at, kinetic), end == first);
            open = open || abs(lift * line.compliance) > JUNCTION_STEP;
        }
    }
    return valid && !open;
}

fn terminal(end: u32, wall: Wall, start: Port, condition: Condition) -> bool {
    var open = true;
    var port = start;
    for (var iteration = 0u; iteration < 5u + dispatch.three && open; iteration++) {
        let at = point(wall, port);
        let q = at.area * at.v;
        let flow_fall = at.area * (at.c - at.v);
        let residual = condition.goal - condition.pressure * at.p + condition.flow * q + condition.velocity * at.v;
        let change = residual / (condition.pressure * at.c * at.c + condition.flow * flow_fall + condition.velocity * at.c);
        port = take_step(port, change, q - flow_fall * change);
        open = abs(change) > TERMINAL_STEP;
    }
    port.flow = select(port.flow, -condition.goal, condition.pressure + condition.velocity == 0.0);
    return leave(end, port, point(wall, port)) && !open;
}
