// A member spread over many workgroups, with its live pairs in storage. A step of the clock takes a dispatch for the
// check and one for the clock, then two for each tick. The grid's second axis counts the members.

fn load(index: u32) -> Pair {
    return live[own.first_pair + index];
}

fn store(index: u32, value: Pair) {
    live[own.first_pair + index] = value;
}

fn raise_rate(bits: u32) {
    if bits > atomicLoad(&statuses[member].rate) {
        atomicMax(&statuses[member].rate, bits);
    }
}

// What begins a step at the dispatch's tick. A member with fewer ticks than others waits for them.
fn stepping_of(index: u32) -> Stepping {
    let top = members[index].brief.top;
    let stepping = members[index].stepping[starting_level(top, dispatch.stage)];
    let within = u32(dispatch.stage < (1u << top));
    return Stepping(within * stepping.slots, within * stepping.joints);
}

@compute @workgroup_size(WIDTH)
fn check_cells(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    take_up(group[1]);
    let clock = statuses[member].clock;
    if clock.running != 0u && clock.unchecked == 0u && first_of(group) + lane < stepping_of(member).slots {
        raise_rate(check_cell(clock, first_of(group) + lane));
        check_loops();
    }
}

@compute @workgroup_size(1)
fn begin_steps(@builtin(workgroup_id) group: vec3<u32>) {
    take_up(group[1]);
    if statuses[member].clock.running != 0u {
        statuses[member].clock = begin_step(statuses[member].clock, atomicExchange(&statuses[member].rate, 0u));
        check_loops();
    }
}

@compute @workgroup_size(WIDTH)
fn step_cells(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    take_up(group[1]);
    let stepping = stepping_of(group[1]).slots;
    if first_of(group) < stepping {
        let clock = statuses[member].clock;
        step_row(clock, dispatch.stage, first_of(group), lane, stepping * clock.running);
        check_loops();
    }
}

@compute @workgroup_size(WIDTH)
fn couple_joints(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    take_up(group[1]);
    let clock = statuses[member].clock;
    if clock.running != 0u && first_of(group) + lane < stepping_of(member).joints {
        couple_joint(clock, dispatch.stage, first_of(group) + lane);
        check_loops();
    }
}
