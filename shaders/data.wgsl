// The buffers. The host puts `Real`, the scheme's constants and the fields' numbers before this file,
// and `src/backend/gpu/layout.rs` holds the same structs.

// An area and a flow, or the fluxes of the two.
alias Pair = vec2<Real>;

const NONE = 0xffffffffu;

struct Dispatch {
    stage: u32,
    // The most steps that a resident workgroup takes in one dispatch.
    steps: u32,
    cells: u32,
    joints: u32,
    members: u32,
    // The number 3, which the compiler cannot know.
    three: u32,
}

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
    // 8 times the cell plus the cause, or NONE.
    fault: atomic<u32>,
    fallbacks: atomic<u32>,
    // The driver has ended a loop early.
    cut: atomic<u32>,
    spare: u32,
}

struct Cell {
    member: u32,
    // The neighbours on each side before the end of the stretch, at most 2.
    room_left: u32,
    room_right: u32,
    end_left: u32,
    end_right: u32,
    tap: u32,
}

struct Joint {
    pressure: Real,
    flow: Real,
    velocity: Real,
    goal: Real,
    // 0 unless it is a Windkessel.
    capacity: Real,
    drain: Real,
    venous: Real,
    coefficient: Real,
    mirror_z: Real,
    mirror_v: Real,
    stored: Real,
    stored_before: Real,
    outflow: Real,
    member: u32,
    kind: u32,
    first_end: u32,
    degree: u32,
    // The first piece and the count, of a terminal's signal or an outer area, then of an outer flow.
    signals: array<u32, 4>,
}

// A stretch's end. Flows count outward.
struct End {
    k: Real,
    a0: Real,
    pe: Real,
    m: Real,
    n: Real,
    outward: Real,
    arriving_a: Real,
    arriving_q: Real,
    flux_a: Real,
    flux_q: Real,
    state_a: Real,
    state_q: Real,
    // Room for the solvers.
    z0: Real,
    v0: Real,
    z: Real,
    flow: Real,
    head: Real,
    give: Real,
    admittance: Real,
    choke: Real,
    cell: u32,
    tap: u32,
}

struct Piece {
    start: Real,
    inv_half: Real,
    coefficients: array<Real, 8>,
}

@group(0) @binding(0) var<uniform> dispatch: Dispatch;
// These two hold each field of all cells in a row.
@group(0) @binding(1) var<storage, read> geometry: array<Real>;
@group(0) @binding(2) var<storage, read_write> work: array<Real>;
@group(0) @binding(3) var<storage, read> cells: array<Cell>;
@group(0) @binding(4) var<storage, read> pieces: array<Piece>;
@group(0) @binding(5) var<storage, read_write> members: array<Member>;
@group(0) @binding(6) var<storage, read_write> joints: array<Joint>;
@group(0) @binding(7) var<storage, read_write> ends: array<End>;
@group(0) @binding(8) var<storage, read_write> rows: array<Real>;

fn given(field: u32, cell: u32) -> Real {
    return geometry[field * dispatch.cells + cell];
}

fn load(field: u32, cell: u32) -> Real {
    return work[field * dispatch.cells + cell];
}

fn store(field: u32, cell: u32, value: Real) {
    work[field * dispatch.cells + cell] = value;
}

fn load_pair(field: u32, cell: u32) -> Pair {
    return Pair(load(field, cell), load(field + 1u, cell));
}

fn store_pair(field: u32, cell: u32, value: Pair) {
    store(field, cell, value.x);
    store(field + 1u, cell, value.y);
}

// Within a cell the external pressure acts through its gradient alone, so it is left out.
fn wall_at(field: u32, cell: u32) -> Wall {
    if LAWS == ARTERIES {
        return Wall(given(field, cell), given(field + 1u, cell), 0.0, 0.5, 0.0);
    }
    return Wall(given(field, cell), given(field + 1u, cell), 0.0, given(EXPONENTS, cell), given(EXPONENTS + 1u, cell));
}

fn gradient_at(field: u32, cell: u32) -> Gradient {
    return Gradient(given(field, cell), given(field + 1u, cell), given(field + 2u, cell));
}

fn site_at(field: u32, cell: u32) -> Site {
    return Site(wall_at(field, cell), gradient_at(field + 2u, cell));
}

fn end_wall(end: u32) -> Wall {
    return Wall(ends[end].k, ends[end].a0, ends[end].pe, ends[end].m, ends[end].n);
}

fn arriving(end: u32) -> Pair {
    return Pair(ends[end].arriving_a, ends[end].arriving_q);
}

fn set_crossing(end: u32, crossing: Crossing) {
    ends[end].flux_a = crossing.flux.x;
    ends[end].flux_q = crossing.flux.y;
    ends[end].state_a = crossing.state.x;
    ends[end].state_q = crossing.state.y;
}
