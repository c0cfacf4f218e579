// A step's work on a row of cells, one to a lane. The step leaves out the flows at the pieces' ends: the update is
// linear in them, so the joints add them.

// What the lanes of a row tell their neighbours.
var<workgroup> totals: array<Four, WIDTH>;
var<workgroup> heads: array<Four, WIDTH>;

// A slot's cell, as a lane holds it.
struct Held {
    wall: Cell,
    profile: VelocityProfile,
    work: Real,
    law: Law,
    place: SlotPlace,
    level: u32,
    // Neither a ghost nor padding.
    is_cell: bool,
    strain: Real,
    velocity: Real,
}

fn hold(slot: u32) -> Held {
    let index = own.first_slot + slot;
    let wall = unpack_mean_wall(slots[index].wall);
    let metric = unpack_metric(slots[index].metric);
    let law = unpack_law(slots[index].law);
    let place = unpack_slot_place(slots[index].place);
    let state = load(slot);
    var held = Held(
        Cell(wall.k, wall.a0, wall.pe, wall.resistance, metric.impedance, metric.per_volume, metric.per_impulse),
        VelocityProfile(), metric.work, law, place, role_of(place).level, law.mach_limit > 0.0, state[0], state[1],
    );
    if PROFILES {
        let own = unpack_cell_profile(slots[index].profile);
        held.profile = VelocityProfile(own.excess, own.linear, own.quadratic);
    }
    if held.is_cell && role_of(place).reach == 0u {
        let inbox = (place.right_end >> 1u) - 1u;
        let received = load(inbox);
        held.strain += received[0];
        held.velocity += received[1];
    }
    return held;
}

fn role_of(place: SlotPlace) -> Role {
    return Role(place.role >> CELL_SHIFT, (place.role >> 4u) & 7u, (place.role >> 2u) & 3u, place.role & 3u);
}

// The bounds are tested before the root and the division, since fast arithmetic need not keep a NaN. A cell
// beyond them is taken at rest.
fn centre_within_bounds(held: Held, counts: bool) -> Centre {
    let cause = invalid(Pair(1.0 + held.strain, held.velocity), 1.0);
    if cause != 0u && counts {
        note_fault(cause, role_of(held.place).cell);
    }
    let strain = select(Real(0.0), held.strain, cause == 0u);
    let centre = centre_of(held.wall, response(Exponents(held.law.m, held.law.n), strain), strain, held.velocity);
    if PROFILES && held.wall.a0 > 0.0 {
        return profile_centre(held.profile, held.wall, centre, strain, held.velocity);
    }
    return centre;
}

// A cell's sample lies on the line between its states at the two ends of the step. This adds the state at the end.
fn finish_samples(samples: vec2<u32>, start: Real, dt: Real, column: u32, now: Pair) {
    for (var sample = samples[0]; sample < samples[1]; sample++) {
        let row = row_of(sample, column);
        rows[row] += sample_fraction(sample, start, dt) * (now - rows[row]);
    }
}

fn sampled_state(held: Held) -> Pair {
    return area_of(held.wall, held.strain) * Pair(1.0, held.velocity);
}

// Returns the bits of the cell's rate, as it limits the clock's step.
fn check_cell(clock: Clock, slot: u32) -> u32 {
    let held = hold(slot);
    if !held.is_cell {
        return 0u;
    }
    if held.place.column != NONE {
        let stride = last_stride(clock, held.level);
        finish_samples(samples_in(stride), stride.start, stride.dt, held.place.column, sampled_state(held));
    }
    let centre = centre_within_bounds(held, true);
    let valid = invalid(Pair(1.0 + held.strain, held.velocity), 1.0) == 0u;
    if valid && !is_subsonic(centre, held.strain, held.velocity, held.law.mach_limit) {
        note_fault(0u, role_of(held.place).cell);
    }
    var rate = rate_of(held.wall, centre, held.strain, held.velocity);
    if PROFILES {
        rate += profile_rate(held.profile, held.wall, held.velocity);
    }
    rate *= power_of_two(i32(held.level) - i32(own.top));
    return min(bitcast<u32>(f32(rate)), BROKEN);
}

// dΓ and dq from one lane's cell to another's.
fn difference(left: Totals, right: Totals) -> Pair {
    return Pair((right.total - left.total) + (right.loss + left.loss), right.flow - left.flow);
}

