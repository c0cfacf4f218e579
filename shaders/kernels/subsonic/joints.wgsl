// A step's work on one joint.

// Solves a joint `fraction` of the way through the step, and returns its pressure. With `commit`, that is the step.
fn solve_joint(index: u32, fraction: Real, commit: bool) -> Real {
    let joint = &joints[index];
    let end = (*joint).first_end;
    let is_static = (*joint).is_static != 0u;
    if (*joint).kind == JUNCTION {
        return junction(end, end + (*joint).degree, 2.0 * fraction - 1.0, is_static);
    }
    let clock = &clocks[(*joint).member];
    let dt = (*clock).dt;
    let time = (*clock).origin + (*clock).start + fraction * dt;
    let now = wrapped(time, time + select(0.005 * dt, Real(0.0), commit), (*clock).period);
    let arriving = arrival(end, 2.0 * fraction - 1.0, is_static);
    let condition = condition_of(index, now, (*clock).gravity_change);
    let law = (*joint).terminal.law;
    var flow: Real;
    if (*joint).kind == REFLECTION {
        flow = reflection(arriving, end_wall(end), unpack_reflection((*joint).terminal.reflection));
    } else if (*joint).kind == OUTER {
        let along = signal_at((*joint).terminal.outer_flow, now);
        flow = terminal(arriving, outer(end_wall(end), condition.goal, outward(end) * along, arriving.impedance));
    } else if law != NONE {
        // The implicit midpoint rule is backward Euler over half the step, with twice the change.
        let parameters = (*joint).terminal.parameters;
        let share = select(max(fraction, 0.0), Real(1.0), commit && outlet_is_faster(law, parameters, dt, arriving.impedance));
        var state: Variables;
        for (var variable = 0u; variable < MOST_VARIABLES; variable++) {
            state[variable] = (*joint).start[variable] + (*joint).rise[variable];
        }
        var outlet = outlet_step(law, parameters, state, Euler(share * dt, true, condition.goal));
        flow = terminal(arriving, Condition(1.0, outlet.resistance, 0.0, outlet.pressure));
        for (var variable = 0u; variable < MOST_VARIABLES; variable++) {
            if commit {
                (*joint).rise[variable] += (outlet.changes[variable].gain * flow + outlet.changes[variable].drift) / share;
            }
        }
    } else {
        flow = terminal(arriving, condition);
    }
    if commit {
        (*joint).outflow += flow * dt;
    }
    ends[end].passed = flow;
    return arriving.head - arriving.impedance * flow;
}

// The samples that fall in the step come first, and the step itself last.
fn couple_joint(joint: u32) {
    let member = joints[joint].member;
    let last = clocks[member].sample_end;
    for (var index = select(last, clocks[member].sample_start, joints[joint].sampled != 0u); index <= last; index++) {
        let pressure = solve_joint(joint, select(sample_fraction(member, index), Real(0.5), index == last), index == last);
        let first = joints[joint].first_end;
        for (var end = first; index < last && end < first + joints[joint].degree; end++) {
            if ends[end].column != NONE {
                rows[row_of(member, index) + ends[end].column] = Pair(pressure, outward(end) * ends[end].passed);
            }
        }
    }
}
