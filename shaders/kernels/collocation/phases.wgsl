// A stage in four phases with a barrier after each, which pass their results through the rows of `work`.

fn face_area(side: ProfileSide) -> FaceArea {
    return FaceArea(side.area, side.by_area, side.by_flow);
}

fn side_at(row: u32, cell: u32) -> ProfileSide {
    return unpack_profile_side(load(row, cell));
}

fn is_steady(cell: u32) -> bool {
    if LEAN || !WELL_BALANCED {
        return WELL_BALANCED;
    }
    return unpack_profile_rest(load(PROFILE, cell)).steady != 0.0;
}

// Phase 1: the cell's steady profile. Before a step, also its check and its share of the time step.
fn profile_cell(cell: u32, stage: u32) {
    let place = cell_at(cell);
    added_load = viscous_load_of(place.member, cell);
    if FORCED {
        let falls = unpack_fall_terms(given(FALL_TERMS, cell));
        let terms = Terms((u32(falls.high) << 16u) + u32(falls.low), u32(falls.count));
        added_load -= added_at(terms, clocks[place.member].modes, moment_of_cells(place.member, place.level, stage));
    }
    let fixed = geometry_of(cell);
    let mean = mean_at(cell);
    let has_ended = stage == 0u && early_tick(place.member) == 0u;
    note_fault(place.member, AFTER_STEP, cell, cell_fault(mean, fixed, has_ended));
    if has_ended {
        let bits = rate_bits(fixed, mean, share_of_step(place.member, place.level));
        if bits > atomicLoad(&clocks[place.member].rate) {
            atomicMax(&clocks[place.member].rate, bits);
        }
    }
    var profile = regular_profile(fixed, mean);
    let rare = WELL_BALANCED && (!profile.steady || is_steep(fixed.centre.wall, profile, mean[A]));
    var unbalanced: Real = 0.0;
    var lacks = false;
    if LEAN && rare {
        want_more(place.member);
    } else if !LEAN && rare {
        let curvature = unpack_curvature(given(CURVATURE, cell));
        let rises = critical_rises(fixed.centre, Gradient(curvature.k, curvature.taper, curvature.load), fixed.metric.friction, mean);
        if rises.exist && !profile.steady {
            let before = cell - min(place.on_left, 1u);
            let after = cell + min(place.on_right, 1u);
            let h = nearest(rises, 0.5 * (mean_at(after)[A] - mean_at(before)[A]) / Real(max(after - before, 1u)));
            note_fault(place.member, AFTER_STEP, cell, select(COLLAPSING, 0u, abs(h) < mean[A]));
            profile = Profile(FaceArea(mean[A] - h, 1.0, 0.0), FaceArea(mean[A] + h, 1.0, 0.0), GAUSS * h, true);
        } else if LAWS != ARTERIES && fixed.centre.wall.m > 1.0 {
            let walls = face_walls(cell);
            let found = curved(fixed.centre, walls[0], walls[1], fixed.metric.friction, mean, profile);
            unbalanced = found.unbalanced;
            lacks = !profile.steady && unbalanced != 0.0;
            profile = found.profile;
        }
    }
    if !LEAN {
        work[FLUX * dispatch.cells + cell][FLUX_BALANCE] = unbalanced;
    }
    store(LEFT_SIDE, cell, pack_profile_side(ProfileSide(profile.left.area, profile.left.by_area, profile.left.by_flow, mean[Q])));
    store(RIGHT_SIDE, cell, pack_profile_side(ProfileSide(profile.right.area, profile.right.by_area, profile.right.by_flow, mean[Q])));
    if !LEAN || ORDER == 3u || FORCED {
        store(PROFILE, cell, pack_profile_rest(ProfileRest(select(Real(u32(profile.steady)), Real(0.5), lacks), profile.delta, added_load)));
    }
}

// The right face of `cell`, for the cell on its left (`forward`) or on its right.
fn stored_face(cell: u32, forward: bool) -> Face {
    let left = side_at(RIGHT_SIDE, cell);
    let right = side_at(LEFT_SIDE, cell + 1u);
    var face = face_between(face_area(left), face_area(right), right.flow - left.flow);
    if WELL_BALANCED && !is_steady(cell + u32(!forward)) {
        let plain = mean_at(cell + 1u)[A] - mean_at(cell)[A];
        face.areas = Differences(plain, plain);
    }
    return face;
}

