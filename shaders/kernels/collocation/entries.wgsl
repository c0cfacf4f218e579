// The collocation schemes' entry points.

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
    let present = step_of(member);
    let last = clocks[member].first_joint + clocks[member].joints;
    for (var joint = clocks[member].first_joint + lane; joint < last; joint += RESIDENT_WIDTH) {
        couple_joint(joint, stage, present);
    }
}

// One workgroup takes many steps of one member, in a lean variant.
@compute @workgroup_size(RESIDENT_WIDTH)
fn resident_steps(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let strip = strip_of(group[0], lane);
    var count = 0u;
    loop {
        one_pass(strip, count);
        storageBarrier();
        if count == dispatch.steps * ORDER || !goes_on(strip.member, lane, count % ORDER) {
            break;
        }
        couple_share(strip.member, lane, count % ORDER);
        storageBarrier();
        count++;
    }
    settle(strip, count);
    check_loops(strip.member);
}

// The same by phases, in any variant.
@compute @workgroup_size(RESIDENT_WIDTH)
fn resident_phases(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let member = group[0];
    let first_cell = clocks[member].first_cell + lane;
    let last_cell = clocks[member].first_cell + clocks[member].cells;
    for (var count = 0u; count < dispatch.steps * ORDER; count++) {
        let stage = count % ORDER;
        for (var cell = first_cell; cell < last_cell; cell += RESIDENT_WIDTH) {
            profile_cell(cell, stage);
        }
        storageBarrier();
        for (var cell = first_cell; cell < last_cell; cell += RESIDENT_WIDTH) {
            reconstruct_cell(cell);
        }
        if !goes_on(member, lane, stage) {
            break;
        }
        for (var cell = first_cell; cell < last_cell; cell += RESIDENT_WIDTH) {
            flux_cell(cell);
        }
        couple_share(member, lane, stage);
        storageBarrier();
        let dt = clocks[member].dt;
        let row = clocks[member].row;
        for (var cell = first_cell; cell < last_cell; cell += RESIDENT_WIDTH) {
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

@compute @workgroup_size(PHASE_WIDTH)
fn find_profiles(@builtin(global_invocation_id) id: vec3<u32>) {
    if live(id[0]) {
        profile_cell(id[0], dispatch.stage);
    }
}

@compute @workgroup_size(PHASE_WIDTH)
fn reconstruct_cells(@builtin(global_invocation_id) id: vec3<u32>) {
    if id[0] < dispatch.members && dispatch.stage == 0u && running(id[0]) {
        tick(id[0]);
    }
    if live(id[0]) {
        reconstruct_cell(id[0]);
    }
}

@compute @workgroup_size(PHASE_WIDTH)
fn find_fluxes(@builtin(global_invocation_id) id: vec3<u32>) {
    if live(id[0]) {
        flux_cell(id[0]);
    }
}

@compute @workgroup_size(PHASE_WIDTH)
fn couple_joints(@builtin(global_invocation_id) id: vec3<u32>) {
    if id[0] < dispatch.joints && running(joints[id[0]].place[JOINT_PLACE_MEMBER]) {
        let member = joints[id[0]].place[JOINT_PLACE_MEMBER];
        couple_joint(id[0], dispatch.stage, step_of(member));
        check_loops(member);
    }
}

@compute @workgroup_size(PHASE_WIDTH)
fn update_cells(@builtin(global_invocation_id) id: vec3<u32>) {
    if live(id[0]) {
        let member = cell_at(id[0]).member;
        update_cell(id[0], dispatch.stage, clocks[member].dt, clocks[member].row);
    }
}
