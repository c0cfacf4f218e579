// The step of a member's viscous walls, with a dispatch to begin it and one for each stage. The grid's second axis counts
// the members. Each scheme gives `wall_step`, `viscous_cell` and `add_flow`, and `src/backend/gpu/heap/walls.rs` lays out
// the table and the pairs.

struct WallStep {
    place: HeapPlace,
    running: bool,
    dt: Real,
    now: Moment,
}

struct ViscousCell {
    flow: Real,
    compliance: Real,
    mobility: Real,
}

fn wall_pair(cell: u32, pair: u32) -> u32 {
    return heap.work + 1u + cell * WALL_PAIRS + pair;
}

fn wall_entry(cell: u32) -> WallEntry {
    return read_wall_entry(WALL_HEAD_SIZE + cell * WALL_ENTRY_SIZE);
}

// The stages of the member's step, or 0 if `cell` has none to take.
fn take_up_wall(present: WallStep, cell: u32) -> Real {
    heap = present.place;
    if !present.running || heap.table == NONE || cell >= u32(read_wall_head(0u).cells) {
        return 0.0;
    }
    return rows[heap.work][0];
}

@compute @workgroup_size(WIDTH)
fn begin_walls(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let cell = first_of(group) + lane;
    if take_up_wall(wall_step(group[1]), cell) > 0.0 {
        let entry = wall_entry(cell);
        let found = viscous_cell(group[1], entry);
        rows[wall_pair(cell, EVEN_STAGE)] = Pair(found.flow, entry.length * found.compliance);
        rows[wall_pair(cell, PROGRESS)] = Pair();
        rows[wall_pair(cell, OUTSET)] = Pair(found.flow, found.mobility);
    }
}

// Π at a face, and its share of a cell's coupling.
fn face_pressure(face: u32, stage: u32, now: Moment) -> Pair {
    let head = read_wall_head(0u);
    let entry = read_face_entry(WALL_HEAD_SIZE + u32(head.cells) * WALL_ENTRY_SIZE + face * FACE_ENTRY_SIZE);
    let first = WALL_HEAD_SIZE + u32(head.cells) * WALL_ENTRY_SIZE + u32(head.faces) * FACE_ENTRY_SIZE + u32(entry.first_cell);
    var sums = Pair();
    if entry.pieces > 0.0 {
        sums[0] = signal_at(Signal(heap.table + u32(entry.first_piece), u32(entry.pieces)), now);
    }
    for (var index = first; index < first + u32(entry.cells); index++) {
        let beside = number_at(index);
        sums += rows[wall_pair(u32(abs(beside)) - 1u, stage)] * Pair(sign(beside), 1.0);
    }
    if entry.cells == 0.0 {
        return Pair();
    }
    return Pair(sums[0], entry.cells) / sums[1];
}

@compute @workgroup_size(WIDTH)
fn step_walls(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let cell = first_of(group) + lane;
    let present = wall_step(group[1]);
    let count = take_up_wall(present, cell);
    if count == 0.0 || rows[wall_pair(cell, PROGRESS)][1] == count {
        return;
    }
    let entry = wall_entry(cell);
    let progress = rows[wall_pair(cell, PROGRESS)];
    let outset = rows[wall_pair(cell, OUTSET)];
    let odd = u32(progress[1]) % 2u;
    let left = face_pressure(u32(entry.left), EVEN_STAGE + odd, present.now);
    let right = face_pressure(u32(entry.right), EVEN_STAGE + odd, present.now);
    let weights = stage_weights(progress[1] + 1.0);
    let change = weights[0] * progress[0] - weights[1] * stage_mobility(outset[1], left[1] + right[1], present.dt, count) * (right[0] - left[0]);
    let after = rows[wall_pair(cell, EVEN_STAGE + odd)] + Pair(change, 0.0);
    rows[wall_pair(cell, ODD_STAGE - odd)] = after;
    rows[wall_pair(cell, PROGRESS)] = Pair(change, progress[1] + 1.0);
    if progress[1] + 1.0 == count {
        add_flow(group[1], entry, after[0] - outset[0]);
    }
}
