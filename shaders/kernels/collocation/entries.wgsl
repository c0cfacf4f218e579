// The collocation schemes' entry points.

// Whether a resident workgroup goes on. Its loop is counted, begins with a barrier, and has one exit that depends on
// a uniform load of this alone: FXC takes anything else for a barrier in varying flow.
var<workgroup> going: u32;

// One invocation begins each step.
fn begin_step(member: u32) {
    if running(member) {
        tick(member);
    }
    going = u32(running(member));
}

fn couple_share(member: u32, lane: u32, stage: u32) {
    let present = step_of(member);
    let last = clocks[member].first_joint + clocks[member].joints;
    for (var joint = clocks[member].first_joint + lane; joint < last; joint += WIDTH) {
        couple_joint(joint, stage, present);
    }
}

// One workgroup takes many steps of one member.
@compute @workgroup_size(WIDTH)
fn resident_steps(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let member = group[1];
    let first_cell = clocks[member].first_cell + lane;
    let last_cell = clocks[member].first_cell + clocks[member].cells;
    for (var count = 0u; count < dispatch.steps * ORDER; count++) {
        storageBarrier();
        let stage = count % ORDER;
        for (var cell = first_cell; cell < last_cell; cell += WIDTH) {
            profile_cell(cell, stage);
        }
        storageBarrier();
        for (var cell = first_cell; cell < last_cell; cell += WIDTH) {
            reconstruct_cell(cell);
        }
        if lane == 0u && stage == 0u {
            begin_step(member);
        }
        storageBarrier();
        if workgroupUniformLoad(&going) == 0u {
            break;
        }
        for (var cell = first_cell; cell < last_cell; cell += WIDTH) {
            flux_cell(cell);
        }
        couple_share(member, lane, stage);
        storageBarrier();
        let dt = clocks[member].dt;
        let row = clocks[member].row;
        for (var cell = first_cell; cell < last_cell; cell += WIDTH) {
            update_cell(cell, stage, dt, row);
        }
    }
    check_loops(member);
}

// The same phases, a dispatch each, for networks of many workgroups and for coupling on the host.

fn live(cell: u32) -> bool {
    return cell < dispatch.cells && running(cell_at(cell).member);
}

@compute @workgroup_size(WIDTH)
fn find_profiles(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if live(index) {
        profile_cell(index, dispatch.stage);
    }
}

@compute @workgroup_size(WIDTH)
fn reconstruct_cells(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if index < dispatch.members && dispatch.stage == 0u && running(index) {
        tick(index);
    }
    if live(index) {
        reconstruct_cell(index);
    }
}

@compute @workgroup_size(WIDTH)
fn find_fluxes(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if live(index) {
        flux_cell(index);
    }
}

@compute @workgroup_size(WIDTH)
fn couple_joints(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if index < dispatch.joints && running(joints[index].place[JOINT_PLACE_MEMBER]) {
        let member = joints[index].place[JOINT_PLACE_MEMBER];
        couple_joint(index, dispatch.stage, step_of(member));
        check_loops(member);
    }
}

@compute @workgroup_size(WIDTH)
fn update_cells(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if live(index) {
        let member = cell_at(index).member;
        update_cell(index, dispatch.stage, clocks[member].dt, clocks[member].row);
    }
}
