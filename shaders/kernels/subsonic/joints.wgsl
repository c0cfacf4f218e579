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
    var offered = Offer(first[0], first[1], second[0], 0.0, 0.0);
    if !is_static {
        return Met(place, arrival(offered, 2.0 * passed - 1.0), second[1]);
    }
    let flows = load(place.record + 2u);
    offered.flow = flows[0];
    offered.flow_decrease = flows[1];
    let half_momentum = select(Real(0.5), ends[end].half_momentum, PROFILES);
    let arriving = made_static(arrival(offered, 2.0 * passed - 1.0), end_wall(end), half_momentum, load(place.record + 3u)[0]);
    return Met(place, arriving, second[1]);
}

fn pass_flow(end: u32, met: Met, solve: Solve, pressure: Real, flow: Real) {
    if solve.sample == NONE {
        store(met.place.state, load(met.place.state) + Pair(-ends[end].per_volume, met.gain) * (flow * solve.stride.dt));
        if own.counting != 0u && ends[end].meter != NONE {
            rows[ends[end].meter][0] -= flow * solve.stride.dt;
        }
    } else if met.place.column != NONE {
        rows[row_of(solve.sample, met.place.column)] = Pair(pressure, outward(end) * flow);
    }
}

fn solve_junction(place: JointPlace, solve: Solve) {
    let first = own.first_end + place.first_end;
    let is_static = RARE_JOINTS && place.kind == STATIC_JUNCTION;
    var sums = Sums();
    for (var end = first; end < first + place.degree; end++) {
        sums = with_end(sums, meet(end, solve, is_static).arriving, end == first);
    }
    for (var end = first; end < first + place.degree; end++) {
        let met = meet(end, solve, is_static);
        pass_flow(end, met, solve, junction_pressure(sums), junction_flow(sums, met.arriving));
    }
}

// Gives each side of a cut the other's cell for its ghost.
fn copy_ghosts(first: u32) {
    let left = ends[first].place[END_PLACE_STATE];
    let right = ends[first + 1u].place[END_PLACE_STATE];
    store(left + 1u, load(right));
    store(right - 1u, load(left));
}

// The terminal's live pairs are at `state`: the volume that has left, then each variable's start and its rise since.
fn solve_terminal(joint: u32, place: JointPlace, solve: Solve) {
    let end = own.first_end + place.first_end;
    let commit = solve.sample == NONE;
    let dt = solve.stride.dt;
    let time = own.origin + solve.stride.start + solve.fraction * dt;
    let now = wrapped(time, time + select(0.005 * dt, Real(0.0), commit), own.period);
    let met = meet(end, solve, !RARE_JOINTS || place.kind != OUTER);
    let arriving = met.arriving;
    let condition = condition_of(joint, now, gravity_in(solve.stride));
    let law = joints[joint].terminal.law;
    let state = joints[joint].state;
    var flow: Real;
    if RARE_JOINTS && place.kind == REFLECTION {
        flow = reflection(arriving, end_wall(end), unpack_reflection(joints[joint].terminal.reflection));
    } else if RARE_JOINTS && place.kind == OUTER {
        let along = signal_at(joints[joint].terminal.outer_flow, now);
        flow = terminal(arriving, outer(end_wall(end), condition.goal, outward(end) * along, arriving.impedance));
    } else if law != NONE {
        // The implicit midpoint rule is backward Euler over half the step, with twice the change.
        let parameters = joints[joint].terminal.parameters;
        let share = select(max(solve.fraction, 0.0), Real(1.0), commit && outlet_is_faster(law, parameters, dt, arriving.impedance));
        var stored: array<Pair, MOST_VARIABLES>;
        var variables: array<Real, MOST_VARIABLES>;
        for (var variable = 0u; variable < MOST_VARIABLES; variable++) {
            stored[variable] = load(state + 1u + variable);
            variables[variable] = stored[variable][0] + stored[variable][1];
        }
        var outlet = outlet_step(law, parameters, variables, Euler(share * dt, true, condition.goal));
        flow = terminal(arriving, Condition(1.0, outlet.resistance, 0.0, outlet.pressure));
        for (var variable = 0u; variable < MOST_VARIABLES; variable++) {
            if commit {
                let change = outlet.changes[variable];
                store(state + 1u + variable, stored[variable] + Pair(0.0, (change.gain * flow + change.drift) / share));
            }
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
