// The collocation schemes' buffers. `src/backend/gpu/layout.rs` holds the same structs.

// One simulation, with its own clock.
struct Member {
    cfl: Real,
    kinetic: Real,
    period: Real,
    leg_length: Real,
    // The signals' time at the start of the first leg.
    origin: Real,
    remaining: Real,
    // The present step's start, within its leg and for the signals.
    offset: Real,
    time: Real,
    dt: Real,
    first_cell: u32,
    cells: u32,
    first_joint: u32,
    joints: u32,
    taps: u32,
    legs_per_sample: u32,
    first_leg: u32,
    last_leg: u32,
    leg: u32,
    step_leg: u32,
    // Where the present step records its taps, or NONE; and where the next sample will.
    row: u32,
    next_row: u32,
    taken: u32,
    steps: u32,
    running: atomic<u32>,
    // The bits of an f32, which order as the numbers do.
    rate: atomic<u32>,
    // The stage from STAGE_SHIFT up, plus 8 times the cell, plus the cause; or NONE.
    fault: atomic<u32>,
    fallbacks: atomic<u32>,
    // The driver has ended a loop early.
    cut: atomic<u32>,
    // A lean variant has met what it has no code for.
    wanting: u32,
    least_rate: u32,
    spare: u32,
}

struct Cell {
    member: u32,
    // The neighbours on each side before the end of the stretch, at most 2.
    room: vec2<u32>,
    // The end at each side, or NONE.
    ends: vec2<u32>,
    tap: u32,
}

struct Joint {
    // The weights of p, q and v, and the goal.
    condition: Four,
    // The capacity (0 unless it is a Windkessel), the drain and the venous pressure.
    capacitor: Four,
    // The coefficient, z and v of a reflection.
    mirror: Four,
    // The capacitor's pressure, now and at the start of the step, and the volume that has left.
    stored: Four,
    // The member, the kind, the first end and the number of ends.
    place: vec4<u32>,
    // The first piece and the count, of a terminal's signal or an outer area, then of an outer flow.
    signals: vec4<u32>,
    // For the host.
    spare: array<u32, 8>,
}

// A stretch's end. Flows count outward.
struct End {
    // K, A0, pe, and the sign of an outward flow.
    wall: Four,
    exponents: Pair,
    arriving: Pair,
    // The flux, then the state.
    crossing: Four,
    // For the choked paths.
    choke: Real,
    choked_head: Real,
    arriving_speed: Real,
    last_area: Real,
    sonic_entry: u32,
    cell: u32,
    tap: u32,
    spare: array<u32, 5>,
}

@group(0) @binding(3) var<storage, read> cells: array<vec4<u32>>;
@group(0) @binding(5) var<storage, read_write> members: array<Member>;
@group(0) @binding(6) var<storage, read_write> joints: array<Joint>;
@group(0) @binding(7) var<storage, read_write> ends: array<End>;

fn cell_at(cell: u32) -> Cell {
    let words = cells[cell];
    return Cell(words.x >> 4u, vec2(words.x >> 2u, words.x) & vec2(3u), words.yz, words.w);
}

fn exponents_at(cell: u32) -> Pair {
    if LAWS == ARTERIES {
        return Pair(0.5, 0.0);
    }
    return given(LAW, cell).xy;
}

// From K and A0. Within a cell the external pressure acts through its gradient alone, so it is left out.
fn cell_wall(size: Pair, exponents: Pair) -> Wall {
    return Wall(size.x, size.y, 0.0, exponents.x, exponents.y);
}

// From K, A0, K′ and the taper, and the load.
fn site_from(values: Four, load_gradient: Real, exponents: Pair) -> Site {
    return Site(cell_wall(values.xy, exponents), Gradient(values.z, values.w, load_gradient));
}

fn end_wall(end: u32) -> Wall {
    let wall = ends[end].wall;
    if LAWS == ARTERIES {
        return Wall(wall.x, wall.y, wall.z, 0.5, 0.0);
    }
    let exponents = ends[end].exponents;
    return Wall(wall.x, wall.y, wall.z, exponents.x, exponents.y);
}

fn outward(end: u32) -> Real {
    return ends[end].wall.w;
}

fn arriving(end: u32) -> Pair {
    return ends[end].arriving;
}

fn set_crossing(end: u32, crossing: Crossing) {
    ends[end].crossing = Four(crossing.flux, crossing.state);
}
