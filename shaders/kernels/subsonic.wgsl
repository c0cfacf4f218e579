// The subsonic scheme's buffers, its four phases, and the entry points that launch them. The host puts the
// structs of `src/backend/gpu/subsonic/layout.rs` before this file.

@group(0) @binding(3) var<storage, read> places: array<Place>;
@group(0) @binding(5) var<storage, read_write> clocks: array<Clock>;
@group(0) @binding(6) var<storage, read_write> joints: array<Joint>;
@group(0) @binding(7) var<storage, read_write> ends: array<End>;

// The rows of `geometry` and `work` hold four values each, which a GPU loads at once.

fn cell_at(cell: u32) -> Cell {
    let first = given(0u, cell);
    let second = given(1u, cell);
    return Cell(first[0], first[1], first[2], first[3], second[0], second[1], second[2]);
}

// Gravity's work along the segment that ends with this cell.
fn work_at(cell: u32) -> Real {
    return given(1u, cell)[3];
}

fn law_at(cell: u32) -> Elasticity {
    if LAWS == ARTERIES {
        return Elasticity(0.5, 0.0);
    }
    let values = given(2u, cell);
    return Elasticity(values[0], values[1]);
}

fn mach_limit_at(cell: u32) -> Real {
    return given(2u, cell)[2];
}

fn slope_share_at(cell: u32) -> Real {
    return given(2u, cell)[3];
}

// The velocity after the step under way is `coasting`, plus `gain` times the sum of the faces' flows.
struct State {
    strain: Real,
    velocity: Real,
    coasting: Real,
    gain: Real,
}

fn state_at(cell: u32) -> State {
    let values = load(0u, cell);
    return State(values[0], values[1], values[2], values[3]);
}

fn set_state(cell: u32, state: State) {
    store(0u, cell, Four(state.strain, state.velocity, state.coasting, state.gain));
}

// dΓ and dq at the right face of `cell`, from the total pressures, losses and flows in the second row.
fn difference(cell: u32) -> Wave {
    let left = load(1u, cell);
    let right = load(1u, cell + 1u);
    return Wave((right[0] - left[0]) + (right[1] + left[1]), right[2] - left[2]);
}

// The flow through the right face of `cell`, from the heads and impedances in the third row.
fn inner_flow(cell: u32) -> Real {
    let left = load(2u, cell);
    let right = load(2u, cell + 1u);
    return face_flow(left[0], right[1], left[2], right[2]);
}

fn row_of(member: u32, index: u32) -> u32 {
    return clocks[member].first_row + index * clocks[member].taps;
}

// Finishes the step under way, records its samples, and checks the cell if that is due.
fn update_cell(cell: u32) {
    let place = places[cell];
    let member = place.member;
    let wall = cell_at(cell);
    var state = state_at(cell);
    if clocks[member].taken > 0u {
        var inflow: Real;
        var outflow: Real;
        if place.left_end == NONE { inflow = inner_flow(cell - 1u); } else { inflow = -ends[place.left_end].passed; }
        if place.right_end == NONE { outflow = inner_flow(cell); } else { outflow = ends[place.right_end].passed; }
        let before = area_of(wall, state.strain) * Pair(1.0, state.velocity);
        state.strain -= clocks[member].dt * wall.per_volume * (outflow - inflow);
        state.velocity = state.coasting + state.gain * (outflow + inflow);
        set_state(cell, state);
        if place.tap != NONE {
            let change = area_of(wall, state.strain) * Pair(1.0, state.velocity) - before;
            for (var index = clocks[member].sample_start; index < clocks[member].sample_end; index++) {
                rows[row_of(member, index) + place.tap] = before + sample_fraction(member, index) * change;
            }
        }
    }
    let centre = centre_of(wall, response_at(law_at(cell), state.strain), state.strain, state.velocity);
    store(1u, cell, Four(centre.total, centre.loss, centre.flow, 0.0));
    if clocks[member].unchecked == 0u {
        let cause = unsound(Pair(1.0 + state.strain, state.velocity), 1.0);
        if cause != 0u || !is_subsonic(centre, state.strain, state.velocity, mach_limit_at(cell)) {
            note_fault(member, cause, cell - clocks[member].first_cell);
        } else {
            atomicMax(&clocks[member].rate, bitcast<u32>(f32(rate_of(wall, centre, state.strain, state.velocity))));
        }
    }
}

// An end cell looks inward twice.
fn slope_at(cell: u32, place: Place) -> Wave {
    let first = place.left_end != NONE;
    let last = place.right_end != NONE;
    if first && last {
        return Wave(0.0, 0.0);
    }
    let left = difference(select(cell - 1u, cell + place.inward, first));
    let right = difference(select(cell, cell - 1u - place.inward, last));
    let slopes = limit(Pair(left.total, left.flow), Pair(right.total, right.flow)) * slope_share_at(cell);
    return Wave(slopes[0], slopes[1]);
}

