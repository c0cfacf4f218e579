// A lean stage in one pass. An invocation walks along a strip of cells and keeps the last few in registers, so it reads
// and writes each cell once. A cell's update waits for the joints, and is made as the next pass reads the cell.
// Strips overlap by two cells, so passes alternate between two copies of STATE and FLUX. Here FLUX holds all that a
// cell gains through its inner faces and from its balance.

// An invocation's cells, and all those of its member; each from the first to one past the last.
struct Strip {
    member: u32,
    start: u32,
    end: u32,
    member_start: u32,
    member_end: u32,
}

fn strip_of(member: u32, lane: u32) -> Strip {
    let first = clocks[member].first_cell;
    let count = clocks[member].cells;
    let length = (count + WIDTH - 1u) / WIDTH;
    return Strip(member, first + min(lane * length, count), first + min((lane + 1u) * length, count), first, first + count);
}

// The rows of `work` that hold one copy.
struct Rows {
    state: u32,
    flux: u32,
}

// Those that pass number `count` reads. The second copy borrows rows of the phases.
fn copy_of(count: u32) -> Rows {
    let second = count % 2u == 1u;
    return Rows(select(STATE, LEFT_SIDE, second), select(FLUX, RIGHT_SIDE, second));
}

// A cell on its way through the registers.
struct Held {
    place: Cell,
    mean: Pair,
    dropped: Real,
    profile: Profile,
}

// Pass number `count` of a dispatch: finishes the stage before, if there is one, and prepares the next.
fn one_pass(strip: Strip, count: u32) {
    let old = copy_of(count);
    let fresh = copy_of(count + 1u);
    let finishing = (count + ORDER - 1u) % ORDER;
    let dt = clocks[strip.member].dt;
    let row = select(NONE, clocks[strip.member].row, count > 0u && finishing == 0u);
    for (var cell = strip.start; cell < strip.end && row != NONE; cell++) {
        record(row, cell_at(cell), mean_of(unpack_state(load(old.state, cell))));
    }
    gravity_change = gravity_in_stage(strip.member, count % ORDER);

    // The cells 1, 2 and 3 behind the one that is read, and their left faces.
    var held_1: Held;
    var held_2: Held;
    var held_3: Held;
    var face_1: Face;
    var face_2: Face;
    var face_3: Face;
    // Of the last of these: its right state, and its gain so far.
    var behind: Pair;
    var gain_so_far: Pair;
    var fastest = 0u;
    var fault = NONE;
    var regular = true;
    // `position` is 2 more than the cell that is read, so as not to go below zero.
    for (var position = strip.start; position < strip.end + 5u && strip.start < strip.end; position++) {
        let cell = clamp(position, strip.member_start + 2u, strip.member_end + 1u) - 2u;
        let place = cell_at(cell);
        let fixed = geometry_of(cell);
        let pending = unpack_flux(load(old.flux, cell));
        var present = Compensated(unpack_state(load(old.state, cell)), pending.dropped);
        if count > 0u {
            let through = flux_through(place.left_end, -1.0, Pair()) - flux_through(place.right_end, 1.0, Pair());
            present = advance(present, (Pair(pending.mass, pending.momentum) + through) * (dt / fixed.metric.dx), finishing);
        }
        let held = Held(place, mean_of(present.state), present.dropped, regular_profile(fixed, mean_of(present.state)));
        if position >= strip.start + 2u && position < strip.end + 2u {
            store(fresh.state, cell, pack_state(present.state));
            let cause = cell_fault(held.mean, fixed, count % ORDER);
            fault = min(fault, select(8u * (cell - strip.member_start) + cause, NONE, cause == 0u));
            fastest = max(fastest, rate_bits(fixed, held.mean));
            regular = regular && held.profile.steady && !is_steep(fixed.centre.wall, held.profile, held.mean[A]);
        }
        let face = face_between(held_1.profile.right, held.profile.left, held.mean[Q] - held_1.mean[Q]);

        let middle = clamp(position, strip.member_start + 4u, strip.member_end + 3u) - 4u;
        var near = face_2;
        var other = face_1;
        if held_2.place.on_left == 0u {
            near = face_1;
            other = face;
        } else if held_2.place.on_right == 0u {
            other = face_3;
        }
        let walls = unpack_face_walls(given(WALLS, middle));
        let faces = faces_of(middle, walls, held_2.mean, held_2.profile, shape_of(middle, held_2.place, held_2.mean, near, other));
        let in_strip = position >= strip.start + 4u && position < strip.end + 4u;
        send(select(NONE, held_2.place.left_end, in_strip), select(NONE, held_2.place.right_end, in_strip), faces);

        let inner = held_2.place.on_left > 0u && held_3.place.on_right > 0u;
        let flux = select(Pair(), hll(cell_wall(walls.left_k, walls.left_a0, exponents_at(middle)), behind, faces.left).flux, inner);
        if position >= strip.start + 5u {
            let gain = gain_so_far - flux;
            store(fresh.flux, position - 5u, pack_flux(Flux(gain[A], gain[Q], 0.0, held_3.dropped)));
        }
        behind = faces.right;
        gain_so_far = flux + Pair(0.0, faces.balance);
        held_3 = held_2;
        held_2 = held_1;
        held_1 = held;
        face_3 = face_2;
        face_2 = face_1;
        face_1 = face;
    }

    if count % ORDER == 0u {
        atomicMax(&clocks[strip.member].rate, fastest);
    }
    if fault != NONE {
        atomicMin(&clocks[strip.member].fault, (AFTER_STEP << STAGE_SHIFT) + fault);
    }
    if WELL_BALANCED && !regular {
        want_more(strip.member);
    }
}

// Leaves the state after so many `passes` where the host and the next dispatch look for it.
fn settle(strip: Strip, passes: u32) {
    let fresh = copy_of(passes);
    for (var cell = strip.start; cell < strip.end && fresh.state != STATE; cell++) {
        store(STATE, cell, load(fresh.state, cell));
        store(FLUX, cell, load(fresh.flux, cell));
    }
}
