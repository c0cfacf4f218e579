// A stage's work on one cell, in four phases with a barrier after each.

fn store_reach(field: u32, cell: u32, reach: Reach) {
    store(field, cell, reach.area);
    store_pair(field + 1u, cell, Pair(reach.by_area, reach.by_flow));
}

fn load_reach(field: u32, cell: u32) -> Reach {
    return Reach(load(field, cell), load(field + 1u, cell), load(field + 2u, cell));
}

// Phase 1: the cell's steady profile. Before a step, also its check and its share of the time step.
fn profile_cell(cell: u32, stage: u32) {
    let mean = load_pair(STATE, cell);
    let centre = site_at(CENTRE, cell);
    let member = cells[cell].member;
    if stage == 0u {
        note_fault(member, cell, unsound(mean, centre.wall.a0));
        let own = bitcast<u32>(f32(rate(centre.wall, given(PACE, cell), given(FRICTION, cell) / given(DX, cell), mean)));
        if own > atomicLoad(&members[member].rate) {
            atomicMax(&members[member].rate, own);
        }
    }
    var profile = flat_profile(mean.x);
    if WELL_BALANCED {
        let friction = given(FRICTION, cell);
        if ORDER == 3u {
            profile = gauss(site_at(GAUSS_1, cell), site_at(GAUSS_2, cell), friction, mean);
        } else {
            profile = midpoint(centre, friction, mean);
        }
        if !profile.steady {
            let rises = critical_rises(centre, gradient_at(CURVATURE, cell), friction, mean);
            if rises.exist {
                let before = cell - min(cells[cell].room_left, 1u);
                let after = cell + min(cells[cell].room_right, 1u);
                let h = nearest(rises, 0.5 * (load(STATE, after) - load(STATE, before)) / Real(max(after - before, 1u)));
                profile = Profile(Reach(mean.x - h, 1.0, 0.0), Reach(mean.x + h, 1.0, 0.0), GAUSS * h, true);
            }
        }
    }
    store_reach(REACH_LEFT, cell, profile.left);
    store_reach(REACH_RIGHT, cell, profile.right);
    store(STEADY, cell, Real(u32(profile.steady)));
    if ORDER == 3u {
        store(DELTA, cell, profile.delta);
    }
}

// The difference across the right face of `cell`, as the cell on its left (`forward`) or right sees it.
fn difference(cell: u32, forward: bool) -> Pair {
    let plain = load_pair(STATE, cell + 1u) - load_pair(STATE, cell);
    if !WELL_BALANCED || load(STEADY, cell + u32(!forward)) == 0.0 {
        return plain;
    }
    let both = link(load_reach(REACH_RIGHT, cell), load_reach(REACH_LEFT, cell + 1u), plain.y);
    return Pair(select(both.backward, both.forward, forward), plain.y);
}

fn shape_of(cell: u32, mean: Pair) -> Shape {
    let room = vec2(cells[cell].room_left, cells[cell].room_right);
    if ORDER == 1u || room.x + room.y == 0u {
        return Shape();
    }
    // An inner cell looks left, then right. An end cell looks inward, then further inward if it can.
    let first = room.x == 0u;
    let near_face = select(cell - 1u, cell, first);
    let near = difference(near_face, first);
    var left = near;
    var right = near;
    if room.x * room.y > 0u || room.x + room.y > 1u {
        let last = room.y == 0u;
        let face = select(near_face + 1u, near_face - 1u, last);
        var far = difference(face, !last);
        if ORDER == 3u && (first || last) {
            let before = load_reach(REACH_RIGHT, face);
            let after = load_reach(REACH_LEFT, face + 1u);
            far.x += select(carry(before, after, near), carry(after, before, near), last);
        }
        if first {
            left = stencil(near, far);
        } else {
            right = select(far, stencil(near, far), last);
        }
    }
    if ORDER == 3u {
        let inv_epsilon = given(INV_EPSILON, cell);
        return cweno(left, right, Pair(inv_epsilon, inv_epsilon / elastic(wall_at(CENTRE, cell), mean.x).c2));
    }
    return Shape(limit(left, right), Pair());
}