fn offer(end: u32, head: Real, outward: Real, next: Prediction, flow: Real, flow_slope: Real, velocity: Real) {
    if end != NONE {
        ends[end].head = head;
        ends[end].impedance = next.impedance;
        ends[end].flow = outward * (flow - next.fall.flow) + flow_slope;
        ends[end].velocity = velocity;
        ends[end].total_fall = next.fall.total;
        ends[end].flow_fall = outward * next.fall.flow;
    }
}

fn predict_cell(cell: u32) {
    let place = places[cell];
    let wall = cell_at(cell);
    let state = state_at(cell);
    let centre = centre_of(wall, response_at(law_at(cell), state.strain), state.strain, state.velocity);
    let slope = slope_at(cell, place);
    let next = predict(wall, centre, state.strain, state.velocity, slope, clocks[place.member].dt);
    set_state(cell, State(state.strain, state.velocity, next.velocity, next.gain));
    store(2u, cell, Four(next.forward, next.backward, next.impedance, 0.0));
    offer(place.left_end, next.backward, -1.0, next, centre.flow, slope.flow, state.velocity);
    offer(place.right_end, next.forward + work_at(cell), 1.0, next, centre.flow, slope.flow, state.velocity);
}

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
    var condition = Condition((*joint).pressure, (*joint).flow, (*joint).goal);
    if (*joint).pieces > 0u {
        condition.goal = signal_at((*joint).first_piece, (*joint).pieces, now);
    }
    var flow: Real;
    if (*joint).kind == REFLECTION {
        flow = reflection(arriving, end_wall(end), (*joint).coefficient, (*joint).z, (*joint).v);
    } else if (*joint).kind == OUTER {
        let along = signal_at((*joint).first_piece + (*joint).pieces, (*joint).flow_pieces, now);
        flow = terminal(arriving, outer(end_wall(end), condition.goal, ends[end].outward * along, arriving.impedance));
    } else if (*joint).drain > 0.0 {
        // The implicit midpoint rule is backward Euler over half the step, with twice the change.
        let capacitor = Capacitor((*joint).capacity, (*joint).drain, (*joint).venous);
        let share = select(max(fraction, 0.0), Real(1.0), commit && is_faster(capacitor, dt, condition.flow + arriving.impedance));
        let pressure = condition.goal + (*joint).rise;
        let change = implicit_step(capacitor, pressure, share * dt);
        flow = terminal(arriving, Condition(1.0, condition.flow + change.gain, pressure + change.drift));
        if commit {
            (*joint).rise += (change.gain * flow + change.drift) / share;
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
    for (var index = select(last, clocks[member].sample_start, joints[joint].tapped != 0u); index <= last; index++) {
        let pressure = solve_joint(joint, select(sample_fraction(member, index), Real(0.5), index == last), index == last);
        let first = joints[joint].first_end;
        for (var end = first; index < last && end < first + joints[joint].degree; end++) {
            if ends[end].tap != NONE {
                rows[row_of(member, index) + ends[end].tap] = Pair(pressure, ends[end].outward * ends[end].passed);
            }
        }
    }
}

fn check_loops(member: u32) {
    if loops_were_cut() {
        atomicStore(&clocks[member].cut, 1u);
    }
}

var<workgroup> going: u32;

// One workgroup takes many steps of one member.
@compute @workgroup_size(TEAM)
fn resident_steps(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let member = group.x;
    let first_cell = clocks[member].first_cell + lane;
    let last_cell = select(0u, clocks[member].first_cell + clocks[member].cells, running(member));
    let last_joint = clocks[member].first_joint + clocks[member].joints;
    for (var count = 0u; count < dispatch.steps; count++) {
        for (var cell = first_cell; cell < last_cell; cell += TEAM) {
            update_cell(cell);
        }
        storageBarrier();
        if lane == 0u {
            if running(member) {
                tick(member);
            }
            going = u32(running(member));
        }
        storageBarrier();
        if workgroupUniformLoad(&going) == 0u {
            break;
        }
        for (var cell = first_cell; cell < last_cell; cell += TEAM) {
            predict_cell(cell);
        }
        storageBarrier();
        for (var joint = clocks[member].first_joint + lane; joint < last_joint; joint += TEAM) {
            couple_joint(joint);
        }
        storageBarrier();
    }
    check_loops(member);
}

// The same phases, a dispatch each, for networks of many workgroups and for coupling on the host.

@compute @workgroup_size(WIDE)
fn update_cells(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < dispatch.cells && running(places[id.x].member) {
        update_cell(id.x);
        if places[id.x].tap != NONE {
            check_loops(places[id.x].member);
        }
    }
}

@compute @workgroup_size(WIDE)
fn tick_clocks(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < dispatch.members && running(id.x) {
        tick(id.x);
        check_loops(id.x);
    }
}

@compute @workgroup_size(WIDE)
fn predict_cells(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < dispatch.cells && running(places[id.x].member) {
        predict_cell(id.x);
    }
}

@compute @workgroup_size(WIDE)
fn couple_joints(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < dispatch.joints && running(joints[id.x].member) {
        couple_joint(id.x);
        check_loops(joints[id.x].member);
    }
}
