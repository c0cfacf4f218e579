// The subsonic scheme's entry points. A step has four phases: the update, the clocks, the prediction and the joints.

fn begin_step(member: u32) {
    tick(member);
    if GRAVITY_CHANGES {
        let clock = &clocks[member];
        (*clock).gravity_change = signal_at((*clock).gravity, moment((*clock).run_time + (*clock).start, (*clock).dt, 0.5, 0.0));
    }
}

var<workgroup> going: u32;

// One workgroup takes many steps of one member.
@compute @workgroup_size(RESIDENT_WIDTH)
fn resident_steps(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let member = group[0];
    let first_cell = clocks[member].first_cell + lane;
    let last_cell = select(0u, clocks[member].first_cell + clocks[member].cells, running(member));
    let last_joint = clocks[member].first_joint + clocks[member].joints;
    for (var count = 0u; count < dispatch.steps; count++) {
        for (var cell = first_cell; cell < last_cell; cell += RESIDENT_WIDTH) {
            update_cell(cell);
        }
        storageBarrier();
        if lane == 0u {
            if running(member) {
                begin_step(member);
            }
            going = u32(running(member));
        }
        storageBarrier();
        if workgroupUniformLoad(&going) == 0u {
            break;
        }
        for (var cell = first_cell; cell < last_cell; cell += RESIDENT_WIDTH) {
            predict_cell(cell);
        }
        storageBarrier();
        for (var joint = clocks[member].first_joint + lane; joint < last_joint; joint += RESIDENT_WIDTH) {
            couple_joint(joint);
        }
        storageBarrier();
    }
    check_loops(member);
}

// The same phases, a dispatch each, for networks of many workgroups and for coupling on the host.

@compute @workgroup_size(PHASE_WIDTH)
fn update_cells(@builtin(global_invocation_id) id: vec3<u32>) {
    if id[0] < dispatch.cells && running(places[id[0]].member) {
        update_cell(id[0]);
        if places[id[0]].column != NONE {
            check_loops(places[id[0]].member);
        }
    }
}

@compute @workgroup_size(PHASE_WIDTH)
fn tick_clocks(@builtin(global_invocation_id) id: vec3<u32>) {
    if id[0] < dispatch.members && running(id[0]) {
        begin_step(id[0]);
        check_loops(id[0]);
    }
}

@compute @workgroup_size(PHASE_WIDTH)
fn predict_cells(@builtin(global_invocation_id) id: vec3<u32>) {
    if id[0] < dispatch.cells && running(places[id[0]].member) {
        predict_cell(id[0]);
    }
}

@compute @workgroup_size(PHASE_WIDTH)
fn couple_joints(@builtin(global_invocation_id) id: vec3<u32>) {
    if id[0] < dispatch.joints && running(joints[id[0]].member) {
        couple_joint(id[0]);
        check_loops(joints[id[0]].member);
    }
}