fn hand_over(end: u32, face: Pair) {
    if end != NONE {
        ends[end].arriving_a = face.x;
        ends[end].arriving_q = face.y * ends[end].outward;
    }
}

// Phase 2: the states at the cell's faces, and the momentum that it gains apart from their fluxes.
fn reconstruct_cell(cell: u32) {
    let mean = load_pair(STATE, cell);
    let base_left = Pair(load(REACH_LEFT, cell), mean.y);
    let base_right = Pair(load(REACH_RIGHT, cell), mean.y);
    let shape = keep_open(base_left.x, base_right.x, shape_of(cell, mean));
    let left = base_left - shape.rise + shape.bend;
    let right = base_right + shape.rise + shape.bend;
    store_pair(FACE_LEFT, cell, left);
    store_pair(FACE_RIGHT, cell, right);
    hand_over(cells[cell].end_left, left);
    hand_over(cells[cell].end_right, right);

    let friction = given(FRICTION, cell);
    let steady = WELL_BALANCED && load(STEADY, cell) != 0.0;
    var balance: Real = 0.0;
    if steady {
        balance = momentum(wall_at(WALL_RIGHT, cell), base_right) - momentum(wall_at(WALL_LEFT, cell), base_left);
    }
    if ORDER == 3u {
        let delta = Pair(load(DELTA, cell), 0.0);
        let site_1 = site_at(GAUSS_1, cell);
        let site_2 = site_at(GAUSS_2, cell);
        let spread = delta + shape.rise * GAUSS;
        var sources = source(site_1, friction, mean - spread) + source(site_2, friction, mean + spread);
        if steady {
            sources -= source(site_1, friction, mean - delta) + source(site_2, friction, mean + delta);
        }
        balance += 0.5 * sources;
    } else if !steady {
        balance = source(site_at(CENTRE, cell), friction, mean);
    }
    store(BALANCE, cell, balance);
}

// Phase 3, beside the joints: the flux through the cell's right face, unless that is an end.
fn flux_cell(cell: u32) {
    if cells[cell].room_right > 0u {
        store_pair(FLUX, cell, hll(wall_at(WALL_RIGHT, cell), load_pair(FACE_RIGHT, cell), load_pair(FACE_LEFT, cell + 1u)).flux);
    }
}

fn record(row: u32, tap: u32, value: Pair) {
    if row != NONE && tap != NONE {
        rows[2u * (row + tap)] = value.x;
        rows[2u * (row + tap) + 1u] = value.y;
    }
}

// The flux along the vessel through an end, or else through the right face of `cell`.
fn flux_through(end: u32, cell: u32, row: u32) -> Pair {
    if end == NONE {
        return load_pair(FLUX, cell);
    }
    record(row, ends[end].tap, Pair(ends[end].state_a, ends[end].state_q * ends[end].outward));
    return Pair(ends[end].flux_a * ends[end].outward, ends[end].flux_q);
}

// Phase 4: the Runge-Kutta stage.
fn update_cell(cell: u32, stage: u32) {
    let member = cells[cell].member;
    let mean = load_pair(STATE, cell);
    let row = select(NONE, members[member].row, stage == 0u);
    record(row, cells[cell].tap, mean);
    if stage == 0u {
        store_pair(BEFORE, cell, mean);
    }
    let before = load_pair(BEFORE, cell);
    let through = flux_through(cells[cell].end_left, cell - 1u, row) - flux_through(cells[cell].end_right, cell, row);
    let change = (through + Pair(0.0, load(BALANCE, cell))) * (members[member].dt / given(DX, cell));
    store_pair(STATE, cell, before + (mean - before + change) * stages(stage).blend);
    if WELL_BALANCED && load(STEADY, cell) == 0.0 {
        atomicAdd(&members[member].fallbacks, 1u);
    }
}
