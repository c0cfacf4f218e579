// The subsonic scheme's views of the buffers. `src/backend/gpu/subsonic/layout.rs` declares the structs and rows.

@group(0) @binding(3) var<storage, read> places: array<Place>;

fn cell_at(cell: u32) -> Cell {
    let wall = unpack_mean_wall(given(WALL, cell));
    let metric = unpack_metric(given(METRIC, cell));
    return Cell(wall.k, wall.a0, wall.pe, wall.resistance, metric.impedance, metric.per_volume, metric.per_impulse);
}

fn law_at(cell: u32) -> Exponents {
    if LAWS == ARTERIES {
        return Exponents(0.5, 0.0);
    }
    let law = unpack_law(given(LAW, cell));
    return Exponents(law.m, law.n);
}

// What the change of gravity in the step under way adds to its work in the cell's segment.
fn added_work(cell: u32) -> Weight {
    if !GRAVITY_CHANGES {
        return Weight();
    }
    return unpack_weight(given(WEIGHT, cell) * clocks[places[cell].member].gravity_change);
}

// dΓ and dq at the right face of `cell`.
fn difference(cell: u32) -> TotalAndFlow {
    let left = unpack_totals(load(TOTALS, cell));
    let right = unpack_totals(load(TOTALS, cell + 1u));
    let work = added_work(cell + 1u).to_centre - added_work(cell).to_centre;
    return TotalAndFlow((right.total - left.total) + (right.loss + left.loss) - work, right.flow - left.flow);
}

// The flow through the right face of `cell`.
fn inner_flow(cell: u32) -> Real {
    let left = unpack_heads(load(HEADS, cell));
    let right = unpack_heads(load(HEADS, cell + 1u));
    return face_flow(left.forward, right.backward, left.impedance, right.impedance);
}

// Where the sample `index` of the present task goes.
fn row_of(member: u32, index: u32) -> u32 {
    return clocks[member].first_row + index * clocks[member].columns;
}

// A fault's word holds its rank from this bit up, and its cell below.
fn note_fault(member: u32, rank: u32, cell: u32) {
    atomicMin(&clocks[member].fault, (rank << RANK_SHIFT) + cell);
}