// Phase 2: the cell's faces.
fn reconstruct_cell(cell: u32, stage: u32) {
    let place = cell_at(cell);
    let mean = mean_at(cell);
    let first = place.on_left == 0u;
    let last = place.on_right == 0u;
    let near_face = select(cell - 1u, cell, first);
    var near: Face;
    var other: Face;
    if place.on_left + place.on_right > 0u {
        near = stored_face(near_face, first);
    }
    if place.on_left + place.on_right > 1u {
        other = stored_face(select(near_face + 1u, near_face - 1u, last), !last);
    }
    let rest = unpack_profile_rest(load(PROFILE, cell));
    added_load = select(viscous_load_of(place.member, cell), rest.added_load, FORCED);
    let profile = Profile(face_area(side_at(LEFT_SIDE, cell)), face_area(side_at(RIGHT_SIDE, cell)), rest.delta, is_steady(cell));
    let faces = faces_of(cell, unpack_face_walls(given(WALLS, cell)), mean, profile, shape_of(cell, place, mean, near, other));
    store(FACES, cell, pack_face_states(FaceStates(faces.left[A], faces.left[Q], faces.right[A], faces.right[Q])));
    work[FLUX * dispatch.cells + cell][FLUX_BALANCE] = faces.balance + select(work[FLUX * dispatch.cells + cell][FLUX_BALANCE], Real(0.0), LEAN);
    send(place.left_end, Pair(faces.left[A], -faces.left[Q]), stage);
    send(place.right_end, faces.right, stage);
}

// Phase 3, beside the joints: the flux through the cell's right face, unless that is an end.
fn flux_cell(cell: u32) {
    if cell_at(cell).on_right > 0u {
        let walls = unpack_face_walls(given(WALLS, cell));
        let before = unpack_face_states(load(FACES, cell));
        let after = unpack_face_states(load(FACES, cell + 1u));
        let wall = cell_wall(walls.right_k, walls.right_a0, exponents_at(cell));
        let flux = hll(wall, Pair(before.right_area, before.right_flow), Pair(after.left_area, after.left_flow)).flux;
        work[FLUX * dispatch.cells + cell][FLUX_MASS] = flux[A];
        work[FLUX * dispatch.cells + cell][FLUX_MOMENTUM] = flux[Q];
    }
}

// Moves a `cell` in this `state` on by a Runge-Kutta stage, in which it `gains` so much in a second of a step of `dt`.
fn move_cell(cell: u32, state: State, gains: Pair, dt: Real, stage: u32) {
    // The neighbour reads this cell's FLUX meanwhile, so what is dropped has a row of its own.
    var dropped: Real = 0.0;
    if SINGLE {
        dropped = load(DROPPED, cell)[0];
    }
    let after = advance(Compensated(state, dropped), gains * (dt / unpack_metric(given(METRIC, cell)).dx), stage);
    store(STATE, cell, pack_state(after.state));
    if SINGLE {
        store(DROPPED, cell, Four(after.dropped));
    }
}

// Phase 4: the Runge-Kutta stage, where the clock's step is of `dt` and records its samples at `row`. A cell whose own step
// began at an earlier tick completes that.
fn update_cell(cell: u32, stage: u32, dt: Real, row: u32) {
    let place = cell_at(cell);
    let own_dt = dt * share_of_step(place.member, place.level);
    if LOCAL && place.level > due_level(place.member, late_tick(place.member)) {
        if place.left_end != NONE || place.right_end != NONE {
            let owed = owed_through(place.left_end, -1.0) - owed_through(place.right_end, 1.0);
            move_cell(cell, unpack_state(load(STATE, cell)), owed, own_dt, 0u);
        }
        return;
    }
    let state = unpack_state(load(STATE, cell));
    if stage == 0u && row != NONE {
        record(row, place, mean_of(state));
    }
    let left = unpack_flux(load(FLUX, cell - min(place.on_left, 1u)));
    let right = unpack_flux(load(FLUX, cell));
    let through = flux_through(place.left_end, -1.0, Pair(left.mass, left.momentum))
        - flux_through(place.right_end, 1.0, Pair(right.mass, right.momentum));
    move_cell(cell, state, through + Pair(0.0, right.balance), own_dt, stage);
    if WELL_BALANCED && !LEAN && unpack_profile_rest(load(PROFILE, cell)).steady < 1.0 {
        atomicAdd(&clocks[place.member].fallbacks, 1u);
    }
}
