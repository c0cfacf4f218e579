// One workgroup takes many steps of one member, whose live pairs stay in workgroup memory meanwhile.

var<workgroup> resident: array<Pair, RESIDENT_PAIRS>;
var<workgroup> resident_clock: Clock;
var<workgroup> resident_rate: atomic<u32>;

fn load(index: u32) -> Pair {
    return resident[index];
}

fn store(index: u32, value: Pair) {
    resident[index] = value;
}

fn raise_rate(bits: u32) {
    atomicMax(&resident_rate, bits);
}

// Every lane must call it, with the same number of `stages`.
fn relax_walls(clock: Clock, stages: u32, lane: u32) {
    let present = wall_step_at(clock);
    workgroupBarrier();
    for (var cell = lane; cell < own.cells; cell += WIDTH) {
        open_wall(member, present, cell);
    }
    for (var stage = 1u; stage < stages; stage++) {
        storageBarrier();
        for (var cell = lane; cell < own.cells; cell += WIDTH) {
            advance_wall(member, present, cell);
        }
    }
    storageBarrier();
    for (var cell = lane; cell < own.cells; cell += WIDTH) {
        close_wall(present, cell);
    }
    storageBarrier();
}

// Barriers stand in counted loops, whose bounds come straight from read-only storage, and a loop's one exit depends
// on a uniform load alone. That is what the strictest compilers, Tint and FXC, need.
@compute @workgroup_size(WIDTH)
fn resident_steps(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    take_up(group[1]);
    let top = members[group[1]].brief.top;
    var clock = statuses[member].clock;
    let pairs = select(0u, own.pairs, clock.running != 0u);
    for (var index = lane; index < pairs; index += WIDTH) {
        store(index, live[own.first_pair + index]);
    }
    if lane == 0u {
        atomicStore(&resident_rate, atomicLoad(&statuses[member].rate));
    }
    for (var count = 0u; count < dispatch.steps; count++) {
        if VISCOUS {
            relax_walls(clock, members[group[1]].brief.wall_stages, lane);
        }
        workgroupBarrier();
        if clock.running != 0u && clock.unchecked == 0u {
            var fastest = 0u;
            for (var slot = lane; slot < members[member].stepping[top].slots; slot += WIDTH) {
                fastest = max(fastest, check_cell(clock, slot));
            }
            raise_rate(fastest);
        }
        workgroupBarrier();
        if lane == 0u {
            if clock.running != 0u {
                clock = begin_step(clock, atomicExchange(&resident_rate, 0u));
            }
            resident_clock = clock;
        }
        let next = workgroupUniformLoad(&resident_clock);
        clock = next;
        if next.running == 0u {
            break;
        }
        for (var tick = 0u; tick < (1u << top); tick++) {
            workgroupBarrier();
            let stepping = members[group[1]].stepping[starting_level(top, tick)];
            for (var row = 0u; row < stepping.slots; row += WIDTH) {
                step_row(clock, tick, row, lane, stepping.slots);
            }
            workgroupBarrier();
            for (var joint = lane; joint < stepping.joints; joint += WIDTH) {
                couple_joint(clock, tick, joint);
            }
        }
    }
    workgroupBarrier();
    storageBarrier();
    for (var index = lane; index < pairs; index += WIDTH) {
        live[own.first_pair + index] = load(index);
    }
    if lane == 0u {
        statuses[member].clock = clock;
        atomicStore(&statuses[member].rate, atomicLoad(&resident_rate));
    }
    check_loops();
}
