// What a member's viscous walls do between two steps, in phases: one to begin, one for each stage from the second, and
// one to end. Each scheme gives `wall_step`, `viscous_cell` and `add_flow`, and `src/backend/gpu/heap/walls.rs` lays out
// the table and the pairs.

// The step that has just ended, which is of no length at the start of a task.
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

// The Π of a member's `cell` as the scheme's step holds it, and its rise over the cell.
fn held_pressure(place: HeapPlace, cell: u32) -> Pair {
    if !VISCOUS {
        return Pair();
    }
    return rows[place.work + 1u + cell * WALL_PAIRS + HELD];
}

// The stages of the member's step, or 0 if `cell` has none to take.
fn take_up_wall(present: WallStep, cell: u32) -> Real {
    heap = present.place;
    if !present.running || cell >= u32(read_wall_head(0u).cells) {
        return 0.0;
    }
    return rows[heap.work][0];
}

fn open_wall(index: u32, present: WallStep, cell: u32) {
    if take_up_wall(present, cell) > 0.0 {
        let entry = wall_entry(cell);
        let found = viscous_cell(index, entry);
        let start = rows[wall_pair(cell, STARTING)];
        let lead = select(Real(0.0), rows[wall_pair(cell, HELD)][1] - (start[1] - start[0]), present.dt > 0.0);
        let returned = (lead - lead * entry.openness) * found.mobility * present.dt;
        add_flow(index, entry, returned);
        rows[wall_pair(cell, OUTSET)] = Pair(found.flow + returned, entry.length * found.compliance);
        rows[wall_pair(cell, ODD_STAGE)] = Pair(0.0, entry.length * found.compliance);
        rows[wall_pair(cell, PROGRESS)] = Pair(0.0, 1.0);
        rows[wall_pair(cell, MOBILITY)] = Pair(found.mobility, -2.0 * lead * entry.openness);
    }
}

// Π at a face for the flows in `pair` and that `share` of a prescribed inflow; and the face's part in a cell's coupling.
fn face_pressure(face: Real, pair: u32, share: Real, now: Moment) -> Pair {
    let head = read_wall_head(0u);
    let entry = read_face_entry(WALL_HEAD_SIZE + u32(head.cells) * WALL_ENTRY_SIZE + u32(face) * FACE_ENTRY_SIZE);
    let first = WALL_HEAD_SIZE + u32(head.cells) * WALL_ENTRY_SIZE + u32(head.faces) * FACE_ENTRY_SIZE + u32(entry.first_cell);
    var sums = Pair();
    if entry.pieces > 0.0 && share > 0.0 {
        sums[0] = signal_at(Signal(heap.table + u32(entry.first_piece), u32(entry.pieces)), now);
    }
    for (var index = first; index < first + u32(entry.cells); index++) {
        let beside = number_at(index);
        sums += rows[wall_pair(u32(abs(beside)) - 1u, pair)] * Pair(sign(beside), 1.0);
    }
    if entry.cells == 0.0 {
        return Pair();
    }
    return Pair(sums[0], entry.cells) / sums[1];
}

fn advance_wall(index: u32, present: WallStep, cell: u32) {
    let count = take_up_wall(present, cell);
    if count == 0.0 || rows[wall_pair(cell, PROGRESS)][1] == count {
        return;
    }
    let entry = wall_entry(cell);
    let progress = rows[wall_pair(cell, PROGRESS)];
    let number = progress[1] + 1.0;
    let odd = u32(progress[1]) % 2u;
    // The second stage has no flows of its own yet, and finds how far Π has moved in the step.
    let opening = number == 2.0;
    let left = face_pressure(entry.left, select(EVEN_STAGE + odd, OUTSET, opening), Real(u32(opening)), present.now);
    let right = face_pressure(entry.right, select(EVEN_STAGE + odd, OUTSET, opening), Real(u32(opening)), present.now);
    var mobility = rows[wall_pair(cell, MOBILITY)];
    var rise = right[0] - left[0];
    if opening {
        let start = rows[wall_pair(cell, STARTING)];
        mobility = Pair(stage_mobility(mobility[0], left[1] + right[1], present.dt, count), mobility[1] + rise - (start[1] - start[0]));
        rows[wall_pair(cell, MOBILITY)] = mobility;
        rise = 0.0;
    }
    let weights = stage_weights(number);
    let change = weights[0] * progress[0] - weights[1] * mobility[0] * (rise + stage_share(number, count) * mobility[1]);
    let after = rows[wall_pair(cell, EVEN_STAGE + odd)] + Pair(change, 0.0);
    rows[wall_pair(cell, ODD_STAGE - odd)] = after;
    rows[wall_pair(cell, PROGRESS)] = Pair(change, number);
    if number == count {
        let gained = final_weight(count) * after[0];
        rows[wall_pair(cell, CORRECTED)] = rows[wall_pair(cell, OUTSET)] + Pair(gained, 0.0);
        add_flow(index, entry, gained);
    }
}

fn close_wall(present: WallStep, cell: u32) {
    if take_up_wall(present, cell) > 0.0 {
        let entry = wall_entry(cell);
        let left = face_pressure(entry.left, CORRECTED, 1.0, present.now);
        let kept = select(rows[heap.work][1], Real(1.0), present.dt > 0.0);
        let found = Pair(left[0], face_pressure(entry.right, CORRECTED, 1.0, present.now)[0]) * kept;
        let start = rows[wall_pair(cell, STARTING)];
        let held = Pair(half_way(found[0], start[0], present.dt), half_way(found[1], start[1], present.dt));
        rows[wall_pair(cell, HELD)] = Pair((held[0] + held[1]) * entry.share, held[1] - held[0]);
        rows[wall_pair(cell, STARTING)] = found;
    }
}

// A dispatch for each phase, whose second axis counts the members.

@compute @workgroup_size(WIDTH)
fn begin_walls(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    open_wall(group[1], wall_step(group[1]), first_of(group) + lane);
}

@compute @workgroup_size(WIDTH)
fn step_walls(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    advance_wall(group[1], wall_step(group[1]), first_of(group) + lane);
}

@compute @workgroup_size(WIDTH)
fn end_walls(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    close_wall(wall_step(group[1]), first_of(group) + lane);
}
