// Each member's clock, and the entry points.

// Of a step's faults the earliest counts, as the later ones follow from it.
fn note_fault(member: u32, stage: u32, cell: u32, cause: u32) {
    if cause != 0u {
        atomicMin(&members[member].fault, (stage << STAGE_SHIFT) + 8u * (cell - members[member].first_cell) + cause);
    }
}

// Stops the member as a fault would.
fn want_more(member: u32) {
    members[member].wanting = 1u;
    atomicMin(&members[member].fault, NONE - 1u);
}

fn running(member: u32) -> bool {
    return atomicLoad(&members[member].running) != 0u;
}

// Begins the member's next step, or stops it after a fault or its last leg.
fn tick(member: u32) {
    let own = &members[member];
    let fastest = bitcast<f32>(max(atomicExchange(&(*own).rate, 0u), (*own).least_rate));
    if atomicLoad(&(*own).fault) != NONE || (*own).leg == (*own).last_leg {
        atomicStore(&(*own).running, 0u);
        return;
    }
    let count = steps_left((*own).remaining, fastest, (*own).cfl);
    (*own).step_leg = (*own).leg;
    (*own).offset = (*own).leg_length - (*own).remaining;
    (*own).dt = (*own).remaining / count;
    if !finite(count) || Real((*own).taken) + count > MOST_STEPS {
        atomicStore(&(*own).fault, STALLED);
        atomicStore(&(*own).running, 0u);
        return;
    }
    // The whole legs are wrapped before the small remainder joins them, for the sake of f32.
    let whole = (*own).origin + Real((*own).leg - (*own).first_leg) * (*own).leg_length;
    (*own).time = moment(whole, (*own).dt, 0.0, (*own).period).time + (*own).offset;
    (*own).row = NONE;
    if (*own).taken == 0u && (*own).leg % (*own).legs_per_sample == 0u {
        (*own).row = (*own).next_row;
        (*own).next_row += (*own).taps;
    }
    (*own).steps++;
    (*own).taken++;
    (*own).remaining -= (*own).dt;
    if count == 1.0 {
        (*own).leg++;
        (*own).taken = 0u;
        (*own).remaining = (*own).leg_length;
    }
}

fn check_loops(member: u32) {
    if loops_were_cut() {
        atomicStore(&members[member].cut, 1u);
    }
}

var<workgroup> going: u32;

// Whether a resident workgroup goes on, which one of its invocations decides before each step.
fn goes_on(member: u32, lane: u32, stage: u32) -> bool {
    if lane == 0u && stage == 0u {
        if running(member) {
            tick(member);
        }
        going = u32(running(member));
    }
    storageBarrier();
    return workgroupUniformLoad(&going) != 0u;
}

fn couple_share(member: u32, lane: u32, stage: u32) {
    let beat = beat_of(member);
    let last = members[member].first_joint + members[member].joints;
    for (var joint = members[member].first_joint + lane; joint < last; joint += TEAM) {
        couple_joint(joint, stage, beat);
    }
}

// One workgroup takes many steps of one member, in a lean variant.
@compute @workgroup_size(TEAM)
fn glide(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let run = run_of(group.x, lane);
    var count = 0u;
    loop {
        stream(run, count);
        storageBarrier();
        if count == dispatch.steps * ORDER || !goes_on(run.member, lane, count % ORDER) {
            break;
        }
        couple_share(run.member, lane, count % ORDER);
        storageBarrier();
        count++;
    }
    settle(run, count);
    check_loops(run.member);
}

// The same by phases, in any variant.
@compute @workgroup_size(TEAM)
fn march(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let member = group.x;
    let first_cell = members[member].first_cell + lane;
    let last_cell = members[member].first_cell + members[member].cells;
    for (var count = 0u; count < dispatch.steps * ORDER; count++) {
        let stage = count % ORDER;
        for (var cell = first_cell; cell < last_cell; cell += TEAM) {
            profile_cell(cell, stage);
        }
        storageBarrier();
        for (var cell = first_cell; cell < last_cell; cell += TEAM) {
            reconstruct_cell(cell);
        }
        if !goes_on(member, lane, stage) {
            break;
        }
        for (var cell = first_cell; cell < last_cell; cell += TEAM) {
            flux_cell(cell);
        }
        couple_share(member, lane, stage);
        storageBarrier();
        let dt = members[member].dt;
        let row = members[member].row;
        for (var cell = first_cell; cell < last_cell; cell += TEAM) {
            update_cell(cell, stage, dt, row);
        }
        storageBarrier();
    }
    check_loops(member);
}

// The same phases, a dispatch each, for networks of many workgroups and for coupling on the host.

fn live(cell: u32) -> bool {
    return cell < dispatch.cells && running(cell_at(cell).member);
}

@compute @workgroup_size(WIDE)
fn profiles(@builtin(global_invocation_id) id: vec3<u32>) {
    if live(id.x) {
        profile_cell(id.x, dispatch.stage);
    }
}

@compute @workgroup_size(WIDE)
fn shapes(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < dispatch.members && dispatch.stage == 0u && running(id.x) {
        tick(id.x);
    }
    if live(id.x) {
        reconstruct_cell(id.x);
    }
}

@compute @workgroup_size(WIDE)
fn fluxes(@builtin(global_invocation_id) id: vec3<u32>) {
    if live(id.x) {
        flux_cell(id.x);
    }
}

@compute @workgroup_size(WIDE)
fn couplings(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < dispatch.joints && running(joints[id.x].place.x) {
        let member = joints[id.x].place.x;
        couple_joint(id.x, dispatch.stage, beat_of(member));
        check_loops(member);
    }
}

@compute @workgroup_size(WIDE)
fn updates(@builtin(global_invocation_id) id: vec3<u32>) {
    if live(id.x) {
        let member = cell_at(id.x).member;
        update_cell(id.x, dispatch.stage, members[member].dt, members[member].row);
    }
}
