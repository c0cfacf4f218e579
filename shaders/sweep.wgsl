// A stage's work on one cell, in four phases with a barrier after each.
// `src/backend/gpu/layout.rs` says what each field holds.

fn reach_from(values: Four) -> Reach {
    return Reach(values.x, values.y, values.z);
}

fn is_steady(cell: u32) -> bool {
    if LEAN || !WELL_BALANCED {
        return WELL_BALANCED;
    }
    return load(PROFILE, cell).x != 0.0;
}

// Phase 1: the cell's steady profile. Before a step, also its check and its share of the time step.
fn profile_cell(cell: u32, own: Cell, stage: u32, metric: Four, mean: Pair) {
    let exponents = exponents_at(cell);
    let centre = site_from(given(CENTRE, cell), metric.x, exponents);
    let friction = metric.y;
    if stage == 0u {
        note_fault(own.member, AFTER_STEP, cell, unsound(mean, centre.wall.a0));
        let bits = bitcast<u32>(f32(rate(centre.wall, metric.z, friction / metric.w, mean)));
        if bits > atomicLoad(&members[own.member].rate) {
            atomicMax(&members[own.member].rate, bits);
        }
    }
    var profile = flat_profile(mean.x);
    if WELL_BALANCED {
        if ORDER == 3u {
            let loads = given(LAW, cell).zw;
            let site_1 = site_from(given(GAUSS_1, cell), loads.x, exponents);
            profile = gauss(site_1, site_from(given(GAUSS_2, cell), loads.y, exponents), friction, mean);
        } else {
            profile = midpoint(centre, friction, mean);
        }
        if LEAN && !profile.steady {
            want_more(own.member);
        } else if !LEAN && !profile.steady {
            let curvature = given(CURVATURE, cell);
            let rises = critical_rises(centre, Gradient(curvature.x, curvature.y, curvature.z), friction, mean);
            if rises.exist {
                let before = cell - min(own.room.x, 1u);
                let after = cell + min(own.room.y, 1u);
                let observed = 0.5 * (load(STATE, after).x - load(STATE, before).x) / Real(max(after - before, 1u));
                let h = nearest(rises, observed);
                profile = Profile(Reach(mean.x - h, 1.0, 0.0), Reach(mean.x + h, 1.0, 0.0), GAUSS * h, true);
            }
        }
    }
    store(REACH_LEFT, cell, Four(profile.left.area, profile.left.by_area, profile.left.by_flow, mean.y));
    store(REACH_RIGHT, cell, Four(profile.right.area, profile.right.by_area, profile.right.by_flow, mean.y));
    if !LEAN || ORDER == 3u {
        store(PROFILE, cell, Four(Real(u32(profile.steady)), profile.delta, 0.0, 0.0));
    }
}

fn profile_stored(cell: u32, stage: u32) {
    profile_cell(cell, cell_at(cell), stage, given(METRIC, cell), load(STATE, cell).xy);
}

// The right face of a cell: the profiles on its two sides, and the difference across it.
struct Seam {
    before: Reach,
    after: Reach,
    difference: Pair,
}

// As the cell on its left (`forward`) or on its right sees it.
fn seam(cell: u32, forward: bool) -> Seam {
    let left = load(REACH_RIGHT, cell);
    let right = load(REACH_LEFT, cell + 1u);
    let both = link(reach_from(left), reach_from(right), right.w - left.w);
    var area = select(both.backward, both.forward, forward);
    if !is_steady(cell + u32(!forward)) {
        area = load(STATE, cell + 1u).x - load(STATE, cell).x;
    }
    return Seam(reach_from(left), reach_from(right), Pair(area, right.w - left.w));
}

fn shape_of(cell: u32, room: vec2<u32>, mean: Pair) -> Shape {
    if ORDER == 1u || room.x + room.y == 0u {
        return Shape();
    }
    // An inner cell looks left, then right. An end cell looks inward, then further inward if it can.
    let first = room.x == 0u;
    let near_face = select(cell - 1u, cell, first);
    let near = seam(near_face, first).difference;
    var left = near;
    var right = near;
    if room.x + room.y > 1u {
        let last = room.y == 0u;
        let other = seam(select(near_face + 1u, near_face - 1u, last), !last);
        var far = other.difference;
        if ORDER == 3u && (first || last) {
            far.x += select(carry(other.before, other.after, near), carry(other.after, other.before, near), last);
        }
        if first {
            left = stencil(near, far);
        } else {
            right = select(far, stencil(near, far), last);
        }
    }
    if ORDER == 3u {
        let inv_epsilon = given(CURVATURE, cell).w;
        let c2 = elastic(cell_wall(given(CENTRE, cell).xy, exponents_at(cell)), mean.x).c2;
        return cweno(left, right, Pair(inv_epsilon, inv_epsilon / c2));
    }
    return Shape(limit(left, right), Pair());
}

