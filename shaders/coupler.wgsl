// A stage's work on one joint.

// What a member's joints need of its present step.
struct Beat {
    start: Real,
    dt: Real,
    period: Real,
    kinetic: Real,
}

fn beat_of(member: u32) -> Beat {
    return Beat(members[member].time, members[member].dt, members[member].period, members[member].kinetic);
}

fn couple_joint(joint: u32, index: u32, beat: Beat) {
    let own = joints[joint];
    let member = own.place.x;
    let kind = own.place.y;
    let first = own.place.z;
    let last = first + own.place.w;
    var subsonic = true;
    var sums = Sums();
    // Of the last end, which is a terminal's only one.
    var wall: Wall;
    var curve: Four;
    for (var end = first; end < last; end++) {
        wall = end_wall(end);
        let state = arriving(end);
        let cause = unsound(state, wall.a0);
        if cause != 0u {
            note_fault(member, index, ends[end].cell, cause);
            return;
        }
        curve = curve_through(state);
        let at = point(wall, curve);
        subsonic = subsonic && abs(at.v) < at.c;
        sums = with_end(sums, tangent(at, beat.kinetic), end == first);
    }
    let stage = stages(index);
    let now = moment(beat.start, beat.dt, stage.time, beat.period);
    var value = own.condition.w;
    if own.signals.y > 0u {
        value = signal_at(own.signals.x, own.signals.y, now);
    }
    var charging = Charge();
    if !RARE_JOINTS || kind == JUNCTION || kind == TERMINAL {
        var condition = Condition(own.condition.x, own.condition.y, own.condition.z, value);
        if condition.velocity > 0.0 {
            condition.goal = -reflected_velocity(wall, curve, own.mirror);
        }
        if own.capacitor.x > 0.0 {
            let inlet = conductance(wall, curve, condition.flow);
            charging = charge(own.capacitor.x, own.capacitor.y, own.capacitor.z, inlet, own.stored.x, beat.dt);
            condition.goal = charging.seen;
            condition.flow += charging.resistance;
        }
        var solved = subsonic;
        if solved {
            if kind == JUNCTION {
                solved = junction(first, last, beat.kinetic, sums);
            } else {
                solved = terminal(first, wall, curve, condition);
            }
        }
        if LEAN && !solved {
            want_more(member);
        } else if !LEAN && !solved {
            solve_rare(own, index, condition, beat.kinetic);
        }
    } else if kind == OUTER {
        let flow = signal_at(own.signals.z, own.signals.w, now);
        set_crossing(first, hll(end_wall(first), arriving(first), Pair(value, flow * outward(first))));
    } else {
        atomicAdd(&members[member].fallbacks, cross_jump(first));
    }
    if last == first + 1u {
        let flow = ends[first].crossing.x;
        let before = select(own.stored.y, own.stored.x, index == 0u);
        let stored = before + (charging.start + charging.gain * flow - before) * stage.blend;
        joints[joint].stored = Four(stored, before, own.stored.z + flow * stage.weight * beat.dt, 0.0);
    }
}

fn solve_rare(own: Joint, index: u32, condition: Condition, kinetic: Real) {
    let first = own.place.z;
    let last = first + own.place.w;
    for (var end = first; end < last; end++) {
        find_choke(end);
    }
    var cause = 0u;
    if own.place.y == JUNCTION {
        cause = choked_junction(first, last, kinetic);
    } else {
        cause = choked_terminal(first, condition);
    }
    note_fault(own.place.x, index, ends[first].cell, cause);
}
