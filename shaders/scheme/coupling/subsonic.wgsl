// Junctions and terminals of the subsonic scheme. Flows count outward.

// The decreases are over half the end's step.
struct Characteristic {
    head: Real,
    impedance: Real,
    head_decrease: Real,
    flow: Real,
    flow_decrease: Real,
}

struct Arrival {
    head: Real,
    impedance: Real,
    flow: Real,
}

fn wall_inverse_area(wall: Wall, pressure: Real) -> Real {
    return inverse_area(Exponents(wall.m, wall.n), (pressure - wall.pe) / wall.k) / wall.a0;
}

fn kinetic(wall: Wall, half_momentum: Real, total: Real, flow: Real, velocity: Real) -> Real {
    let first = flow * wall_inverse_area(wall, total - half_momentum * velocity * velocity);
    let second = flow * wall_inverse_area(wall, total - half_momentum * first * first);
    return half_momentum * second * second;
}

// The end `shift` half steps after the middle of its step.
fn arrival(end: Characteristic, shift: Real) -> Arrival {
    return Arrival(end.head - shift * end.head_decrease, end.impedance, end.flow - shift * end.flow_decrease);
}

fn made_static(end: Arrival, wall: Wall, half_momentum: Real, velocity: Real) -> Arrival {
    return Arrival(end.head - kinetic(wall, half_momentum, end.head - end.impedance * end.flow, end.flow, velocity), end.impedance, end.flow);
}

// The sums over a junction's ends. Heads count from the first end's.
struct Sums {
    datum: Real,
    admittance: Real,
    excess: Real,
}

fn with_end(sums: Sums, end: Arrival, first: bool) -> Sums {
    let datum = select(sums.datum, end.head, first);
    let admittance = 1.0 / end.impedance;
    return Sums(datum, sums.admittance + admittance, sums.excess + (end.head - datum) * admittance);
}

fn junction_pressure(sums: Sums) -> Real {
    return sums.datum + sums.excess / sums.admittance;
}

fn junction_flow(sums: Sums, end: Arrival) -> Real {
    return ((end.head - sums.datum) - sums.excess / sums.admittance) / end.impedance;
}

fn terminal(end: Arrival, condition: Condition) -> Real {
    return (condition.pressure * end.head - condition.goal) / (condition.pressure * end.impedance + condition.flow);
}

fn reflection(end: Arrival, wall: Wall, about: Reflection) -> Real {
    let inv_area = wall_inverse_area(wall, end.head - end.impedance * end.flow);
    let u = end.flow * inv_area;
    let slowness = 1.0 / speed(wall, 1.0 / inv_area);
    let shut = 1.0 + about.coefficient;
    let open = 1.0 - about.coefficient;
    let miss = open * wave(wall, about.root, 1.0 / sqrt(sqrt(inv_area))) - shut * (u - about.v);
    let area_fall = end.impedance * slowness;
    return end.flow + miss / (shut * (u * slowness * area_fall + inv_area) + open * area_fall);
}

// An outer state is a cell beyond the end: it gives its own head.
fn outer(wall: Wall, area: Real, flow: Real, inner_impedance: Real) -> Condition {
    let e = elastic(wall, area);
    let impedance = 0.5 * (sqrt(e.c2) / area + inner_impedance);
    return Condition(1.0, impedance, 0.0, e.p + wall.pe + 0.5 * (flow / area) * (flow / area) - impedance * flow);
}
