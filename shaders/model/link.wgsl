// A link: Δp = R·q + k·q|q| + L·dq/dt, and what a valve makes of that. The host declares `Link` and its kinds.

struct Implicit {
    rate: Real,
    least_slope: Real,
}

struct Secant {
    correction: Real,
    forward: Real,
    backward: Real,
    memory: Real,
}

// The share of a smooth valve's closed resistance, and the x that it is taken at.
fn closure(x: Real, loss: Real, room: Real) -> Pair {
    let share = 1.0 / (1.0 + exponential(min(max(x, -80.0), 80.0)));
    if share * loss > room {
        return Pair(room / loss, logarithm(max(loss / room - 1.0, 1e-30)));
    }
    return Pair(share, x);
}

// `base` holds the memory and the flow.
fn secant(link: Link, kind: u32, pressures: Pair, flow: Real, base: Pair, implicit: Implicit) -> Secant {
    if kind == OCCLUDED_LINK {
        return Secant(-flow, 0.0, 0.0, base[A]);
    }
    let rate = implicit.rate;
    let drop = pressures[0] - pressures[1] + (link.column + link.forced);
    var inertia = link.inertance * rate;
    var drive = drop + inertia * base[Q];
    let backward = flow < 0.0 || (flow == 0.0 && drive < 0.0);
    var quadratic = select(link.quadratic, link.reverse_quadratic, backward);
    var resistance = select(link.resistance, link.closed_resistance, backward && kind == LEAKY_LINK);
    var gain: Real = 1.0;
    var memory = base[A];
    var flow_through = flow;
    if kind == FEEDTHROUGH_LINK {
        flow_through = flow - link.feedthrough * rate * (pressures[0] - base[A]);
        memory = pressures[0];
    } else if kind == FORWARD_LOSS_LINK && !backward && link.forward_resistance + link.forward_quadratic * flow > 0.0 {
        resistance += link.forward_resistance;
        quadratic += link.forward_quadratic;
    } else if kind == SMOOTH_LINK {
        let reach = 2.0 * link.steepness;
        let excess = link.closed_resistance - resistance;
        let open_drop = (resistance + inertia + quadratic * flow) * flow - inertia * base[Q];
        let loss = reach * excess * flow;
        let shut = closure(reach * drop, loss, max(WIDEST_KNEE - reach * open_drop, 1.0));
        let falling = loss * shut[0] * (1.0 - shut[0]);
        resistance += excess * shut[0];
        gain += falling;
        drive += falling * (reach * drop - shut[1]) / reach;
    } else if kind == MYNARD_LINK {
        let pace = select(-link.closing_rate, link.opening_rate, drop > 0.0);
        let goal = select(Real(0.0), Real(1.0), drop > 0.0);
        let lag = 1.0 / (rate + pace * drop);
        memory = (min(max(base[A], 0.0), 1.0) * rate + goal * pace * drop) * lag;
        let span = link.max_area - link.min_area;
        let inverse = 1.0 / max(link.min_area + memory * span, link.max_area * LEAST_OPENING);
        let loss = 0.5 * inverse * inverse;
        let own_inertia = link.length * inverse * rate;
        quadratic += loss;
        inertia += own_inertia;
        drive += own_inertia * base[Q];
        gain += span * inverse * pace * (goal - memory) * lag * (2.0 * loss * flow * abs(flow) + own_inertia * (flow - base[Q]));
    }
    var slope = resistance + inertia;
    let size = quadratic * abs(flow);
    let miss = drive - slope * flow_through - size * flow;
    let push = quadratic * abs(drive);
    if push > 0.0 {
        slope += 0.5 * (sqrt(slope * slope + 4.0 * push) - slope);
    }
    slope += size + min(size, 0.0);
    if (kind == IDEAL_LINK || kind == WATERFALL_LINK) && backward {
        return Secant(-flow, 0.0, 0.0, memory);
    }
    let conductance = 1.0 / select(slope, implicit.least_slope, abs(slope) < implicit.least_slope);
    let by_drop = conductance * max(gain, 0.1);
    return Secant(miss * conductance, by_drop + link.feedthrough * rate, by_drop, memory);
}
