// A step's work on one joint, which steps with the finest of its ends.

// One solution of a joint: its step, or a sample within that.
struct Solve {
    stride: Stride,
    tick: u32,
    // How far through the step, and the same in ticks.
    fraction: Real,
    ticks: Real,
    // NONE for the step itself.
    sample: u32,
}

// An end at the time of a solution.
struct Met {
    place: EndPlace,
    arriving: Arrival,
    // What a volume that leaves adds to the end cell's velocity.
    gain: Real,
}

fn meet(end: u32, solve: Solve, is_static: bool) -> Met {
    let place = unpack_end_place(ends[end].place);
    let passed = (Real(solve.tick & ((1u << place.level) - 1u)) + solve.ticks) * power_of_two(-i32(place.level));
    let first = load(place.record);
    let second = load(place.record + 1u);
    var outgoing = Characteristic(first[0], first[1], second[0], 0.0, 0.0);
    if !is_static {
        return Met(place, arrival(outgoing, 2.0 * passed - 1.0), second[1]);
    }
    let flows = load(place.record + 2u);
    outgoing.flow = flows[0];
    outgoing.flow_decrease = flows[1];
    let half_momentum = select(Real(0.5), ends[end].half_momentum, PROFILES);
    let arriving = made_static(arrival(outgoing, 2.0 * passed - 1.0), end_wall(end), half_momentum, load(place.record + 3u)[0]);
    return Met(place, arriving, second[1]);
}

fn moment_of(solve: Solve) -> Moment {
    let time = own.origin + solve.stride.start + solve.fraction * solve.stride.dt;
    return wrapped(time, time + select(0.005 * solve.stride.dt, Real(0.0), solve.sample == NONE), own_cycle());
}

// What the modes add to the pressure outside an end.
fn outside_at(end: u32, now: Moment) -> Real {
    if !FORCED {
        return 0.0;
    }
    return added_at(ends[end].outside, own.modes, now);
}

fn raised(end: Arrival, pressure: Real) -> Arrival {
    return Arrival(end.head + pressure, end.impedance, end.flow);
}

fn pass_flow(end: u32, met: Met, solve: Solve, pressure: Real, flow: Real) {
    if solve.sample == NONE {
        store(met.place.state, load(met.place.state) + Pair(-ends[end].per_volume, met.gain) * (flow * solve.stride.dt));
        if own.counting != 0u && ends[end].flow_integral != NONE {
            rows[ends[end].flow_integral][0] -= flow * solve.stride.dt;
        }
    } else if met.place.column != NONE {
        rows[row_of(solve.sample, met.place.column)] = Pair(pressure, outward(end) * flow);
    }
}

fn solve_junction(place: JointPlace, solve: Solve) {
    let first = own.first_end + place.first_end;
    let is_static = RARE_JOINTS && place.kind == STATIC_JUNCTION;
    let now = moment_of(solve);
    var sums = Sums();
    for (var end = first; end < first + place.degree; end++) {
        sums = with_end(sums, raised(meet(end, solve, is_static).arriving, outside_at(end, now)), end == first);
    }
    for (var end = first; end < first + place.degree; end++) {
        let met = meet(end, solve, is_static);
        pass_flow(end, met, solve, junction_pressure(sums), junction_flow(sums, raised(met.arriving, outside_at(end, now))));
    }
}

// Gives each side of a cut the other's cell for its ghost.
fn copy_ghosts(first: u32) {
    let left = ends[first].place[END_PLACE_STATE];
    let right = ends[first + 1u].place[END_PLACE_STATE];
    store(left + 1u, load(right));
    store(right - 1u, load(left));
}

// The terminal's live pairs are at `state`: the volume that has left, then a capacitor's first pressure and its rise since.
fn solve_terminal(joint: u32, place: JointPlace, solve: Solve) {
    let end = own.first_end + place.first_end;
    let commit = solve.sample == NONE;
    let dt = solve.stride.dt;
    let now = moment_of(solve);
    let met = meet(end, solve, !RARE_JOINTS || place.kind != OUTER);
    let outside = outside_at(end, now);
    let arriving = raised(met.arriving, outside);
    var condition = condition_of(joint, now);
    if FORCED {
        condition.goal += added_in(joints[joint].terminal.column, solve.stride);
    }
    let outlet = unpack_windkessel(joints[joint].terminal.outlet);
    let state = joints[joint].state;
    var flow: Real;
    if RARE_JOINTS && place.kind == REFLECTION {
        flow = reflection(met.arriving, end_wall(end), unpack_reflection(joints[joint].terminal.reflection));
    } else if RARE_JOINTS && place.kind == OUTER {
        let along = signal_at(joints[joint].terminal.outer_flow, now);
        flow = terminal(met.arriving, outer(end_wall(end), condition.goal, outward(end) * along, arriving.impedance));
    } else if outlet.c > 0.0 {
        let share = select(max(solve.fraction, 0.0), implicit_share(outlet, dt, arriving.impedance), commit);
        let stored = load(state + 1u);
        let euler = euler_step(outlet, stored[0] + stored[1], condition.goal, share * dt, true);
        flow = terminal(arriving, loaded(euler, condition));
        if commit {
            store(state + 1u, Pair(stored[0], after_step(euler, stored[1], flow, share)));
        }
    } else {
        flow = terminal(arriving, condition);
    }
    if commit {
        store(state, load(state) + Pair(flow * dt, 0.0));
    }
    pass_flow(end, met, solve, arriving.head - arriving.impedance * flow, flow);
}

// The samples that fall in the step come first, and the step itself last.
fn couple_joint(clock: Clock, tick: u32, index: u32) {
    let joint = own.first_joint + index;
    let place = unpack_joint_place(joints[joint].place);
    let level = place.timing >> 1u;
    let stride = stride_at(clock, level, tick);
    if CIRCUITS && place.kind == CIRCUIT {
        couple_circuit(joint, place, stride, tick);
        return;
    }
    var samples = vec2(0u);
    if (place.timing & 1u) != 0u {
        samples = samples_in(stride);
    }
    for (var sample = samples[0]; sample <= samples[1]; sample++) {
        let commit = sample == samples[1];
        let fraction = select(sample_fraction(sample, stride.start, stride.dt), Real(0.5), commit);
        let solve = Solve(stride, tick, fraction, fraction * Real(1u << level), select(sample, NONE, commit));
        if place.degree == 1u {
            solve_terminal(joint, place, solve);
        } else {
            solve_junction(place, solve);
        }
    }
    if place.kind == CUT {
        copy_ghosts(own.first_end + place.first_end);
    }
}
