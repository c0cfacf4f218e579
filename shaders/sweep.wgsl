// A stage in four phases with a barrier after each, which pass their results through `work`.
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
fn profile_cell(cell: u32, stage: u32) {
    let own = cell_at(cell);
    let place = place_of(cell);
    let mean = load(STATE, cell).xy;
    if stage == 0u {
        note_fault(own.member, AFTER_STEP, cell, unsound(mean, place.centre.wall.a0));
        let bits = rate_bits(place, mean);
        if bits > atomicLoad(&members[own.member].rate) {
            atomicMax(&members[own.member].rate, bits);
        }
    }
    var profile = regular_profile(place, mean);
    if WELL_BALANCED && LEAN && !profile.steady {
        want_more(own.member);
    } else if WELL_BALANCED && !LEAN && !profile.steady {
        let curvature = given(CURVATURE, cell);
        let rises = critical_rises(place.centre, Gradient(curvature.x, curvature.y, curvature.z), place.metric.y, mean);
        if rises.exist {
            let before = cell - min(own.room.x, 1u);
            let after = cell + min(own.room.y, 1u);
            let observed = 0.5 * (load(STATE, after).x - load(STATE, before).x) / Real(max(after - before, 1u));
            let h = nearest(rises, observed);
            profile = Profile(Reach(mean.x - h, 1.0, 0.0), Reach(mean.x + h, 1.0, 0.0), GAUSS * h, true);
        }
    }
    store(REACH_LEFT, cell, Four(profile.left.area, profile.left.by_area, profile.left.by_flow, mean.y));
    store(REACH_RIGHT, cell, Four(profile.right.area, profile.right.by_area, profile.right.by_flow, mean.y));
    if !LEAN || ORDER == 3u {
        store(PROFILE, cell, Four(Real(u32(profile.steady)), profile.delta, 0.0, 0.0));
    }
}

// The right face of `cell`, for the cell on its left (`forward`) or on its right.
fn stored_seam(cell: u32, forward: bool) -> Seam {
    let left = load(REACH_RIGHT, cell);
    let right = load(REACH_LEFT, cell + 1u);
    var seam = seam_between(reach_from(left), reach_from(right), right.w - left.w);
    if WELL_BALANCED && !is_steady(cell + u32(!forward)) {
        let plain = load(STATE, cell + 1u).x - load(STATE, cell).x;
        seam.areas = Link(plain, plain);
    }
    return seam;
}

// Phase 2: the cell's faces.
fn reconstruct_cell(cell: u32) {
    let own = cell_at(cell);
    let mean = load(STATE, cell).xy;
    let first = own.room.x == 0u;
    let last = own.room.y == 0u;
    let near_face = select(cell - 1u, cell, first);
    var near: Seam;
    var other: Seam;
    if own.room.x + own.room.y > 0u {
        near = stored_seam(near_face, first);
    }
    if own.room.x + own.room.y > 1u {
        other = stored_seam(select(near_face + 1u, near_face - 1u, last), !last);
    }
    let delta = load(PROFILE, cell).y;
    let profile = Profile(reach_from(load(REACH_LEFT, cell)), reach_from(load(REACH_RIGHT, cell)), delta, is_steady(cell));
    let faces = faces_of(cell, given(WALLS, cell), mean, profile, shape_of(cell, own.room, mean, near, other));
    store(FACES, cell, Four(faces.left, faces.right));
    work[FLUX * dispatch.cells + cell].z = faces.balance;
    send(own.ends, faces);
}

// Phase 3, beside the joints: the flux through the cell's right face, unless that is an end.
fn flux_cell(cell: u32) {
    if cell_at(cell).room.y > 0u {
        let wall = cell_wall(given(WALLS, cell).zw, exponents_at(cell));
        let flux = hll(wall, load(FACES, cell).zw, load(FACES, cell + 1u).xy).flux;
        work[FLUX * dispatch.cells + cell].x = flux.x;
        work[FLUX * dispatch.cells + cell].y = flux.y;
    }
}

// Phase 4: the Runge-Kutta stage, of a step of `dt` that records its taps at `row`.
fn update_cell(cell: u32, stage: u32, dt: Real, row: u32) {
    let own = cell_at(cell);
    let state = load(STATE, cell);
    if stage == 0u && row != NONE {
        record(row, own, state.xy);
    }
    let flux = load(FLUX, cell);
    let entering = flux_through(own.ends.x, -1.0, load(FLUX, cell - min(own.room.x, 1u)).xy);
    let through = entering - flux_through(own.ends.y, 1.0, flux.xy);
    let after = advance(Mean(state, flux.w), (through + Pair(0.0, flux.z)) * (dt / given(METRIC, cell).w), stage);
    store(STATE, cell, after.state);
    if SINGLE {
        work[FLUX * dispatch.cells + cell].w = after.dropped;
    }
    if WELL_BALANCED && !is_steady(cell) {
        atomicAdd(&members[own.member].fallbacks, 1u);
    }
}