// An end cell looks inward twice, as far as its segment reaches.
fn slope_at(lane: u32, held: Held) -> TotalAndFlow {
    let role = role_of(held.place);
    let first = lane - role.back;
    let middle = unpack_totals(totals[first + min(role.reach, 1u)]);
    let left = difference(unpack_totals(totals[first]), middle);
    let right = select(left, difference(middle, unpack_totals(totals[first + role.reach])), role.reach == 2u);
    let slopes = limit(left, right) * held.law.slope_share;
    return TotalAndFlow(slopes[0], slopes[1]);
}

// Writes the record of `end`, whose lowest bit tells whether its pressure is static. `drag` is that of `Carried`, per second.
fn write_characteristic(end: u32, head: Real, sign: Real, drag: Real, held: Held, centre: Centre, slope: TotalAndFlow, next: Prediction) {
    let record = end >> 1u;
    let flow_decrease = sign * next.decrease.flow;
    store(record, Pair(head, next.impedance));
    store(record + 1u, Pair(next.impedance * flow_decrease + next.decrease.total, sign * held.wall.per_impulse * centre.impedance - drag));
    if (end & 1u) != 0u {
        store(record + 2u, Pair(sign * centre.flow - flow_decrease + slope.flow, flow_decrease));
        store(record + 3u, Pair(held.velocity, 0.0));
    }
}

// Every lane of the workgroup must call it. The slots before `stepping` begin a step at `tick`.
fn step_row(clock: Clock, tick: u32, row: u32, lane: u32, stepping: u32) {
    let slot = row + lane;
    var held = hold(slot);
    let counts = held.is_cell && slot < stepping;
    let stride = stride_at(clock, held.level, tick);
    if counts && held.place.column != NONE {
        let now = sampled_state(held);
        finish_samples(samples_before(stride), stride.start - stride.dt, stride.dt, held.place.column, now);
        let samples = samples_in(stride);
        for (var sample = samples[0]; sample < samples[1]; sample++) {
            rows[row_of(sample, held.place.column)] = now;
        }
    }
    if FORCED {
        held.wall.pe -= added_in(slots[own.first_slot + slot].centre_work, stride);
        held.work += added_in(slots[own.first_slot + slot].end_work, stride);
    }
    held.wall.pe += held_pressure(own.walls, role_of(held.place).cell)[0];
    let centre = centre_within_bounds(held, counts);
    totals[lane] = pack_totals(Totals(centre.total, centre.loss, centre.flow));
    workgroupBarrier();
    let slope = slope_at(lane, held);
    var next = predict(held.wall, centre, held.strain, held.velocity, slope, stride.dt);
    var drag: Real = 0.0;
    if PROFILES && held.wall.a0 > 0.0 && stride.dt > 0.0 {
        let carried = profile_predict(held.profile, held.wall, centre, Pair(held.strain, held.velocity), slope.flow, next, stride.dt);
        next = carried.next;
        drag = carried.drag / stride.dt;
    }
    heads[lane] = pack_heads(Heads(next.forward, next.backward, next.impedance));
    workgroupBarrier();
    if !counts {
        return;
    }
    var inflow: Real = 0.0;
    var outflow: Real = 0.0;
    if held.place.left_end == NONE {
        let left = unpack_heads(heads[lane - 1u]);
        inflow = face_flow(left.forward, next.backward, left.impedance, next.impedance);
    } else {
        write_characteristic(held.place.left_end, next.backward, -1.0, drag, held, centre, slope, next);
    }
    if held.place.right_end == NONE {
        let right = unpack_heads(heads[lane + 1u]);
        outflow = face_flow(next.forward, right.backward, next.impedance, right.impedance);
    } else {
        write_characteristic(held.place.right_end, next.forward + held.work, 1.0, drag, held, centre, slope, next);
    }
    if role_of(held.place).reach == 0u {
        store((held.place.right_end >> 1u) - 1u, Pair());
    }
    let strain = held.strain - stride.dt * held.wall.per_volume * (outflow - inflow);
    if PROFILES {
        next.velocity -= drag * stride.dt * (outflow - inflow);
    }
    store(slot, Pair(strain, next.velocity + next.gain * (outflow + inflow)));
}
