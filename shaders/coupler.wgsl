// A stage's work on one joint.

fn couple_joint(joint: u32, index: u32) {
    let member = joints[joint].member;
    let first = joints[joint].first_end;
    let last = first + joints[joint].degree;
    var subsonic = true;
    for (var end = first; end < last; end++) {
        let cause = unsound(arriving(end), ends[end].a0);
        if cause != 0u {
            note_fault(member, ends[end].cell, cause);
            return;
        }
        subsonic = arrive(end) && subsonic;
    }
    let stage = stages(index);
    let dt = members[member].dt;
    let now = moment(members[member].time, dt, stage.time, members[member].period);
    let kind = joints[joint].kind;
    var value = joints[joint].goal;
    if joints[joint].signals[1] > 0u {
        value = signal_at(joints[joint].signals[0], joints[joint].signals[1], now);
    }
    if kind == JUNCTION || kind == TERMINAL {
        let cause = couple_ports(joint, index, value, subsonic);
        note_fault(member, ends[first].cell, cause);
    } else if RARE_JOINTS && kind == OUTER {
        let flow = signal_at(joints[joint].signals[2], joints[joint].signals[3], now);
        set_crossing(first, hll(end_wall(first), arriving(first), Pair(value, flow * ends[first].outward)));
    } else if RARE_JOINTS {
        atomicAdd(&members[member].fallbacks, cross_jump(first));
    }
    if last == first + 1u {
        joints[joint].outflow += ends[first].flux_a * stage.weight * dt;
    }
}

// A junction, or a terminal whose signal is at `value`. Returns the cause of a fault, or 0.
fn couple_ports(joint: u32, index: u32, value: Real, subsonic: bool) -> u32 {
    let own = joints[joint];
    let first = own.first_end;
    let last = first + own.degree;
    let kinetic = members[own.member].kinetic;
    var condition = Condition(own.pressure, own.flow, own.velocity, value);
    var charging = Charge();
    if own.velocity > 0.0 {
        condition.goal = -reflected_velocity(first, own.coefficient, own.mirror_z, own.mirror_v);
    }
    if own.capacity > 0.0 {
        charging = charge(own.capacity, own.drain, own.venous, conductance(first, own.flow), own.stored, members[own.member].dt);
        condition.goal = charging.seen;
        condition.flow += charging.resistance;
    }

    var solved = subsonic;
    if solved {
        if own.kind == JUNCTION {
            solved = junction(first, last, kinetic);
        } else {
            solved = terminal(first, condition);
        }
        for (var end = first; end < last; end++) {
            solved = leave(end) && solved;
        }
    }
    var cause = 0u;
    if !solved {
        for (var end = first; end < last; end++) {
            find_choke(end);
        }
        if own.kind == JUNCTION {
            cause = choked_junction(first, last, kinetic);
        } else {
            cause = choked_terminal(first, condition);
        }
    }

    if own.capacity > 0.0 {
        let before = select(own.stored_before, own.stored, index == 0u);
        joints[joint].stored_before = before;
        joints[joint].stored = before + (charging.start + charging.gain * ends[first].flux_a - before) * stages(index).blend;
    }
    return cause;
}
