// The collocation schemes' entry points.

// Whether a resident workgroup goes on. Its loop is counted, begins with a barrier, and has one exit that depends on
// a uniform load of this alone: FXC takes anything else for a barrier in varying flow.
var<workgroup> going: u32;

// One invocation begins each tick.
fn begin_step(member: u32) {
    if running(member) {
        tick(member);
    }
    going = u32(running(member));
}

fn couple_share(member: u32, lane: u32, stage: u32) {
    let present = step_of(member);
    let last = clocks[member].first_joint + clocks[member].due_joints[due_level(member, late_tick(member))];
    for (var joint = clocks[member].first_joint + lane; joint < last; joint += WIDTH) {
        couple_joint(joint, stage, present);
    }
}

// One workgroup takes many ticks of one member.
@compute @workgroup_size(WIDTH)
fn resident_steps(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let member = group[1];
    let first_cell = clocks[member].first_cell;
    for (var count = 0u; count < dispatch.steps * ORDER; count++) {
        storageBarrier();
        let stage = count % ORDER;
        let due = clocks[member].due_cells[due_level(member, early_tick(member))];
        for (var nth = lane; nth < due; nth += WIDTH) {
            profile_cell(nth_cell(first_cell, nth), stage);
        }
        storageBarrier();
        for (var nth = lane; nth < due; nth += WIDTH) {
            reconstruct_cell(nth_cell(first_cell, nth), stage);
        }
        if lane == 0u && stage == 0u {
            begin_step(member);
        }
        storageBarrier();
        if workgroupUniformLoad(&going) == 0u {
            break;
        }
        for (var nth = lane; nth < due; nth += WIDTH) {
            flux_cell(nth_cell(first_cell, nth));
        }
        couple_share(member, lane, stage);
        storageBarrier();
        let dt = clocks[member].dt;
        let row = clocks[member].row;
        let updated = clocks[member].due_cells[updated_level(member, stage)];
        for (var nth = lane; nth < updated; nth += WIDTH) {
            update_cell(nth_cell(first_cell, nth), stage, dt, row);
        }
        if lane == 0u {
            end_stage(member, stage);
        }
    }
    check_loops(member);
}

// The same phases, a dispatch each, for networks of many workgroups and for coupling on the host.

fn live(cell: u32) -> bool {
    return cell < dispatch.cells && running(cell_at(cell).member);
}

// Whether it is that, and begins a step at this tick.
fn is_due(cell: u32, is_early: bool) -> bool {
    if !live(cell) {
        return false;
    }
    let place = cell_at(cell);
    if is_early {
        return place.level <= due_level(place.member, early_tick(place.member));
    }
    return place.level <= due_level(place.member, late_tick(place.member));
}

@compute @workgroup_size(WIDTH)
fn find_profiles(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if is_due(index, true) {
        profile_cell(index, dispatch.stage);
    }
}

@compute @workgroup_size(WIDTH)
fn reconstruct_cells(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if index < dispatch.members && dispatch.stage == 0u && running(index) {
        tick(index);
    }
    if is_due(index, true) {
        reconstruct_cell(index, dispatch.stage);
    }
}

@compute @workgroup_size(WIDTH)
fn find_fluxes(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if is_due(index, false) {
        flux_cell(index);
    }
}

@compute @workgroup_size(WIDTH)
fn couple_joints(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if index < dispatch.joints && running(joints[index].place[JOINT_PLACE_MEMBER]) {
        let member = joints[index].place[JOINT_PLACE_MEMBER];
        if joints[index].level <= due_level(member, late_tick(member)) {
            couple_joint(index, dispatch.stage, step_of(member));
        }
        check_loops(member);
    }
}

@compute @workgroup_size(WIDTH)
fn update_cells(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = first_of(group) + lane;
    if index < dispatch.members && running(index) {
        end_stage(index, dispatch.stage);
    }
    if live(index) && cell_at(index).level <= updated_level(cell_at(index).member, dispatch.stage) {
        let member = cell_at(index).member;
        update_cell(index, dispatch.stage, clocks[member].dt, clocks[member].row);
    }
}
