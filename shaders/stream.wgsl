// A lean stage in one pass. An invocation walks along a run of cells and keeps the last few in registers, so it reads
// and writes each cell once. A cell's update waits for the joints, and is made as the next pass reads the cell.
// Runs overlap by two cells, so passes alternate between two copies of STATE and FLUX. Here FLUX holds a cell's gain
// through its inner faces and from its balance, then nothing, then what f32 has dropped.

struct Run {
    member: u32,
    // The member's cells, and this invocation's.
    all: vec2<u32>,
    own: vec2<u32>,
}

fn run_of(member: u32, lane: u32) -> Run {
    let first = members[member].first_cell;
    let count = members[member].cells;
    let length = (count + TEAM - 1u) / TEAM;
    return Run(member, vec2(first, first + count), first + min(vec2(lane, lane + 1u) * length, vec2(count)));
}

// The rows of STATE and FLUX that pass number `count` reads.
fn copy_of(count: u32) -> vec2<u32> {
    return select(vec2(STATE, FLUX), vec2(REACH_LEFT, REACH_RIGHT), count % 2u == 1u);
}

// A cell on its way through the registers.
struct Held {
    own: Cell,
    mean: Pair,
    dropped: Real,
    profile: Profile,
}

// Pass number `count` of a dispatch: finishes the stage before, if there is one, and prepares the next.
fn stream(run: Run, count: u32) {
    let old = copy_of(count);
    let fresh = copy_of(count + 1u);
    let finishing = (count + ORDER - 1u) % ORDER;
    let dt = members[run.member].dt;
    let row = select(NONE, members[run.member].row, count > 0u && finishing == 0u);
    for (var cell = run.own.x; cell < run.own.y && row != NONE; cell++) {
        record(row, cell_at(cell), load(old.x, cell).xy);
    }

    // The cells 1, 2 and 3 behind the one that is read, and their left faces.
    var held_1: Held;
    var held_2: Held;
    var held_3: Held;
    var seam_1: Seam;
    var seam_2: Seam;
    var seam_3: Seam;
    // Of the last of these: its right state, and its gain so far.
    var behind: Pair;
    var gain_so_far: Pair;
    var fastest = 0u;
    var fault = NONE;
    var regular = true;
    // `position` is 2 more than the cell that is read, so as not to go below zero.
    for (var position = run.own.x; position < run.own.y + 5u && run.own.x < run.own.y; position++) {
        let cell = clamp(position, run.all.x + 2u, run.all.y + 1u) - 2u;
        let own = cell_at(cell);
        let place = place_of(cell);
        let pending = load(old.y, cell);
        var mean = Mean(load(old.x, cell), pending.w);
        if count > 0u {
            let through = flux_through(own.ends.x, -1.0, Pair()) - flux_through(own.ends.y, 1.0, Pair());
            mean = advance(mean, (pending.xy + through) * (dt / place.metric.w), finishing);
        }
        let held = Held(own, mean.state.xy, mean.dropped, regular_profile(place, mean.state.xy));
        if position >= run.own.x + 2u && position < run.own.y + 2u {
            store(fresh.x, cell, mean.state);
            let cause = unsound(held.mean, place.centre.wall.a0);
            fault = min(fault, select(8u * (cell - run.all.x) + cause, NONE, cause == 0u));
            fastest = max(fastest, rate_bits(place, held.mean));
            regular = regular && held.profile.steady;
        }
        let seam = seam_between(held_1.profile.right, held.profile.left, held.mean.y - held_1.mean.y);

        let middle = clamp(position, run.all.x + 4u, run.all.y + 3u) - 4u;
        let room = held_2.own.room;
        var near = seam_2;
        var other = seam_1;
        if room.x == 0u {
            near = seam_1;
            other = seam;
        } else if room.y == 0u {
            other = seam_3;
        }
        let walls = given(WALLS, middle);
        let faces = faces_of(middle, walls, held_2.mean, held_2.profile, shape_of(middle, room, held_2.mean, near, other));
        send(select(vec2(NONE), held_2.own.ends, position >= run.own.x + 4u && position < run.own.y + 4u), faces);

        let inner = room.x > 0u && held_3.own.room.y > 0u;
        let flux = select(Pair(), hll(cell_wall(walls.xy, exponents_at(middle)), behind, faces.left).flux, inner);
        if position >= run.own.x + 5u {
            store(fresh.y, position - 5u, Four(gain_so_far - flux, 0.0, held_3.dropped));
        }
        behind = faces.right;
        gain_so_far = flux + Pair(0.0, faces.balance);
        held_3 = held_2;
        held_2 = held_1;
        held_1 = held;
        seam_3 = seam_2;
        seam_2 = seam_1;
        seam_1 = seam;
    }

    if count % ORDER == 0u {
        atomicMax(&members[run.member].rate, fastest);
        if fault != NONE {
            atomicMin(&members[run.member].fault, (AFTER_STEP << STAGE_SHIFT) + fault);
        }
    }
    if WELL_BALANCED && !regular {
        want_more(run.member);
    }
}

// Leaves the state that pass number `count` wrote where the host and the next dispatch look for it.
fn settle(run: Run, count: u32) {
    let fresh = copy_of(count + 1u);
    for (var cell = run.own.x; cell < run.own.y && fresh.x != STATE; cell++) {
        store(STATE, cell, load(fresh.x, cell));
        store(FLUX, cell, load(fresh.y, cell));
    }
}
