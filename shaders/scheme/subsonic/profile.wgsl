// What a velocity profile adds to a cell's step.

fn profile_centre(profile: VelocityProfile, cell: Cell, plain: Centre, strain: Real, velocity: Real) -> Centre {
    let square = area_of(cell, strain) * area_of(cell, strain);
    let resistance = profile_friction(profile, plain.resistance * square, plain.flow) / square;
    let total = plain.total + 0.5 * profile.excess * velocity * velocity;
    return Centre(total, resistance * plain.flow, plain.flow, resistance, plain.impedance, plain.stiffness);
}

fn profile_rate(profile: VelocityProfile, cell: Cell, velocity: Real) -> Real {
    return 2.0 * profile.excess * abs(velocity) * cell.per_volume * cell.a0;
}

struct Carried {
    next: Prediction,
    // The velocity that a unit of net outflow takes from the cell in the step.
    drag: Real,
}

// `state` holds the strain and the velocity.
fn profile_predict(profile: VelocityProfile, cell: Cell, centre: Centre, state: Pair, slope: Real, plain: Prediction, dt: Real) -> Carried {
    let area = area_of(cell, state[0]);
    let emptying = dt * cell.per_volume * slope;
    let by_area = state[1] * cell.a0 * emptying;
    let pushed = (plain.decrease.flow - by_area) / area;
    let carried = profile.excess * by_area / area;
    let total = state[1] * (profile.excess * (pushed + carried) + carried);
    let flow = area * carried;
    var next = plain;
    next.forward -= total + centre.impedance * flow;
    next.backward -= total - centre.impedance * flow;
    next.decrease.total += total;
    next.decrease.flow += flow;
    next.velocity += 2.0 * next.gain * flow;
    let halfway = (state[1] - pushed - carried) / (1.0 + state[0] - emptying);
    return Carried(next, profile.excess * halfway * dt * cell.per_volume);
}
