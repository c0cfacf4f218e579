// A stage's work on one joint.

// What a member's joints need of its present step.
struct Step {
    start: Real,
    dt: Real,
    cycle: Cycle,
    // Where two vessels meet, and where more do.
    kinetic: Pair,
}

fn step_of(member: u32) -> Step {
    let kinetic = Pair(clocks[member].kinetic_in_series, clocks[member].kinetic_at_branches);
    return Step(clocks[member].time, clocks[member].dt, cycle_of(member), kinetic);
}

// Adds to the volumes that have entered the segments which start at a joint.
fn count_volumes(place: JointPlace, time: Real) {
    for (var end = place.first_end; end < place.first_end + place.degree; end++) {
        if ends[end].flow_integral != NONE {
            rows[ends[end].flow_integral][0] -= ends[end].leaving[LEAVING_MASS] * time;
        }
    }
}

// `whole` is the step of the clock.
fn couple_joint(joint: u32, stage: u32, whole: Step) {
    let place = unpack_joint_place(joints[joint].place);
    let level = joints[joint].level;
    var present = whole;
    if LOCAL {
        present.start += time_to(place.member, late_tick(place.member));
        present.dt *= share_of_step(place.member, level);
        meet_ends(place, level, stage);
    }
    solve_joint(joint, place, stage, present);
    if LOCAL {
        reflux(place, level, stage);
    }
}

fn solve_joint(joint: u32, place: JointPlace, stage: u32, present: Step) {
    let first = place.first_end;
    let last = first + place.degree;
    let kinetic = select(present.kinetic[0], present.kinetic[1], place.degree > 2u);
    let weights = stages(stage);
    let now = moment(present.start, present.dt, weights.time, present.cycle);
    var subsonic = true;
    var sums = Sums();
    // Of the last end, which is a terminal's only one.
    var wall: Wall;
    var port: Port;
    for (var end = first; end < last; end++) {
        if FORCED && ends[end].outside.count > 0u {
            ends[end].wall[END_WALL_PE] = ends[end].first_outside + added_at(ends[end].outside, clocks[place.member].modes, now);
        }
        wall = end_wall(end);
        let state = arriving(end);
        let cause = invalid(state, wall.a0);
        if cause != 0u {
            note_fault(place.member, stage, ends[end].cell, cause);
            return;
        }
        port = arrive(state);
        let at = point(wall, port);
        subsonic = subsonic && abs(at.v) < at.c && state[A] > empty_area(wall);
        sums = with_end(sums, tangent(at, kinetic), end == first);
    }
    if CIRCUITS && place.kind == CIRCUIT {
        couple_circuit(joint, place, stage, present);
        count_volumes(place, stages(stage).weight * present.dt);
        return;
    }
    let terminal_of = &joints[joint].terminal;
    var condition: Condition;
    var outlet: Windkessel;
    if place.degree == 1u {
        condition = condition_of(joint, now);
        if FORCED {
            condition.goal += added_at((*terminal_of).column, clocks[place.member].modes, now);
        }
        outlet = unpack_windkessel((*terminal_of).outlet);
    }
    var euler: EulerStep;
    if !RARE_JOINTS || place.kind == JUNCTION || place.kind == TERMINAL {
        if condition.velocity > 0.0 {
            condition.goal = -reflected_velocity(wall, port, unpack_reflection((*terminal_of).reflection));
        }
        if outlet.c > 0.0 {
            euler = stage_step(outlet, joints[joint].state, condition.goal, present.dt, impedance(wall, port));
            condition = loaded(euler, condition);
        }
        var solved = subsonic;
        if solved {
            if place.kind == JUNCTION {
                solved = junction(first, last, kinetic, sums);
            } else {
                solved = terminal(first, wall, port, condition);
            }
        }
        if LEAN && !solved {
            want_more(place.member);
        } else if !LEAN && !solved {
            solve_rare(place, stage, condition, kinetic);
        }
    } else if place.kind == OUTER {
        let flow = signal_at((*terminal_of).outer_flow, now);
        set_leaving(first, hll(end_wall(first), arriving(first), Pair(condition.goal, flow * outward(first))));
    } else {
        atomicAdd(&clocks[place.member].fallbacks, cross_jump(first));
    }
    count_volumes(place, weights.weight * present.dt);
    if place.degree == 1u {
        let flow = ends[first].leaving[LEAVING_MASS];
        joints[joint].outflow += flow * weights.weight * present.dt;
        let pressure = joints[joint].state;
        let before = select(joints[joint].before, pressure, stage == 0u);
        joints[joint].before = before;
        joints[joint].state = after_stage(euler, pressure, flow, before, weights.blend);
    }
}

fn solve_rare(place: JointPlace, stage: u32, condition: Condition, kinetic: Real) {
    let first = place.first_end;
    let last = first + place.degree;
    for (var end = first; end < last; end++) {
        find_choke(end);
    }
    var cause = 0u;
    if place.kind == JUNCTION {
        cause = choked_junction(first, last, kinetic);
    } else {
        cause = choked_terminal(first, condition);
    }
    note_fault(place.member, stage, ends[first].cell, cause);
}
