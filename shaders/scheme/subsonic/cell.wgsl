// The subsonic scheme in one cell and at one face.

struct Cell {
    k: Real,
    a0: Real,
    pe: Real,
    resistance: Real,
    impedance: Real,
    per_volume: Real,
    per_impulse: Real,
}

struct Centre {
    total: Real,
    loss: Real,
    flow: Real,
    resistance: Real,
    impedance: Real,
    stiffness: Real,
}

struct TotalAndFlow {
    total: Real,
    flow: Real,
}

struct Prediction {
    forward: Real,
    backward: Real,
    impedance: Real,
    decrease: TotalAndFlow,
    velocity: Real,
    gain: Real,
}

fn area_of(cell: Cell, strain: Real) -> Real {
    return cell.a0 * strain + cell.a0;
}

fn centre_of(cell: Cell, response: Response, strain: Real, velocity: Real) -> Centre {
    let flow = area_of(cell, strain) * velocity;
    let resistance = cell.resistance * response.inverse * response.inverse;
    let total = cell.k * response.phi + (0.5 * velocity * velocity + cell.pe);
    let impedance = cell.impedance * response.impedance;
    return Centre(total, resistance * flow, flow, resistance, impedance, cell.k * response.slope);
}

fn rate_of(cell: Cell, centre: Centre, strain: Real, velocity: Real) -> Real {
    return abs(velocity) * cell.per_volume * cell.a0 + centre.impedance * area_of(cell, strain) * cell.per_impulse;
}

fn predict(cell: Cell, centre: Centre, strain: Real, velocity: Real, slope: TotalAndFlow, dt: Real) -> Prediction {
    let impedance = centre.impedance + centre.resistance;
    let slope_total = slope.total * centre.impedance / impedance;
    let push = dt * cell.per_impulse;
    let emptying = dt * cell.per_volume * slope.flow;
    let slowing = push * slope_total;
    let by_area = velocity * cell.a0 * emptying;
    let by_velocity = area_of(cell, strain) * slowing;
    let decrease = TotalAndFlow(centre.stiffness * emptying + velocity * slowing, by_area + by_velocity);
    let flow = centre.flow - decrease.flow;
    let loss = centre.resistance * (by_area - by_velocity) + centre.loss;
    let even = impedance * slope.flow + (centre.total - decrease.total);
    let odd = impedance * flow + (slope_total - loss);
    let gain = push * centre.impedance;
    return Prediction(even + odd, even - odd, impedance, decrease, velocity - 2.0 * (gain * flow + slowing), gain);
}

fn face_flow(forward: Real, backward: Real, left_impedance: Real, right_impedance: Real) -> Real {
    return (forward - backward) / (left_impedance + right_impedance);
}

fn is_subsonic(centre: Centre, strain: Real, velocity: Real, mach_limit: Real) -> bool {
    return velocity * velocity < mach_limit * mach_limit * centre.stiffness * (1.0 + strain);
}
