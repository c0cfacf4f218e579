// The collocation schemes' views of the buffers. `src/backend/gpu/collocation/layout.rs` declares the structs and rows.

// These two hold a row for each quad, with a column for each cell. A resident workgroup's invocations exchange values
// through storage, which Vulkan makes visible across a barrier only if it is coherent; other variants lose that mark.
@group(0) @binding(1) var<storage, read> geometry: array<Four>;
@coherent @group(0) @binding(2) var<storage, read_write> work: array<Four>;
@group(0) @binding(3) var<storage, read> cells: array<vec4<u32>>;
@coherent @group(0) @binding(5) var<storage, read_write> clocks: array<Clock>;
@group(0) @binding(6) var<storage, read_write> joints: array<Joint>;
@coherent @group(0) @binding(7) var<storage, read_write> ends: array<End>;

fn given(row: u32, cell: u32) -> Four {
    return geometry[row * dispatch.cells + cell];
}

fn load(row: u32, cell: u32) -> Four {
    return work[row * dispatch.cells + cell];
}

fn store(row: u32, cell: u32, value: Four) {
    work[row * dispatch.cells + cell] = value;
}

fn check_loops(member: u32) {
    if loops_were_cut() {
        atomicStore(&clocks[member].cut, 1u);
    }
}

fn running(member: u32) -> bool {
    return atomicLoad(&clocks[member].running) != 0u;
}

struct Cell {
    member: u32,
    level: u32,
    // The neighbours on each side before the end of the segment, at most 2.
    on_left: u32,
    on_right: u32,
    // The end at each side, and the cell's column among the samples; or NONE.
    left_end: u32,
    right_end: u32,
    column: u32,
}

fn cell_at(cell: u32) -> Cell {
    let words = unpack_packed_cell(cells[cell]);
    return Cell(words.place >> 7u, select(0u, (words.place >> 4u) & 7u, LOCAL), (words.place >> 2u) & 3u, words.place & 3u, words.left_end, words.right_end, words.column);
}

fn exponents_at(cell: u32) -> Exponents {
    if LAWS == ARTERIES {
        return Exponents(0.5, 0.0);
    }
    let law = unpack_law(given(LAW, cell));
    return Exponents(law.m, law.n);
}

// Within a cell the external pressure acts through its gradient alone, so it is left out.
fn cell_wall(k: Real, a0: Real, law: Exponents) -> Wall {
    return Wall(k, a0, 0.0, law.m, law.n);
}

// What the modes and a viscous wall add to the load of the cell that this invocation works on.
var<private> added_load: Real;

// A node of `cell`, from its `row` and its `load` at the start of the run.
fn node_at(row: u32, cell: u32, load: Real) -> CollocationNode {
    let node = unpack_node_wall(given(row, cell));
    let gradient = Gradient(node.k_gradient, node.taper, load + added_load);
    return CollocationNode(cell_wall(node.k, node.a0, exponents_at(cell)), gradient);
}

fn mean_at(cell: u32) -> Pair {
    return mean_of(unpack_state(load(STATE, cell)));
}

fn mean_of(state: State) -> Pair {
    return Pair(state.area, state.flow);
}

fn arriving(end: u32) -> Pair {
    return ends[end].arriving;
}

fn set_leaving(end: u32, face: FaceFlux) {
    ends[end].leaving = pack_leaving(Leaving(face.flux[A], face.flux[Q], face.state[A], face.state[Q]));
}
