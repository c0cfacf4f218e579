// Junctions and terminals of the subsonic scheme. Flows count outward.

struct Arrival {
    head: Real,
    impedance: Real,
    flow: Real,
}

fn wall_inverse_area(wall: Wall, pressure: Real) -> Real {
    return inverse_area(Exponents(wall.m, wall.n), (pressure - wall.pe) / wall.k) / wall.a0;
}

fn kinetic(wall: Wall, total: Real, flow: Real, velocity: Real) -> Real {
    let first = flow * wall_inverse_area(wall, total - 0.5 * velocity * velocity);
    let second = flow * wall_inverse_area(wall, total - 0.5 * first * first);
    return 0.5 * second * second;
}

// The end `shift` half steps after the middle of its step.
fn arrival(end: u32, shift: Real, is_static: bool) -> Arrival {
    let impedance = ends[end].impedance;
    let flow_decrease = ends[end].flow_decrease;
    let flow = ends[end].flow - shift * flow_decrease;
    var head = ends[end].head - shift * (impedance * flow_decrease + ends[end].total_decrease);
    if is_static {
        head -= kinetic(end_wall(end), head - impedance * flow, flow, ends[end].velocity);
    }
    return Arrival(head, impedance, flow);
}

// Sets the flows that the ends pass, and returns their pressure.
fn junction(first: u32, last: u32, shift: Real, is_static: bool) -> Real {
    var datum: Real = 0.0;
    var admittance: Real = 0.0;
    var excess: Real = 0.0;
    for (var end = first; end < last; end++) {
        let arriving = arrival(end, shift, is_static);
        datum = select(datum, arriving.head, end == first);
        ends[end].passed = arriving.head - datum;
        admittance += 1.0 / arriving.impedance;
        excess += (arriving.head - datum) / arriving.impedance;
    }
    let common_head = excess / admittance;
    for (var end = first; end < last; end++) {
        ends[end].passed = (ends[end].passed - common_head) / ends[end].impedance;
    }
    return datum + common_head;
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

// An outer state is a cell beyond the end: it offers its own head.
fn outer(wall: Wall, area: Real, flow: Real, inner_impedance: Real) -> Condition {
    let e = elastic(wall, area);
    let impedance = 0.5 * (sqrt(e.c2) / area + inner_impedance);
    return Condition(1.0, impedance, 0.0, e.p + wall.pe + 0.5 * (flow / area) * (flow / area) - impedance * flow);
}