// Phase 2: the states at the cell's faces, and the momentum that it gains apart from their fluxes.
fn reconstruct_cell(cell: u32, own: Cell) {
    let mean = load(STATE, cell).xy;
    let reach_left = load(REACH_LEFT, cell);
    let reach_right = load(REACH_RIGHT, cell);
    let base_left = reach_left.xw;
    let base_right = reach_right.xw;
    let shape = keep_open(base_left.x, base_right.x, shape_of(cell, own.room, mean));
    let left = base_left - shape.rise + shape.bend;
    let right = base_right + shape.rise + shape.bend;
    store(FACES, cell, Four(left, right));
    if own.ends.x != NONE {
        ends[own.ends.x].arriving = Pair(left.x, -left.y);
    }
    if own.ends.y != NONE {
        ends[own.ends.y].arriving = right;
    }

    let exponents = exponents_at(cell);
    let metric = given(METRIC, cell);
    let steady = is_steady(cell);
    var balance: Real = 0.0;
    if steady {
        let walls = given(WALLS, cell);
        balance = momentum(cell_wall(walls.zw, exponents), base_right) - momentum(cell_wall(walls.xy, exponents), base_left);
    }
    if ORDER == 3u {
        let delta = Pair(load(PROFILE, cell).y, 0.0);
        let loads = given(LAW, cell).zw;
        let site_1 = site_from(given(GAUSS_1, cell), loads.x, exponents);
        let site_2 = site_from(given(GAUSS_2, cell), loads.y, exponents);
        let spread = delta + shape.rise * GAUSS;
        var sources = source(site_1, metric.y, mean - spread) + source(site_2, metric.y, mean + spread);
        if steady {
            sources -= source(site_1, metric.y, mean - delta) + source(site_2, metric.y, mean + delta);
        }
        balance += 0.5 * sources;
    } else if !steady {
        balance = source(site_from(given(CENTRE, cell), metric.x, exponents), metric.y, mean);
    }
    work[FLUX * dispatch.cells + cell].z = balance;
}

// Phase 3, beside the joints: the flux through the cell's right face, unless that is an end.
fn flux_cell(cell: u32, own: Cell) {
    if own.room.y > 0u {
        let wall = cell_wall(given(WALLS, cell).zw, exponents_at(cell));
        let flux = hll(wall, load(FACES, cell).zw, load(FACES, cell + 1u).xy).flux;
        work[FLUX * dispatch.cells + cell].x = flux.x;
        work[FLUX * dispatch.cells + cell].y = flux.y;
    }
}

fn record(row: u32, tap: u32, value: Pair) {
    if row != NONE && tap != NONE {
        rows[row + tap] = value;
    }
}

// The flux along the vessel through `end`, or `inner` if there is none.
fn flux_through(end: u32, along: Real, inner: Pair, row: u32) -> Pair {
    if end == NONE {
        return inner;
    }
    let crossing = ends[end].crossing;
    if row != NONE {
        record(row, ends[end].tap, Pair(crossing.z, crossing.w * along));
    }
    return Pair(crossing.x * along, crossing.y);
}

// Phase 4: the Runge-Kutta stage, of a step that records its taps at `step_row`. `ratio` is Δt/Δx.
fn update_cell(cell: u32, own: Cell, stage: u32, ratio: Real, step_row: u32) -> Pair {
    let state = load(STATE, cell);
    let row = select(NONE, step_row, stage == 0u);
    record(row, own.tap, state.xy);
    let so_far = select(state.zw, Pair(), stage == 0u);
    let flux = load(FLUX, cell);
    let entering = flux_through(own.ends.x, -1.0, load(FLUX, cell - min(own.room.x, 1u)).xy, row);
    let through = entering - flux_through(own.ends.y, 1.0, flux.xy, row);
    let change = (through + Pair(0.0, flux.z)) * ratio;
    let moved = (so_far + change) * stages(stage).blend;
    var increment = moved - so_far;
    if SINGLE {
        // An increment below half the area's last bit would be lost, and small flows with it. What the sum
        // drops waits for the next stage.
        increment.x += flux.w;
        work[FLUX * dispatch.cells + cell].w = increment.x - opaque(opaque(state.x + increment.x) - state.x);
    }
    store(STATE, cell, Four(state.xy + increment, moved));
    if WELL_BALANCED && !is_steady(cell) {
        atomicAdd(&members[own.member].fallbacks, 1u);
    }
    return state.xy + increment;
}
